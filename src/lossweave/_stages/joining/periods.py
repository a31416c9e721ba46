"""The lines' histories cut into periods, and the choice of the period."""

from collections.abc import Sequence

import numpy as np

from lossweave._arrays import Bools, floats
from lossweave._dependence import FEWEST_OBSERVATIONS, LinePeriods, Periods
from lossweave._fitting.calendar import months_of_year
from lossweave._model.dependence import On, Period
from lossweave._stages.fits.censored import completions, cut_short
from lossweave._stages.fits.lines import History, Line

MONTHS: dict[Period, int] = {"month": 1, "quarter": 3, "year": 12}
_ENOUGH_YEARS = 20
_THIN = 0.2
"""A period with less than this share of a line's average exposure says too little about it."""


def automatic_period(lines: Sequence[Line], quarterly: bool) -> Period:
    """The shortest period in which the typical line has a claim; shorter still where the years are few."""
    histories = [line.history for line in lines if line.history]
    calendar = histories[0].calendar
    if not calendar.monthly:
        return "year"
    years = calendar.observed.sum() / 12
    a_year = float(np.median([np.count_nonzero(history.amounts) for history in histories])) / years
    if a_year >= 12 and not quarterly:
        return "month"
    return "quarter" if a_year >= 4 - 1e-9 or (years < _ENOUGH_YEARS and a_year > 1) else "year"


def exposed_periods(line: Line, period: Period) -> Bools:
    """Which periods are whole, and say enough about the line."""
    history, length = line.history, MONTHS[period]
    assert history is not None
    calendar = history.calendar
    seasonless = calendar.by_period(history.weights / history.season[months_of_year(calendar.months)], length)
    kept = calendar.by_period(calendar.observed, length) > length - 0.01
    if length == 12:  # A year with a part of its months would be far from its level by chance.
        kept &= calendar.by_period(floats(history.weights > 0)) == length
    else:
        kept &= seasonless > _THIN * seasonless[seasonless > 0].mean()
    return kept


def cut_into_periods(lines: Sequence[Line], on: On, period: Period) -> Periods | None:
    """The whole periods in which all these lines were exposed; None if there are too few."""
    histories, length = [line.history for line in lines if line.history], MONTHS[period]
    calendar = histories[0].calendar
    kept = np.logical_and.reduce([exposed_periods(line, period) for line in lines])
    if kept.sum() < FEWEST_OBSERVATIONS:
        return None
    first_months = np.searchsorted(calendar.periods(length), np.flatnonzero(kept))
    seasons = np.round(12 * calendar.time[first_months]).astype(np.int64) % 12 // length
    coming = [
        history.season[months_of_year(calendar.coming_months)].reshape(-1, length).sum(axis=1)
        for history in histories
    ]
    own = tuple(
        _line_periods(line, history, on, length, kept) for line, history in zip(lines, histories, strict=True)
    )
    return Periods(own, calendar.periods(12)[first_months], seasons, floats(coming))


def _line_periods(line: Line, history: History, on: On, length: int, kept: Bools) -> LinePeriods:
    calendar, month, amounts, weights = history.calendar, history.month, history.amounts, history.weights
    if on == "totals":
        if (censored := cut_short(line, history)).size:
            # Limits that changed in several lines at once would pass for dependence.
            amounts = amounts.copy()
            amounts[censored] = completions(line, amounts[censored], 1)[0]
        # Years whose restated threshold is higher have larger claims, which would pass for dependence.
        large = amounts >= history.common_threshold
        month, amounts, weights = month[large], amounts[large], weights / history.seen
    paid = line.layer.payment(amounts) if line.has_claim_counts else amounts
    counts, totals = (calendar.by_period(calendar.by_month(month, v), length)[kept] for v in (None, paid))
    weights = calendar.by_period(weights, length)[kept]
    if not line.has_claim_counts:
        return LinePeriods(totals, weights)
    return (
        LinePeriods(counts, weights, counts) if on == "counts" else LinePeriods(totals, weights, counts, paid)
    )
