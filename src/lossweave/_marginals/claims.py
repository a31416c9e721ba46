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
from lossweave._fitting.intensity import FEWEST_YEARS_FOR_TREND, dispersion
from lossweave._fitting.levelling import levelled_amounts
from lossweave._marginals.diagnostics import note_drift, note_immaturity, note_season, note_trend
from lossweave._marginals.restatement import Notes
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
            "undated claims cannot show how much their number varies from year to year. It is taken as "
            "Poisson, which is usually too steady."
        )
    return LineFit(frequency, severity, sample, claims.start, counts=counts)


def fit_dated(
    section: ComponentSection,
    settings: Adjustments,
    claims: Restated,
    severity: Selection[Amount],
    calendar: Calendar,
    month: Ints,
    restatement: Restatement,
    notes: Notes,
) -> LineFit:
    sample, threshold, firsts = claims.sample, claims.start, firsts_of(claims.events, month)
    counts = calendar.by_month(month[firsts])
    seen = share_seen(severity.law, claims.thresholds, threshold, calendar, month, restatement.thresholds)
    exposure = restatement.exposure * seen
    growth = (
        {"auto": None, "none": 0.0}[settings.trend]
        if isinstance(settings.trend, str)
        else math.log1p(settings.trend)
    )
    season = floats(settings.season) if isinstance(settings.season, list) else None
    intensity = fit_intensity(calendar, counts, exposure, growth, settings.season != "none", season)
    frequency, plausible = frequency_of(
        section.event_frequency or section.frequency, count_samples(calendar, counts, intensity)
    )

    levelled = levelled_amounts(sample)
    note_season(intensity, season, notes)
    if frequency.tried:
        note_trend(intensity, calendar, counts, notes)
    if settings.trend == "auto" and frequency.tried and severity.tried:
        note_drift(calendar, calendar.by_month(month, levelled), intensity.weights, notes)
    if settings.development is None and (frequency.tried or severity.tried):
        note_immaturity(calendar, exposure, season, month[firsts], levelled[firsts], notes)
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
    dated = Dated(restatement, month, claims.thresholds)
    if growth is None and np.count_nonzero(calendar.by_period(intensity.weights)) >= FEWEST_YEARS_FOR_TREND:
        dated = replace(dated, trend="unproven" if math.isnan(intensity.growth_error) else "kept")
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
