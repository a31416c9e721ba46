"""A line's claims brought to their ultimate number and size, by the development that they show themselves."""

import datetime
import math
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._assembly.catastrophes import CATASTROPHE
from lossweave._fitting import Calendar, Sample
from lossweave._fitting.calendar import calendar_years
from lossweave._fitting.development import Pattern, pattern_of, reshaped
from lossweave._fitting.rounding import unrounded
from lossweave._intake.claims import NO_RECORD_DATE, POWERS, LineClaims, RunOff
from lossweave._intake.record_dates import first_day_of, months_before
from lossweave._marginals.growth import inflation_of
from lossweave._marginals.restatement import Developed, Notes, Past
from lossweave._marginals.written import written_shares
from lossweave.errors import InputError

_MOST_MONTHS = 480
_NEGLIGIBLE, _LONG_TAIL, _UNSURE = 1e-4, 0.05, 0.2
_YEARS_DIFFER = 0.1
_OTHERWISE = 'Or give `development` factors, or "none" if the claims are final.'


class _Cohorts(NamedTuple):
    """Months of one calendar year and one year counted back, which are both whole to some part of the fit."""

    of_months: Ints
    years: Ints
    volumes: Floats
    counts: Floats
    typical: Floats
    sizes: Floats
    """Factors to ultimate on the number, the typical size and the mean size. Later rows are replicates."""

    @classmethod
    def of(cls, past: Past, ages: Floats, pattern: Pattern) -> "_Cohorts":
        calendar, years = past.calendar, calendar_years(past.calendar.months)
        volume = calendar.observed * written_shares(calendar, past.settings.exposure, past.since)
        keys, live = years + calendar.periods(12), (volume > 0) & ages.any(axis=1)
        distinct, firsts = np.unique(keys[live], return_index=True)
        mix = (keys == distinct[:, None]) * volume @ ages
        counts, powers, totals = np.moveaxis(mix.sum(axis=1) / (pattern.shares @ mix.T), 1, 0)
        return cls(
            np.searchsorted(distinct, keys).clip(max=distinct.size - 1),
            years[live][firsts],
            mix.sum(axis=1),
            counts,
            (powers / counts) ** (1 / POWERS[1]),
            totals / counts,
        )


def developed(past: Past, own: LineClaims, notes: Notes) -> tuple[Past, LineClaims, Floats]:
    """The claims that count, as they are recorded, and their ultimate amounts."""
    if (run_off := _wanted(past, own, notes)) is None:
        return past, own, own.amounts
    past, own = _from_first_record(past, own, run_off, notes)
    assert own.dates is not None
    calendar, pattern, month = past.calendar, _pattern(run_off), past.calendar.month_of(own.dates)
    ages = _ages(calendar, run_off, pattern.shares.shape[-1], month)
    cohorts = _Cohorts.of(past, ages, pattern)
    place, amounts = cohorts.of_months[month], own.amounts.copy()
    # Equal amounts of different cohorts would become clusters, which mislead a tail's fit.
    smooth = unrounded(Sample(own.amounts, own.thresholds, own.censored))
    excess = np.where(own.amounts > own.thresholds, smooth - own.thresholds, 0.0).clip(0)
    for cohort, factors in enumerate(zip(cohorts.sizes[0], cohorts.typical[0], strict=True)):
        if np.abs(np.log(factors)).max() > _NEGLIGIBLE:
            rows = place == cohort
            amounts[rows] = own.thresholds[rows] + reshaped(excess[rows], *factors, POWERS[1])
    claims, recorded, ultimate, thresholds = (
        floats(np.bincount(place, values, cohorts.years.size))
        for values in (None, own.amounts, amounts, own.thresholds)
    )
    # Only the excess over the threshold grows.
    growing = 1 - thresholds / np.maximum(ultimate, 1e-300)
    sizes = np.divide(ultimate, recorded, out=cohorts.sizes[0].copy(), where=recorded > 0)
    cohorts = cohorts._replace(
        sizes=sizes * (cohorts.sizes / cohorts.sizes[0]) ** growing, typical=cohorts.typical**growing
    )
    found = Developed(ages @ pattern.shares[0, 0], *_errors(past, cohorts, claims))
    _note_factors(cohorts, recorded, notes)
    factor = float(ultimate @ cohorts.counts[0] / recorded.sum())
    _note_outcome(run_off, pattern, factor, found.error, notes)
    if own.name.endswith(f"/{CATASTROPHE}") and factor > 1 + _LONG_TAIL:
        notes.warn(
            factor - 1,
            "it shares one pattern of development with its line's other claims. If catastrophes settle "
            "sooner, the others are too low: label them as a line of their own.",
        )
    return past._replace(developed=found), own, amounts


def _wanted(past: Past, own: LineClaims, notes: Notes) -> RunOff | None:
    setting, run_off = past.settings.development, own.run_off
    if setting in (None, "estimate") and own.unnamed_date:
        notes.warnings.append(own.unnamed_date)
    if setting != "estimate" and (setting is not None or run_off is None):
        return None
    if not isinstance(run_off, RunOff):
        raise InputError(f"`development` cannot be estimated: {run_off or NO_RECORD_DATE} {_OTHERWISE}")
    if (past.calendar.end - run_off.valuation).days > 365:
        raise InputError(f"its rows are dated up to {run_off.valuation}, long before `end`. Move that back.")
    reach = int(run_off.origins.max()) if run_off.first is None else min(run_off.first, run_off.origins.max())
    if reach >= run_off.step:
        return run_off
    text = "its rows are all of one period, which shows no development."
    if setting == "estimate":
        raise InputError(f"{text} Add earlier ones. {_OTHERWISE}")
    notes.warn(_UNSURE, f"{text} The claims are taken as final; give `development` factors if they are not.")
    return None


