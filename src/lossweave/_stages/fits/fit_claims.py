"""A line fitted from its single claims."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._fitting import Calendar, CountSample, Intensity, Sample, Selection, fit_intensity
from lossweave._fitting.calendar import calendar_years
from lossweave._fitting.intensity import FEWEST_YEARS_FOR_TREND, dispersion
from lossweave._fitting.levelling import levelled_amounts
from lossweave._fitting.plausible_counts import PlausibleCounts
from lossweave._fitting.sample import JUST_UNDER
from lossweave._model.adjustments import Adjustments
from lossweave._model.schema import LineSection
from lossweave._stages.fits.fit_doubts import note_drift, note_immaturity, note_season, note_trend
from lossweave._stages.fits.fit_parts import frequency_of, severity_of
from lossweave._stages.fits.lines import History
from lossweave._stages.fits.restatement import Notes, Restatement
from lossweave.distributions import Amount, Count

_FEW_YEARS = 5


@dataclass(frozen=True, eq=False)
class Dated:
    """What it takes to carry the claims to the coming year again, at other rates."""

    restatement: Restatement
    month: Ints
    """The place in the calendar of each amount that the severity was fitted to."""
    thresholds: Floats
    """Of those amounts, as recorded."""
    trend: Literal["kept", "unproven", "fixed"] = "fixed"


@dataclass(frozen=True, eq=False)
class Parts:
    """A line's distributions, and what they were fitted to."""

    frequency: Selection[Count] | None
    severity: Selection[Amount]
    sample: Sample | None = None
    threshold: float = 0.0
    history: History | None = None
    counts: PlausibleCounts | None = None
    """The other laws of the claim numbers that the claims allow; None where that law is given."""
    dated: Dated | None = None


def fit_undated(section: LineSection, sample: Sample, threshold: float, years: float, notes: Notes) -> Parts:
    severity = severity_of(section.severity, sample, threshold)
    exposure = years * undated_share_seen(severity.law, sample.thresholds, threshold)
    frequency, counts = frequency_of(
        section.frequency, [CountSample(floats([sample.size]), floats([exposure]))]
    )
    if section.frequency is None:
        notes.warnings.append(
            "undated claims cannot show how much their number varies from year to year. It is taken as "
            "Poisson, which is usually too steady."
        )
    return Parts(frequency, severity, sample, threshold, counts=counts)


def undated_share_seen(severity: Amount, thresholds: Floats, modelled_from: float) -> float:
    return float(1 / np.mean(1 / _chance_of_being_seen(severity, thresholds, modelled_from)))


def fit_dated(
    section: LineSection,
    settings: Adjustments,
    observed: Sample,
    threshold: float,
    calendar: Calendar,
    month: Ints,
    restatement: Restatement,
    notes: Notes,
) -> Parts:
    sample = observed.scaled(restatement.amounts[month])
    severity = severity_of(section.severity, sample, threshold)
    counts = calendar.by_month(month)
    seen = share_seen(severity.law, observed.thresholds, threshold, calendar, month, restatement.thresholds)
    exposure = restatement.exposure * seen
    growth = (
        {"auto": None, "none": 0.0}[settings.trend]
        if isinstance(settings.trend, str)
        else math.log1p(settings.trend)
    )
    season = floats(settings.season) if isinstance(settings.season, list) else None
    intensity = fit_intensity(calendar, counts, exposure, growth, settings.season != "none", season)
    frequency, plausible = frequency_of(section.frequency, count_samples(calendar, counts, intensity))

    levelled = levelled_amounts(sample)
    note_season(intensity, season, notes)
    if frequency.tried:
        note_trend(intensity, calendar, counts, notes)
    if settings.trend == "auto" and frequency.tried and severity.tried:
        note_drift(calendar, calendar.by_month(month, levelled), intensity.weights, notes)
    if settings.development is None and (frequency.tried or severity.tried):
        note_immaturity(calendar, exposure, season, month, levelled, notes)
    history = History(
        calendar,
        month,
        sample.amounts,
        intensity.weights,
        intensity.season,
        seen,
        _common_threshold(calendar, month, sample),
        sample.censored,
    )
    dated = Dated(restatement, month, observed.thresholds)
    if growth is None and np.count_nonzero(calendar.by_period(intensity.weights)) >= FEWEST_YEARS_FOR_TREND:
        dated = replace(dated, trend="unproven" if math.isnan(intensity.growth_error) else "kept")
    return Parts(frequency, severity, sample, threshold, history, plausible, dated)


