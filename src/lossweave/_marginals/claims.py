"""A line fitted from its single claims."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._experience.fits import Dated, LineFit, Restatement
from lossweave._experience.history import History, firsts_of
from lossweave._experience.seen import share_seen, undated_share_seen
from lossweave._fitting import Calendar, CountSample, Intensity, Sample, Selection, fit_intensity
from lossweave._fitting.calendar import calendar_years
from lossweave._fitting.intensity import dispersion
from lossweave._fitting.level import Rates
from lossweave._fitting.levelling import levelled_amounts
from lossweave._marginals.diagnostics import note_drift, note_immaturity, note_season, note_trend
from lossweave._marginals.restatement import Notes, Past
from lossweave._marginals.selection import frequency_of
from lossweave._model.adjustments import Adjustments
from lossweave._model.lines import ComponentSection
from lossweave.distributions import Amount

_FEW_YEARS = 5


class Restated(NamedTuple):
    """A risk's claims at the coming year's prices."""

    sample: Sample
    thresholds: Floats
    """As they were recorded."""
    start: float
    """The amount from which claims are modelled."""
    events: Ints | None
    """Given where events arrive and bring several claims."""


def fit_undated(
    section: ComponentSection, claims: Restated, severity: Selection[Amount], years: float, notes: Notes
) -> LineFit:
    sample, choice = claims.sample, section.event_frequency or section.frequency
    exposure = years * undated_share_seen(severity.law, sample.thresholds, claims.start)
    arrivals = sample.size if claims.events is None else np.unique(claims.events).size
    frequency, counts = frequency_of(choice, [CountSample(floats([arrivals]), floats([exposure]))])
    if choice is None:
        notes.warnings.append(
            "undated claims cannot show the variance of the frequency. It is taken as Poisson, which usually "
            "understates it."
        )
    return LineFit(frequency, severity, sample, claims.start, counts=counts)


def fit_dated(
    section: ComponentSection,
    settings: Adjustments,
    claims: Restated,
    severity: Selection[Amount],
    trend: Rates,
    past: Past,
    month: Ints,
    restatement: Restatement,
    notes: Notes,
) -> LineFit:
    calendar, development_error = past.calendar, past.developed.count_error if past.developed else 0.0
    sample, threshold, firsts = claims.sample, claims.start, firsts_of(claims.events, month)
    counts, choice = calendar.by_month(month[firsts]), section.event_frequency or section.frequency
    seen = share_seen(severity.law, claims.thresholds, threshold, calendar, month, restatement.thresholds)
    exposure = restatement.exposure * seen
    season, levelled = (
        floats(settings.season) if isinstance(settings.season, list) else None,
        levelled_amounts(sample),
    )
    is_immature = False
    if past.settings.development in (None, "estimate") and (severity.tried or not (choice and choice.law)):
        is_immature = note_immaturity(past, exposure, season, month[firsts], levelled[firsts], notes)
    if trend.variance:
        trend = trend._replace(variances=trend.variances + restatement.lift_error**2)
    intensity = fit_intensity(
        calendar, counts, exposure, trend, settings.season != "none", season, is_immature
    )
    intensity = replace(intensity, error=math.hypot(intensity.error, development_error))
    frequency, plausible = frequency_of(choice, count_samples(calendar, counts, intensity))

    note_season(intensity, season, notes)
    if frequency.tried:
        note_trend(intensity, past, counts, notes)
    if settings.trend == "auto" and frequency.tried and severity.tried:
        note_drift(calendar, calendar.by_month(month, levelled), intensity.weights, notes)
    history = History(
        calendar,
        month,
        sample.amounts,
        intensity.weights,
        intensity.season,
        seen,
        _common_threshold(calendar, month, sample),
        sample.censored,
        events=claims.events,
    )
    # Under a given trend, an error in inflation still moves the claims that pass the threshold.
    age = -float(np.average(calendar.time_from_middle, weights=intensity.weights))
    error = intensity.error if trend.variance else math.hypot(restatement.lift_error * age, development_error)
    dated = Dated(restatement, month, claims.thresholds, error)
    return LineFit(frequency, severity, sample, threshold, history, plausible, dated)


def _common_threshold(calendar: Calendar, month: Ints, sample: Sample) -> float:
    lowest = np.full(calendar.months.size, np.inf)
    np.minimum.at(lowest, month, sample.thresholds)
    years = calendar_years(calendar.months)
    return max(float(lowest[years == year].min()) for year in np.unique(years[np.isfinite(lowest)]))


def count_samples(calendar: Calendar, counts: Floats, intensity: Intensity) -> list[CountSample]:
    """Counts by year, and also by month where that may show variation which the years miss."""

    def sample(length: int, concentration: float) -> CountSample:
        weights = calendar.by_period(intensity.weights, length)
        live = weights > 0
        # Rounded, so that equal periods share one law.
        shares = floats(np.float32(weights[live]))
        if length == 1:
            # There are many months. Steps of a tenth of the noise add a thousandth to its variance.
            step = min(0.1 / math.sqrt(intensity.mean * shares.max()), 0.05)
            shares = np.exp(step * np.round(np.log(shares) / step))
        shares *= weights.sum() / shares.sum()
        return CountSample(calendar.by_period(counts, length)[live], shares, concentration, intensity.error)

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
