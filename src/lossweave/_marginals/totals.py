"""A line fitted from its annual totals alone, or taken from a catastrophe model's table."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lossweave._aggregation.event_laws import event_law, gathered
from lossweave._aggregation.loss_tables import Losses
from lossweave._arrays import Floats, Ints, floats
from lossweave._experience.fits import Dated, LineFit, Restatement
from lossweave._experience.history import History
from lossweave._fitting import Calendar, Fit, Sample, Selection, best_family
from lossweave._fitting.calendar import months_of_year
from lossweave._fitting.candidates import TailPrior
from lossweave._marginals.restatement import Notes
from lossweave._marginals.selection import as_given, severity_of
from lossweave._model.adjustments import Adjustments
from lossweave._model.families import Choice
from lossweave.distributions import Count
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.distributions.amounts.empirical import Empirical
from lossweave.distributions.amounts.gamma import Gamma
from lossweave.distributions.amounts.lognormal import Lognormal
from lossweave.distributions.counts.binomial import Binomial
from lossweave.distributions.counts.poisson import Poisson
from lossweave.errors import InputError

_FEWEST_YEARS, _MOST_LISTED_YEARS = 3, 100_000


def fit_totals(
    choice: Choice[Any] | None,
    settings: Adjustments,
    amounts: Floats,
    calendar: Calendar,
    month: Ints,
    written: Floats,
    restate: Callable[[Sample, Ints, float], Restatement],
    notes: Notes,
) -> LineFit:
    """`restate` gives the factors, from annual totals, their months and the growth of their volume."""
    year = calendar.periods(12)
    whole = calendar.by_period(calendar.observed * written) > 11.99
    paid = calendar.by_period(calendar.by_month(month, amounts))
    middles = np.searchsorted(year, np.flatnonzero(whole & (paid > 0))) + 6
    if middles.size < _FEWEST_YEARS and (choice is None or choice.law is None):
        raise InputError(
            f"an annual total is fitted from {_FEWEST_YEARS} whole years with losses or more, and there are "
            f"{middles.size}. Give `total` with its parameters."
        )
    growth = math.log1p(settings.trend) if isinstance(settings.trend, float) else 0.0
    if growth:
        notes.rate("trend", growth)
    restatement = restate(Sample.of(paid[year[middles]]), middles, growth)
    volume = restatement.exposure * calendar.observed * np.exp(growth * calendar.time_from_middle)
    restated = amounts * restatement.amounts[month]
    season = _season(calendar, calendar.by_month(month, restated), volume)
    history = History(
        calendar,
        month,
        restated,
        volume * season[months_of_year(calendar.months)],
        season,
        fitted_years=whole,
    )
    if choice is not None and choice.law is not None:
        return LineFit(None, as_given(choice), history=history)

    sizes = calendar.by_period(volume / 12)
    totals = calendar.by_period(calendar.by_month(month, history.amounts))[whole] / sizes[whole]
    if (~whole & (sizes > 0)).any():
        notes.warnings.append(
            "its history holds a part of a year, which the fit of annual totals leaves out."
        )
    sample = Sample.of(totals[totals > 0])
    severity: Selection[Any] = (
        severity_of(choice, sample, 0.0, TailPrior()) if choice else best_family(sample, (Lognormal, Gamma))
    )
    dated = Dated(restatement, middles, np.zeros(middles.size))
    return LineFit(
        _chance_of_a_loss(sample.size, totals.size), severity, sample, history=history, dated=dated
    )


def _season(calendar: Calendar, totals: Floats, volume: Floats) -> Floats:
    """Each month's share of the totals. It does not change a year's, but would pass for dependence."""
    month = months_of_year(calendar.months)
    if not calendar.monthly or np.bincount(month, volume > 0, minlength=12).min() < 2:
        return np.full(12, 1 / 12)
    shares = np.bincount(month, totals) / np.bincount(month, volume)
    shares += 1e-6 * shares.sum()
    return floats(shares / shares.sum())


def from_loss_table(table: Losses) -> LineFit:
    if table.years is None:
        rate = Poisson(float(table.rates.sum()))
        return LineFit(
            as_given(Choice(rate.family, {}, rate)), as_given(Choice(Discrete.family, {}, event_law(table)))
        )
    totals = table.by_year(np.add, table.losses)
    is_plain = table.chances is None and totals.size <= _MOST_LISTED_YEARS
    law = Empirical(tuple(totals.tolist())) if is_plain else gathered(totals, table.year_weights)
    return LineFit(None, as_given(Choice(law.family, {}, law)))


def _chance_of_a_loss(with_loss: int, years: int) -> Selection[Count] | None:
    if with_loss == years:
        return None
    law = Binomial(1, with_loss / years)
    log_likelihood = with_loss * math.log(law.p) + (years - with_loss) * math.log1p(-law.p)
    errors = {"p": math.sqrt(law.p * (1 - law.p) / years)}
    fit: Fit[Count] = Fit(law.family, law, years, "converged", log_likelihood, 1, errors)
    return Selection(law, fit, (fit,))
