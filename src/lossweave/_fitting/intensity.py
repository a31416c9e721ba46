"""The expected number of claims in each month: level, trend and season.

The level and the season solve the Poisson estimating equations, which hold whatever the dispersion. A season
is kept only if an F test that allows for over-dispersion finds it at the 1% level.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._fitting.calendar import Calendar, months_of_year
from lossweave._fitting.level import DAMPING, TREND, Forecast, Rates, levels_of_counts
from lossweave._scipy import stats

_EVIDENCE = 0.01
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
    error: float = 0.0
    """What trend and drift add to the error of the logarithm of `mean`."""
    drift: Floats | None = None
    """For each month, the factor on its weight that is due to the level's drift."""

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
    growth: Rates = TREND,
    seasonal: bool = True,
    given_season: Floats | None = None,
    is_immature: bool = False,
) -> Intensity:
    """`exposure` is each month's volume beside the coming year's. `growth` is the trend's prior.

    A given season, or else a flat one, stands unless the counts reject it. A last year that `is_immature`
    says nothing of trend and drift.
    """
    volume = exposure * calendar.observed
    month = months_of_year(calendar.months)
    presumed = (
        np.full(12, 1 / 12) if given_season is None else _opened(given_season, calendar, counts, volume)
    )
    season, rate, drift, found = presumed, growth.mean, np.zeros(volume.size), None
    for _ in range(3):
        if growth.variance:
            found, drift = _trend(calendar, counts, volume * season[month], growth, is_immature)
            rate = found.rate if found else 0.0
        if not (seasonal and calendar.monthly):
            break
        before, shape = season, volume * np.exp(rate * calendar.time + drift)
        if np.array_equal(season := _season(calendar, counts, shape, presumed), before):
            break
    coming = season[months_of_year(calendar.coming_months)] @ np.exp(rate * np.arange(12) / 12)
    undone = (1 - DAMPING) * rate if found else 0.0
    weights = volume * season[month] * np.exp(rate * calendar.time + drift + undone) / coming
    mean = float(counts.sum() / weights.sum())
    if found is None:
        return Intensity(mean, weights, rate, math.nan, season)
    return Intensity(mean, weights, rate, found.rate_error, season, found.error, np.exp(drift))


def deviance(counts: Floats, expected: Floats) -> float:
    return float(2 * special.kl_div(counts, expected).sum())


def dispersion(counts: Floats, expected: Floats, fitted: int) -> tuple[float, int]:
    """Pearson's ratio of the variance to Poisson's, but at least 1, and its degrees of freedom."""
    live = expected > 0
    freedom = int(live.sum()) - fitted
    return max(1.0, float(((counts - expected)[live] ** 2 / expected[live]).sum()) / max(freedom, 1)), freedom


def _trend(
    calendar: Calendar, counts: Floats, volume: Floats, prior: Rates, is_immature: bool
) -> tuple[Forecast | None, Floats]:
    """With each month's drift. There is none from under two years."""
    sizes, observed = calendar.by_period(volume), calendar.by_period(counts)
    live = sizes > 0
    live[-1] &= not is_immature
    if live.sum() < 2 or not observed[live].any():
        return None, np.zeros(volume.size)
    times = calendar.by_period(volume * calendar.time_from_middle)[live] / sizes[live]
    levels = levels_of_counts(times, observed[live], sizes[live], prior)
    found = levels.forecast(prior)
    return found, floats(np.interp(calendar.time_from_middle, levels.times, found.drift[:-1]))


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
        is_rejected = stats.f.sf(deviance(counts, level) / flat, freedom, freedom) < _EVIDENCE
        return np.full(12, 1 / 12) if is_rejected else presumed
    observed, size = np.bincount(month, counts), np.bincount(month, volume)
    fitted = volume * (observed / size)[month]
    ratio, freedom = dispersion(counts, fitted, int(np.count_nonzero(observed)))
    if (
        freedom < 1
        or stats.f.sf((deviance(counts, level) - deviance(counts, fitted)) / 11 / ratio, 11, freedom)
        > _EVIDENCE
    ):
        return presumed
    # Half a claim is added to each month: none seen there so far does not make one impossible.
    shares = (observed + 0.5) / size
    return floats(shares / shares.sum())
