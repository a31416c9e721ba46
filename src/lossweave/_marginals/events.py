"""How many events a year has, and which lines each hits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._calibration.plan import Plan
from lossweave._dependence import Events
from lossweave._dependence.events import matching_rates
from lossweave._experience.fits import FittedEvents, LineFit, ObservedEvents
from lossweave._fitting import CountSample, Intensity
from lossweave._intake import LineClaims
from lossweave._intake.labels import fold
from lossweave._marginals.claims import count_samples
from lossweave._marginals.restatement import Notes
from lossweave._marginals.selection import as_given, frequency_of
from lossweave._model.dependence import EventDependence
from lossweave._model.lines import ComponentSection
from lossweave._wording import listed
from lossweave.errors import InputError, suggestion


def summed_by_event(claims: LineClaims, section: ComponentSection, notes: Notes) -> LineClaims:
    assert claims.events is not None
    if (section.limit or section.deductible) and not section.total:
        raise InputError(
            "an event has several of its claims, which are added up, so `limit` and `deductible` could not "
            "apply to each. Leave `summed_by_event` out."
        )
    notes.warnings.append("claims of one event are added up, and counted as one.")
    order = np.arange(claims.events.size) if claims.dates is None else np.argsort(claims.dates, kind="stable")
    events, earliest = np.unique(claims.events[order], return_index=True)
    first, place = order[earliest], np.searchsorted(events, claims.events)
    dates = None if claims.dates is None else claims.dates[first]
    sums, censored = floats(np.bincount(place, claims.amounts)), np.bincount(place, claims.censored) > 0
    summed = LineClaims(claims.name, sums, claims.thresholds[first], censored, dates, events)
    return replace(summed, run_off=claims.run_off, unnamed_date=claims.unnamed_date)


def fit_events(section: EventDependence, plan: Plan, fits: Sequence[LineFit], years: float) -> FittedEvents:
    """`fits` are those of the members."""
    names, observed = plan.members, _observed(plan, fits)
    hit = None if observed is None else ~np.isnan(observed[0].amounts)
    if section.frequency is not None and section.frequency.law is not None and (section.hits or hit is None):
        events = Events(section.frequency.law, *_given_hits(section, plan))
        return FittedEvents(
            events, as_given(section.frequency), observed and observed[0], has_given_hits=True
        )
    if observed is None or hit is None:
        raise InputError(
            f"{plan.place}: the claims do not show events for all these lines. Name their column with "
            "`event` in [data], or give the events' `frequency` with all its parameters."
        )
    kinds, repeats = np.unique(hit, axis=0, return_counts=True)
    means = floats(list(map(_mean_count, fits)))
    rates = matching_rates(kinds, floats(repeats), means)
    frequency, counts = frequency_of(section.frequency, _count_samples(fits, observed[1], float(rates.sum())))
    events = Events(
        frequency.law, *(_given_hits(section, plan) if section.hits else (kinds, rates / rates.sum()))
    )
    warnings = list(frequency.warnings)
    if strayed := [
        name for name, own, got in zip(names, means, rates @ kinds, strict=True) if abs(got / own - 1) > 0.01
    ]:
        warnings.append(
            f"the lines always hit together cannot each keep their own trend, so {listed(strayed)} moved."
        )
    if not (written := _all_written(fits)).all():
        warnings.append(
            f"only the {written.sum()} months in which all lines were written show how they are hit."
        )
    if len(names) > 1 and hit.sum(axis=1).max() < 2:
        warnings.append(f"none of the {len(hit):,} events in {years:.3g} years hits two lines.")
    subject = f"Events of {plan.name!r}" if plan.name else "Events"
    said = tuple(f"{subject}: {warning}" for warning in warnings)
    return FittedEvents(events, frequency, observed[0], said, counts, bool(section.hits))


def _mean_count(fit: LineFit) -> float:
    assert fit.frequency is not None
    return fit.frequency.law.moments().mean


def _given_hits(section: EventDependence, plan: Plan) -> tuple[Bools, Floats]:
    names = [fold(name) for name in plan.members]
    for name in (name for hit in section.hits or () for name in hit.lines if fold(name) not in names):
        among = "among the group's members" if plan.name else "that events can hit"
        raise InputError(
            f"{plan.place}.hits: there is no line {name!r} {among}. {suggestion(name, plan.members)}"
        )
    if not names:
        raise InputError(
            f"{plan.place}: no line is hit. Give each such line a `severity` and no `frequency`."
        )
    if section.hits is None:
        return np.ones((1, len(names)), np.bool_), np.ones(1)
    hits = np.array([np.isin(names, list(map(fold, hit.lines))) for hit in section.hits])
    for place in np.flatnonzero(~hits.any(axis=0)).tolist():
        raise InputError(
            f"{plan.place}.hits: no event hits {plan.members[place]!r}. Add it, or remove the member."
        )
    return hits, floats([hit.probability for hit in section.hits])


def _observed(plan: Plan, fits: Sequence[LineFit]) -> tuple[ObservedEvents, Ints] | None:
    """The events of the months in which all the lines were written, and each one's month, or 0 if undated."""
    known = [(fit.events, fit.sample, fit.history) for fit in fits if fit.events is not None and fit.sample]
    if not fits or len(known) < len(fits):
        return None
    distinct = np.unique(np.concatenate([events for events, _, _ in known]))
    amounts = np.full((distinct.size, len(fits)), np.nan)
    censored, month = np.zeros(amounts.shape, dtype=bool), np.full(distinct.size, np.iinfo(np.int64).max)
    for column, (events, sample, history) in enumerate(known):
        place = np.searchsorted(distinct, events)
        amounts[place, column] = np.bincount(place, sample.amounts)[place]
        censored[place[sample.censored], column] = True
        np.minimum.at(month, place, history.month if history else 0)
    kept = _all_written(fits)[month]
    if (is_absent := np.isnan(amounts[kept]).all(axis=0)).any():
        raise InputError(
            f"{plan.place}: line {plan.members[int(is_absent.argmax())]!r} has no claim in the months in "
            "which all lines were written. Put the dependence in [dependence.totals]."
        )
    return ObservedEvents(amounts[kept], censored[kept]), month[kept]


def _all_written(parts: Sequence[LineFit]) -> Bools:
    """For each month. In any other, an event would seem to have spared a line that did not exist."""
    weights = [part.history.weights for part in parts if part.history]
    return np.atleast_1d(floats(weights).all(axis=0))


def _count_samples(parts: Sequence[LineFit], month: Ints, mean: float) -> list[CountSample]:
    """The observed numbers of events, with the level that the lines' own fits imply for each period."""
    histories = [part.history for part in parts if part.history]
    if not histories:
        return [CountSample(floats([month.size]), floats([month.size / mean]))]
    calendar, claims = histories[0].calendar, floats([_mean_count(part) for part in parts])
    shape = claims @ floats([history.weights for history in histories]) * _all_written(parts)
    season = claims @ floats([history.season for history in histories]) / claims.sum()
    intensity = Intensity(mean, shape * month.size / (shape.sum() * mean), 0.0, np.nan, season)
    return count_samples(calendar, calendar.by_month(month), intensity)
