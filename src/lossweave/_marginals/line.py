"""One line or component: fitted to its claims, taken from a table, or given."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np

from lossweave._aggregation.clusters import Cluster
from lossweave._arrays import Bools, Ints
from lossweave._assembly.lines import LineInput
from lossweave._experience.attritional import attritional_severity
from lossweave._experience.clusters import fit_cluster
from lossweave._experience.fits import LineFit, Restatement
from lossweave._fitting import Calendar, Selection
from lossweave._fitting.candidates import TailPrior
from lossweave._fitting.fit import Fit
from lossweave._fitting.rounding import unrounded
from lossweave._fitting.sample import JUST_UNDER, Sample
from lossweave._intake.claims import Claims, LineClaims
from lossweave._intake.pieces import among
from lossweave._marginals.claims import Restated, fit_dated, fit_undated
from lossweave._marginals.development import developed
from lossweave._marginals.events import summed_by_event
from lossweave._marginals.growth import Peers, Shown, trend_prior
from lossweave._marginals.restatement import Notes, Past
from lossweave._marginals.selection import as_given, severity_of
from lossweave._marginals.totals import fit_totals, from_loss_table
from lossweave._marginals.written import as_yearly_rates, refuse_unwritten, written_shares
from lossweave._model.adjustments import Adjustments
from lossweave._model.families import Choice
from lossweave._model.lines import ComponentSection
from lossweave._model.schema import DataSection
from lossweave.distributions import Amount
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.distributions.amounts.empirical import Empirical
from lossweave.distributions.counts.binomial import Binomial
from lossweave.errors import InputError
from lossweave.renewal.count import RenewalCount

_HEAP_AT_THRESHOLD, _NOTICEABLE_LIFT = 0.02, 0.05


def shown_by(line: LineInput, data: DataSection | None, claims: Claims | None) -> Shown:
    """What other lines may borrow from its claims."""
    own = line.claims
    if not (data and claims and own) or own.dates is None or claims.period_totals:
        return Shown()
    if (past := _past(line, data, claims, own, Notes())) is None:
        return Shown()
    past, own, amounts = developed(past, own, Notes())
    assert own.dates is not None
    sample, month = Sample(amounts, own.thresholds, own.censored), past.calendar.month_of(own.dates)
    return past.growth(sample, month, Notes())[0].shown


def fit_line(
    line: LineInput,
    data: DataSection | None,
    claims: Claims | None,
    notes: Notes,
    peers: Peers,
) -> LineFit:
    section = line.section
    if data and claims and line.claims:
        own = line.claims
        if section.summed_by_event and line.in_events and line.in_events.has_several:
            own = summed_by_event(own, section, notes)
        fit = _from_claims(line, data, claims, own, peers, notes)
    else:
        _refuse_adjustments(section, "it has no claims")
        fit = replace(
            from_loss_table(line.table.losses) if line.table else _given(section),
            threshold=section.threshold or 0.0,
        )
    tail = choice.given.get("tail") if (choice := section.total or section.severity) else None
    return replace(
        fit, cluster=_cluster(line, fit), held_in_tail=tuple(tail.given) if isinstance(tail, Choice) else ()
    )


def _cluster(line: LineInput, fit: LineFit) -> Cluster | None:
    if not line.is_clustered:
        return None
    section, cluster = line.section, Cluster((1,), (1.0,))
    if fit.events is not None and fit.sample:
        cluster = fit_cluster(fit.events, fit.sample.amounts)
    if line.sizes:
        return replace(line.sizes.central, correlation=cluster.correlation)
    if sizes := sorted((section.claims_per_event or {}).items()):
        cluster = replace(
            cluster, sizes=tuple(size for size, _ in sizes), probabilities=tuple(p for _, p in sizes)
        )
    given = section.correlation_in_event
    return cluster if given is None else replace(cluster, correlation=given)


def _given(section: ComponentSection) -> LineFit:
    amount: Choice[Any] | None = section.total or section.severity
    frequency = section.event_frequency or section.frequency
    if section.exchangeable is not None:
        amount = Choice(section.exchangeable.model, {}, section.exchangeable.marginal)
    if section.chance_of_loss:
        frequency = Choice(Binomial.family, {}, Binomial(1, section.chance_of_loss))
    if section.waiting is not None:
        frequency = Choice(RenewalCount.family, {}, RenewalCount(section.waiting, section.start != "renewal"))
    assert amount is not None
    return LineFit(as_given(frequency) if frequency else None, as_given(amount))


def _past(line: LineInput, data: DataSection, claims: Claims, own: LineClaims, notes: Notes) -> Past | None:
    """None for undated claims."""
    window, since = claims.window, line.section.since
    if own.dates is None or window.start is None or window.end is None:
        return None
    calendar = Calendar(window.start, window.end, monthly=claims.shows_months)
    month, exposure = calendar.month_of(own.dates), data.overridden_by(line.section).exposure
    refuse_unwritten(calendar, month[own.amounts > 0], exposure, since, claims.period_totals)
    return Past(calendar, _prices(line, data, own, notes), since, _valuation_date(claims.valuation, calendar))


def _from_claims(
    line: LineInput, data: DataSection, claims: Claims, own: LineClaims, peers: Peers, notes: Notes
) -> LineFit:
    section, settings = line.section, data.overridden_by(line.section)
    if own.thresholds.min() < own.thresholds.max():
        notes.remarks.append(
            f"thresholds differ between claims; the model is of all claims from {own.thresholds.min():,.6g}."
        )
    _refuse_what_claims_cannot_show(line, claims, own)
    if own.dates is None or (past := _past(line, data, claims, own, notes)) is None:
        return _from_undated(line, data, own, claims.window.years, notes)
    past, own, amounts = developed(past, own, notes)
    recorded, own = own.amounts, replace(own, amounts=amounts)
    assert own.dates is not None
    calendar, prices, month = past.calendar, past.settings, past.calendar.month_of(own.dates)
    written = written_shares(calendar, settings.exposure, past.since)

    def restated(amounts: Sample, months: Ints, growth: float | None = None) -> Restatement:
        return past.with_development_error(past.restate(amounts, months, peers, notes, growth), True)

    as_totals = claims.period_totals or section.total
    if as_totals and (section.total is None or section.total.law is None):
        _refuse_misleading_totals(own, prices)
    if as_totals and not line.split:
        fit = fit_totals(section.total, settings, own.amounts, calendar, month, written, restated, notes)
        return replace(fit, recorded=recorded)
    restatement = past.restate(Sample(own.amounts, own.thresholds, own.censored), month, peers, notes)
    if section.severity is None and not line.split and np.ptp(restatement.amounts):
        restatement, whole = _without_heaps(own, restatement, month, notes)
    else:
        whole = Sample(own.amounts, own.thresholds, own.censored).scaled(restatement.amounts[month])
    restatement = past.with_development_error(restatement, bool(as_totals))
    kept, at_prices = _selected(line, own, whole)
    if line.split and line.split.is_large:  # Its threshold is in the coming year's prices.
        restatement = replace(restatement, thresholds=np.ones_like(restatement.thresholds))
    if as_totals:
        fit = fit_totals(
            section.total,
            settings,
            own.amounts[kept],
            calendar,
            month[kept],
            written,
            lambda *_: restatement,
            notes,
        )
    elif kept.any():
        fit = fit_dated(
            section,
            settings,
            at_prices,
            _severity(line, data, at_prices),
            trend_prior(settings, peers),
            past,
            among(month, kept),
            restatement,
            notes,
        )
    else:
        return replace(_given(section), threshold=at_prices.start)
    events = None if own.events is None else own.events[kept]
    return replace(fit, recorded=among(recorded, kept), events=events)


def _prices(line: LineInput, data: DataSection, own: LineClaims, notes: Notes) -> Adjustments:
    """The keys that restate its claims. Both sides of a split have those of their line."""
    section = line.section
    prices = data.overridden_by(line.split.line if line.split else section)
    if section.exposure and section.since:
        exposure, doubts = as_yearly_rates(section.exposure, section.since)
        prices, notes.warnings = prices.model_copy(update={"exposure": exposure}), notes.warnings + doubts
    is_on_events = data.threshold and data.threshold_is_on_events and not own.thresholds.any()
    if prices.inflation in (None, "auto") and own.amounts.size > 1 and not np.ptp(own.amounts):
        return prices.model_copy(update={"inflation": "none"})  # A fixed benefit has no prices to estimate.
    return _at_recorded_prices(prices) if is_on_events else prices


def _from_undated(line: LineInput, data: DataSection, own: LineClaims, years: float, notes: Notes) -> LineFit:
    section = line.section
    _refuse_adjustments(data, "the claims have no dates")
    _refuse_adjustments(section, "the claims have no dates")
    if section.total is not None and section.total.law is None:
        raise InputError("undated claims give no annual totals to fit. Give all the parameters of `total`.")
    kept, claims = _selected(line, own, Sample(own.amounts, own.thresholds, own.censored))
    if section.total is not None or not kept.any():
        return replace(_given(section), threshold=0.0 if section.total else claims.start)
    fit = fit_undated(section, claims, _severity(line, data, claims), years, notes)
    return replace(fit, recorded=own.amounts[kept], events=None if own.events is None else own.events[kept])


def _without_heaps(
    own: LineClaims, restatement: Restatement, month: Ints, notes: Notes
) -> tuple[Restatement, Sample]:
    """The restated claims, for the automatic severity, which follows them closely."""
    recorded, factors = Sample(own.amounts, own.thresholds, own.censored), restatement.amounts[month]
    amounts, is_tied = unrounded(recorded), own.amounts * JUST_UNDER <= own.thresholds
    if is_tied.sum() < max(3, _HEAP_AT_THRESHOLD * is_tied.size):
        return restatement, replace(recorded, amounts=amounts).scaled(factors)
    # A heap at each year's own threshold would pass for a crowd of unseen claims. So both stay,
    # and a change of prices shows in the number of claims.
    if (rise := float(restatement.thresholds[month].mean()) - 1) > _NOTICEABLE_LIFT:
        notes.warn(
            rise,
            "many claims lie at the threshold itself, so those that inflation lifts over it show only in the "
            "trend. Give unrounded amounts, or name a `severity`.",
        )
    amounts = np.where(is_tied, amounts, np.maximum(amounts * factors, own.thresholds))
    unlifted = replace(
        restatement, thresholds=np.ones_like(restatement.thresholds), lift_error=0.0, price_error=0.0
    )
    return unlifted, replace(recorded, amounts=amounts)


def _selected(line: LineInput, own: LineClaims, whole: Sample) -> tuple[Bools, Restated]:
    """Which claims are the risk's own. They are split after they are restated, or the sides would overlap."""
    split = line.split
    kept = (whole.amounts >= split.large_loss) == split.is_large if split else np.ones(whole.size, np.bool_)
    sample, start = (
        Sample(among(whole.amounts, kept), among(whole.thresholds, kept), among(whole.censored, kept)),
        float(own.thresholds.min()),
    )
    recorded, events = (
        among(own.thresholds, kept),
        own.events[kept] if line.is_clustered and own.events is not None else None,
    )
    if split is None:
        return kept, Restated(sample, recorded, start, events)
    if (highest := float(whole.thresholds.max())) >= split.large_loss:
        raise InputError(
            "`large_loss` must be above the claims' threshold, which is restated to as much as "
            f"{highest:,.6g}."
        )
    if not (kept.any() or line.section.is_complete(needs_frequency=True)):
        raise InputError(
            f"no restated claim is {'as large as' if split.is_large else 'under'} the `large_loss` of "
            f'{split.large_loss:,.6g}. Give the line another, or large_loss = "none", or this component in '
            "full."
        )
    if not split.is_large:
        return kept, Restated(sample, recorded, start, events)
    from_there = np.full(sample.size, split.large_loss)
    return kept, Restated(replace(sample, thresholds=from_there), from_there, split.large_loss, events)