def _from_first_record(past: Past, own: LineClaims, run_off: RunOff, notes: Notes) -> tuple[Past, LineClaims]:
    """Earlier losses lack their early payments or reports."""
    if run_off.first is None or run_off.are_values or own.dates is None:
        return past, own
    since: datetime.date = max(
        first_day_of(run_off.valuation, run_off.first + 1), past.since or datetime.date.min
    )
    kept = own.dates >= np.datetime64(since)
    if not own.amounts[kept].any():
        raise InputError(f"no loss is seen from its start, as the rows begin on {since}. {_OTHERWISE}")
    if not kept.all():
        notes.remarks.append(
            f"the rows begin on {since}. The {np.count_nonzero(~kept):,} claims from before then show how "
            "claims develop, and are left out of the frequency and the severity."
        )
    return past._replace(since=since), own.taken(kept)


def _pattern(run_off: RunOff) -> Pattern:
    recent = run_off.origins < _MOST_MONTHS
    origins, records = run_off.origins[recent] // run_off.step, run_off.records[recent] // run_off.step
    size, first = (
        max(origins.max(initial=0) + 1, 2),
        None if run_off.first is None else run_off.first // run_off.step,
    )
    increments, counted = np.zeros((len(POWERS), size, size)), np.ones((len(POWERS), size))
    for own, moment in zip(increments, run_off.moments, strict=True):
        np.add.at(own, (origins, origins - records), moment[recent])
    if first is not None and run_off.is_in_parts and not run_off.are_values:
        counted[:-1, first + 1 :] = 0  # A claim that was paid on before would pass for a new one.
    return pattern_of(increments, first, run_off.are_values, counted)


def _ages(calendar: Calendar, run_off: RunOff, size: int, month: Ints) -> Floats:
    """The share of each month's days that has each age. Months after the valuation have none."""
    days = np.arange(np.datetime64(calendar.start), np.datetime64(calendar.end) + 1)
    places, back = calendar.month_of(days), months_before(days, np.datetime64(run_off.valuation))
    found = np.zeros((calendar.months.size, size))
    np.add.at(
        found, (places, (back // run_off.step).clip(0, size - 1)), (back >= 0) | (places <= month.max())
    )
    return floats(found / np.bincount(places)[:, None])


def _errors(past: Past, cohorts: _Cohorts, claims: Floats) -> tuple[float, float]:
    """Those of `Developed`. An estimated trend or inflation carries the young years' errors further."""
    times = floats(cohorts.years - calendar_years(past.calendar.coming_months).mean())
    has_inflation = inflation_of(past.settings) in ("auto", "estimate")
    of_counts = _carried(cohorts.counts, cohorts.counts, times, claims, past.settings.trend == "auto")
    of_sizes = _carried(cohorts.sizes, cohorts.typical, times, claims, has_inflation)
    return float(of_counts[1:].std()), float((of_counts + of_sizes)[1:].std())


def _carried(levels: Floats, trending: Floats, times: Floats, claims: Floats, has_slope: bool) -> Floats:
    """What each replicate's yearly factors do to the logarithm of the coming year."""
    effects = np.log(levels) @ claims / claims.sum()
    if not has_slope or not np.ptp(times[claims > 0]):
        return floats(effects)
    weights = claims / (1 + claims * _YEARS_DIFFER**2)
    centred = times - np.average(times, weights=weights)
    slopes = np.log(trending) @ (weights * centred) / (weights @ centred**2)
    return floats(effects - slopes * np.average(times, weights=claims))


def _note_factors(cohorts: _Cohorts, recorded: Floats, notes: Notes) -> None:
    years = np.unique(cohorts.years)
    within = cohorts.years[:, None] == years
    counts = cohorts.volumes @ within / (cohorts.volumes / cohorts.counts @ within)
    weights = within * (recorded[:, None] + 1e-300)
    sizes = cohorts.counts * cohorts.sizes @ (weights / weights.sum(axis=0)) / counts
    for kind, own in (("count_development", counts), ("amount_development", sizes)):
        errors = own[0] * np.log(own[1:]).std(axis=0)
        for year, value, error in zip(years.tolist(), own[0].tolist(), errors.tolist(), strict=True):
            if abs(value - 1) > _NEGLIGIBLE or year == years[-1]:
                notes.adjustments.append(
                    {"kind": kind, "period": year, "value": value, "std_error": error, "source": "fitted"}
                )


def _note_outcome(run_off: RunOff, pattern: Pattern, factor: float, error: float, notes: Notes) -> None:
    notes.remarks.append(
        f"development from {run_off.valuation} to ultimate is estimated from the claims. It changes their "
        f"total by {factor - 1:+.1%}, and makes the coming year uncertain by {error:.1%}."
    )
    if (tail := float(pattern.tail[0, -1])) > _LONG_TAIL:
        notes.warn(
            tail / (1 + tail),
            f"even its oldest claims still develop, and a further {tail:.0%} is extrapolated. Add older "
            "years, or give `development` factors.",
        )
    if error > _UNSURE:
        notes.warn(
            math.expm1(error), "the claims say little of their development. Give `development` factors."
        )
