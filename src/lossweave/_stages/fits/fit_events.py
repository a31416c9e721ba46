"""How many events a year has, and which lines each hits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._dependence import Events
from lossweave._dependence.events import matching_rates
from lossweave._fitting import CountSample, Intensity, Selection
from lossweave._fitting.plausible_counts import PlausibleCounts
from lossweave._intake import LineClaims
from lossweave._intake.labels import fold
from lossweave._model.dependence import EventDependence
from lossweave._stages.findings import listed
from lossweave._stages.fits.fit_claims import Parts, count_samples
from lossweave._stages.fits.fit_parts import as_given, frequency_of
from lossweave._stages.read import LineInput
from lossweave.distributions import Count
from lossweave.errors import InputError


@dataclass(frozen=True, eq=False)
class ObservedEvents:
    """A row for each event, and a column for each line that events hit."""

    amounts: Floats
    """Restated; NaN where the line was not hit."""
    censored: Bools


@dataclass(frozen=True, eq=False)
class FittedEvents:
    events: Events
    frequency: Selection[Count]
    observed: ObservedEvents | None
    warnings: tuple[str, ...] = ()
    counts: PlausibleCounts | None = None
    """The other laws of the number of events that the claims allow; None where that law is given."""


def one_claim_for_each_event(line: LineInput) -> tuple[LineInput, list[str]]:
    """An event brings a line of the model one amount, so several claims there are added up."""
    claims = line.claims
    assert claims is not None
    assert claims.events is not None
    if (line.section.limit or line.section.deductible) and not line.section.total:
        raise InputError(
            "an event has several of its claims, which are added up, so `limit` and `deductible` could not "
            "apply to each. Add an empty [dependence.totals] section, and leave `summed_by_event` out."
        )
    order = np.arange(claims.events.size) if claims.dates is None else np.argsort(claims.dates, kind="stable")
    events, earliest = np.unique(claims.events[order], return_index=True)
    first, place = order[earliest], np.searchsorted(events, claims.events)
    dates = None if claims.dates is None else claims.dates[first]
    sums, censored = floats(np.bincount(place, claims.amounts)), np.bincount(place, claims.censored) > 0
    merged = LineClaims(claims.name, sums, claims.thresholds[first], censored, dates, events)
    return replace(line, claims=merged), ["claims of one event are added up, and counted as one."]


def fit_events(
    section: EventDependence,
    lines: Sequence[LineInput],
    parts: Sequence[Parts],
    rows: Sequence[int],
    years: float,
) -> FittedEvents:
    """`rows` are the places of the lines that events hit."""
    observed = _observed([lines[row] for row in rows], [parts[row] for row in rows])
    hit = None if observed is None else ~np.isnan(observed[0].amounts)
    if section.frequency is not None and section.frequency.law is not None and (section.hits or hit is None):
        hits, probabilities = _given_hits(section, lines, rows)
        return FittedEvents(
            Events(section.frequency.law, hits, probabilities),
            as_given(section.frequency),
            observed and observed[0],
        )
    if observed is None or hit is None:
        raise InputError(
            "dependence.events: the claims do not show events for all these lines. Name their column with "
            "`event` in [data], or give the events' `frequency` with all its parameters."
        )

    kinds, repeats = np.unique(hit, axis=0, return_counts=True)
    means = floats([_mean_count(parts[row]) for row in rows])
    rates = matching_rates(kinds, floats(repeats), means)
    frequency, counts = frequency_of(
        section.frequency, _count_samples([parts[row] for row in rows], observed[1], float(rates.sum()))
    )
    hits = np.zeros((len(kinds), len(lines)), dtype=bool)
    hits[:, rows] = kinds
    events = Events(
        frequency.law, *(_given_hits(section, lines, rows) if section.hits else (hits, rates / rates.sum()))
    )
    warnings = list(frequency.warnings)
    if strayed := [
        lines[row].name
        for row, own, got in zip(rows, means, rates @ kinds, strict=True)
        if abs(got / own - 1) > 0.01
    ]:
        warnings.append(
            f"the lines always hit together cannot each keep their own trend, so {listed(strayed)} moved."
        )
    if not (written := _all_written([parts[row] for row in rows])).all():
        warnings.append(
            f"only the {written.sum()} months in which all lines were written show how they are hit."
        )
    if len(rows) > 1 and hit.sum(axis=1).max() < 2:
        warnings.append(f"none of the {len(hit):,} events in {years:.3g} years hits two lines.")
    return FittedEvents(
        events, frequency, observed[0], tuple(f"Events: {warning}" for warning in warnings), counts
    )


def _mean_count(parts: Parts) -> float:
    assert parts.frequency is not None
    return parts.frequency.law.moments().mean


def _given_hits(
    section: EventDependence, lines: Sequence[LineInput], rows: Sequence[int]
) -> tuple[Bools, Floats]:
    if not rows:
        raise InputError(
            "dependence.events: no line is hit. Give each such line a `severity` and no `frequency`."
        )
    if section.hits is None:
        return np.isin(np.arange(len(lines)), rows)[None, :], np.ones(1)
    hits = [[fold(line.name) in set(map(fold, hit.lines)) for line in lines] for hit in section.hits]
    return np.array(hits), floats([hit.probability for hit in section.hits])


def _observed(lines: Sequence[LineInput], parts: Sequence[Parts]) -> tuple[ObservedEvents, Ints] | None:
    """The events of the months in which all the lines were written, and each one's month, or 0 if undated."""
    numbers = [line.claims.events for line in lines if line.claims and line.claims.events is not None]
    samples = [part.sample for part in parts if part.sample]
    if not lines or len(numbers) < len(lines) or len(samples) < len(lines):
        return None
    distinct = np.unique(np.concatenate(numbers))
    amounts = np.full((distinct.size, len(lines)), np.nan)
    censored, month = np.zeros(amounts.shape, dtype=bool), np.full(distinct.size, np.iinfo(np.int64).max)
    for column, (own, sample, part) in enumerate(zip(numbers, samples, parts, strict=True)):
        place = np.searchsorted(distinct, own)
        amounts[place, column], censored[place, column] = sample.amounts, sample.censored
        month[place] = np.minimum(month[place], part.history.month if part.history else 0)
    kept = _all_written(parts)[month]
    if (is_absent := np.isnan(amounts[kept]).all(axis=0)).any():
        raise InputError(
            f"dependence.events: line {lines[int(is_absent.argmax())].name!r} has no claim in the months in "
            "which all lines were written. Put the dependence in [dependence.totals]."
        )
    return ObservedEvents(amounts[kept], censored[kept]), month[kept]


def _all_written(parts: Sequence[Parts]) -> Bools:
    """For each month. In any other, an event would seem to have spared a line that did not exist."""
    weights = [part.history.weights for part in parts if part.history]
    return np.atleast_1d(floats(weights).all(axis=0))


def _count_samples(parts: Sequence[Parts], month: Ints, mean: float) -> list[CountSample]:
    """The observed numbers of events, with the level that the lines' own fits imply for each period."""
    histories = [part.history for part in parts if part.history]
    if not histories:
        return [CountSample(floats([month.size]), floats([month.size / mean]))]
    calendar, claims = histories[0].calendar, floats([_mean_count(part) for part in parts])
    shape = claims @ floats([history.weights for history in histories]) * _all_written(parts)
    season = claims @ floats([history.season for history in histories]) / claims.sum()
    intensity = Intensity(mean, shape * month.size / (shape.sum() * mean), 0.0, np.nan, season)
    return count_samples(calendar, calendar.by_month(month), intensity)