def _severity(line: LineInput, data: DataSection, claims: Restated) -> Selection[Amount]:
    choice, split = line.section.severity, line.split
    if split is None or split.is_large or (choice and choice.law):
        prior = line.section.tail_prior or data.tail_prior
        return severity_of(choice, claims.sample, claims.start, TailPrior(**dict(prior or ())))
    if choice and choice.family not in (Discrete.family, Empirical.family):
        raise InputError(
            f"attritional claims end at `large_loss`, and the {choice.family} family does not, so it would "
            "count large claims twice. Leave `severity` out to use the claims themselves, or fit a `total`."
        )
    law = attritional_severity(claims.sample, split.large_loss)
    fit: Fit[Amount] = Fit(law.family, law, claims.sample.size, "converged")
    return Selection(law, fit, (fit,))


def _refuse_what_claims_cannot_show(line: LineInput, claims: Claims, own: LineClaims) -> None:
    section = line.section
    if claims.period_totals and (section.frequency or section.severity or line.is_clustered):
        raise InputError(
            "period totals show no single claims. Use `total` in place of `frequency` and `severity`."
        )
    if claims.period_totals and line.split:
        raise InputError("period totals show no single claims to split. Remove `large_loss`.")
    if (
        line.is_clustered
        and own.events is None
        and not (section.event_frequency and section.event_frequency.law)
    ):
        raise InputError(
            "the claims show no events to count. Name their `event` column, or give `event_frequency` in "
            "full."
        )