def _common_threshold(calendar: Calendar, month: Ints, sample: Sample) -> float:
    lowest = np.full(calendar.months.size, np.inf)
    np.minimum.at(lowest, month, sample.thresholds)
    years = calendar_years(calendar.months)
    return max(float(lowest[years == year].min()) for year in np.unique(years[np.isfinite(lowest)]))


def _chance_of_being_seen(severity: Amount, thresholds: Floats, modelled_from: float) -> Floats:
    """For a claim above the model's threshold; over 1 where the data's threshold is the lower one."""
    if (thresholds == modelled_from).all():
        return np.ones(thresholds.size)
    return floats(
        np.exp(severity.log_sf(thresholds * JUST_UNDER) - severity.log_sf(modelled_from * JUST_UNDER))
    )


def share_seen(
    severity: Amount,
    thresholds: Floats,
    modelled_from: float,
    calendar: Calendar,
    month: Ints,
    lift: Floats,
) -> Floats:
    """For each month, the share of the modelled claims that its thresholds let into the data.

    `lift` restates each month's thresholds.
    """
    if thresholds.min() == thresholds.max():
        return _chance_of_being_seen(severity, thresholds[0] * lift, modelled_from)
    # Each claim stands for 1 / chance claims. A year with none takes its neighbours' share.
    stands_for = 1 / _chance_of_being_seen(severity, thresholds * lift[month], modelled_from)
    years = calendar_years(calendar.months)
    with_claims, place = np.unique(years[month], return_inverse=True)
    return floats(np.interp(years, with_claims, np.bincount(place) / np.bincount(place, stands_for)))


def count_samples(calendar: Calendar, counts: Floats, intensity: Intensity) -> list[CountSample]:
    """Counts by year, and also by month where that may show variation which the years miss."""

    def sample(length: int, concentration: float) -> CountSample:
        weights = calendar.by_period(intensity.weights, length)
        live = weights > 0
        times = (
            calendar.by_period(intensity.weights * calendar.time_from_middle, length)[live] / weights[live]
        )
        estimated_times = None if math.isnan(intensity.growth_error) else times
        # Rounded, so that equal periods share one law.
        shares = floats(np.float32(weights[live]))
        if length == 1:
            # There are many months. Steps of a tenth of the noise add a thousandth to its variance.
            step = min(0.1 / math.sqrt(intensity.mean * shares.max()), 0.05)
            shares = np.exp(step * np.round(np.log(shares) / step))
        shares *= weights.sum() / shares.sum()
        return CountSample(calendar.by_period(counts, length)[live], shares, concentration, estimated_times)

    yearly = sample(12, 1.0)
    if not calendar.monthly or (
        yearly.counts.size >= _FEW_YEARS and not _months_vary_more(calendar, counts, intensity)
    ):
        return [yearly]
    return [yearly, sample(1, float(intensity.season @ intensity.season))]


def _months_vary_more(calendar: Calendar, counts: Floats, intensity: Intensity) -> bool:
    """A year is the sum of its months, so their over-dispersion is its own, and is better measured."""
    by_month, freedom = dispersion(counts, intensity.expected, 13 if intensity.is_seasonal else 2)
    by_year, _ = dispersion(calendar.by_period(counts), calendar.by_period(intensity.expected), 1)
    return by_month > max(by_year, 1 + 4 * math.sqrt(2 / freedom)) and counts.mean() >= 2
