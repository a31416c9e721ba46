"""The expected number of claims in each month: level, trend and season.

They solve the Poisson estimating equations, which hold whatever the dispersion. A trend or a season
is kept only if an F test that allows for over-dispersion finds it at the 1% level.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from lossweave._arrays import Floats, floats
from lossweave._fitting.calendar import Calendar, months_of_year

EVIDENCE = 0.01
FEWEST_YEARS_FOR_TREND = 5
_STEEPEST = 1.0
_LEAST_SHARE = 1e-9


@dataclass(frozen=True, eq=False)
class Intensity:
    mean: float
    """Claims expected in the coming year."""
    weights: Floats
    """Claims expected to be seen in each month of the window, as a share of `mean`."""
    growth: float
    """The continuous yearly rate of the trend; 0 without one."""
    growth_error: float
    """NaN unless the trend was estimated."""
    season: Floats
    """Each calendar month's share of a year's claims, from January."""

    @property
    def expected(self) -> Floats:
        return self.mean * self.weights

    @property
    def is_seasonal(self) -> bool:
        return bool(np.ptp(self.season) > 0)


def fit_intensity(
    calendar: Calendar,
    counts: Floats,
    exposure: Floats,
    growth: float | None = None,
    seasonal: bool = True,
    given_season: Floats | None = None,
) -> Intensity:
    """`exposure` is each month's volume beside the coming year's. A `growth` of None is estimated.

    A given season, or else a flat one, stands unless the counts reject it.
    """
    volume = exposure * calendar.observed
    month = months_of_year(calendar.months)
    presumed = (
        np.full(12, 1 / 12) if given_season is None else _opened(given_season, calendar, counts, volume)
    )
    season, rate, error = presumed, growth or 0.0, math.nan
    for _ in range(3):
        if growth is None:
            rate, error = _trend(calendar, counts, volume * season[month])
        if seasonal and calendar.monthly:
            season = _season(calendar, counts, volume * np.exp(rate * calendar.time), presumed)
    coming = season[months_of_year(calendar.coming_months)] @ np.exp(rate * np.arange(12) / 12)
    weights = volume * season[month] * np.exp(rate * calendar.time) / coming
    return Intensity(float(counts.sum() / weights.sum()), weights, rate, error, season)


def deviance(counts: Floats, expected: Floats) -> float:
    return float(2 * special.kl_div(counts, expected).sum())


def dispersion(counts: Floats, expected: Floats, fitted: int) -> tuple[float, int]:
    """Pearson's ratio of the variance to Poisson's, but at least 1, and its degrees of freedom."""
    live = expected > 0
    freedom = int(live.sum()) - fitted
    return max(1.0, float(((counts - expected)[live] ** 2 / expected[live]).sum()) / max(freedom, 1)), freedom


def _trend(calendar: Calendar, counts: Floats, volume: Floats) -> tuple[float, float]:
    """The growth rate and its standard error, or 0 and NaN where the evidence is weak."""
    size = calendar.by_period(volume)
    live = size > 0
    if live.sum() < FEWEST_YEARS_FOR_TREND:
        return 0.0, math.nan
    observed, size = calendar.by_period(counts)[live], size[live]
    time = calendar.by_period(volume * calendar.time)[live] / size

    def expected(rate: float) -> Floats:
        shape = size * np.exp(rate * (time - time.mean()))
        return floats(observed.sum() * shape / shape.sum())

    def score(rate: float) -> float:
        return float((observed - expected(rate)) @ time)

    if score(-_STEEPEST) * score(_STEEPEST) >= 0:
        return 0.0, math.nan
    rate = optimize.brentq(score, -_STEEPEST, _STEEPEST)
    fitted = expected(rate)
    ratio, freedom = dispersion(observed, fitted, 2)
    if (
        stats.f.sf((deviance(observed, expected(0.0)) - deviance(observed, fitted)) / ratio, 1, freedom)
        > EVIDENCE
    ):
        return 0.0, math.nan
    return rate, math.sqrt(ratio / (fitted @ (time - np.average(time, weights=fitted)) ** 2))


def _opened(weights: Floats, calendar: Calendar, counts: Floats, volume: Floats) -> Floats:
    """The weights as shares above 0. A month of no weight that has claims takes the share that they show."""
    month = months_of_year(calendar.months)
    observed, size = (np.bincount(month, values, minlength=12) for values in (counts, volume))
    if calendar.monthly and (strays := (weights == 0) & (observed > 0)).any():
        weights = weights * (observed[weights > 0].sum() / (size @ weights or 1.0))
        weights[strays] = observed[strays] / size[strays]
    shares = np.maximum(weights / weights.sum(), _LEAST_SHARE)
    return floats(shares / shares.sum())


def _season(calendar: Calendar, counts: Floats, volume: Floats, presumed: Floats) -> Floats:
    month = months_of_year(calendar.months)
    level = volume * presumed[month] * counts.sum() / (volume @ presumed[month])
    if np.bincount(month, volume > 0, minlength=12).min() < 2:
        # Too few months to fit a season, but enough to see that none at all does far better.
        freedom = int(np.count_nonzero(volume)) - 1
        flat = max(deviance(counts, volume * counts.sum() / volume.sum()), freedom, 1.0)
        is_rejected = stats.f.sf(deviance(counts, level) / flat, freedom, freedom) < EVIDENCE
        return np.full(12, 1 / 12) if is_rejected else presumed
    observed, size = np.bincount(month, counts), np.bincount(month, volume)
    fitted = volume * (observed / size)[month]
    ratio, freedom = dispersion(counts, fitted, int(np.count_nonzero(observed)))
    if (
        freedom < 1
        or stats.f.sf((deviance(counts, level) - deviance(counts, fitted)) / 11 / ratio, 11, freedom)
        > EVIDENCE
    ):
        return presumed
    # Half a claim is added to each month: none seen there so far does not make one impossible.
    shares = (observed + 0.5) / size
    return floats(shares / shares.sum())