def _refuse_misleading_totals(own: LineClaims, settings: Adjustments) -> None:
    if own.censored.any():
        raise InputError(
            "censored claims would make its annual totals too low. Fit `frequency` and `severity`."
        )
    if own.thresholds.any() and isinstance(settings.inflation, float | dict):
        raise InputError(
            "`inflation` lifts claims over the threshold, which totals do not show. Fit `severity`."
        )


def _at_recorded_prices(settings: Adjustments) -> Adjustments:
    """Restating amounts would lift events over their threshold, which no line's own fit can allow for."""
    if settings.inflation not in (None, "auto", "none") or settings.given_development.amounts:
        raise InputError(
            "amounts cannot be restated when the threshold is on the event's sum. Restate them in the "
            "file and "
            'raise `threshold` to its highest restated value, or use threshold_on = "claim".'
        )
    return settings.model_copy(update={"inflation": "none"})


def _valuation_date(given: datetime.date | None, calendar: Calendar) -> datetime.date:
    if given is not None and given < calendar.end:
        raise InputError(
            f"`valuation_date` ({given}) is before the window's end ({calendar.end}), and claims after it "
            f"cannot be known. Set end = {given}."
        )
    return given or calendar.end


def _refuse_adjustments(section: Adjustments, reason: str) -> None:
    for key in (*Adjustments.model_fields, "since"):
        if key != "season" and getattr(section, key, None) not in (None, "auto", "none"):
            raise InputError(f"`{key}` restates past years, but {reason}. Remove it.")
