"""Signs that the latest claims are not all reported or settled, or that a line began late."""

import math

import numpy as np

from lossweave._arrays import Floats
from lossweave._fitting.calendar import Calendar, months_of_year
from lossweave._fitting.intensity import dispersion, fit_intensity
from lossweave._scipy import stats

_EVIDENCE = 0.005
_NOTICEABLE = 0.85
_STEEP = 0.95
_FEWEST_EARLIER, _FEWEST_IN_A_YEAR = 3, 10


def immature_counts(
    calendar: Calendar, counts: Floats, exposure: Floats, given_season: Floats | None
) -> tuple[int, float] | None:
    """The number of latest months with too few claims, and the share of the expected claims they hold."""
    for length in _lengths(calendar):
        earlier = calendar.periods(length) < calendar.periods(length)[-1]
        if not counts[earlier].any():
            continue
        before = fit_intensity(calendar, counts * earlier, exposure * earlier, given_season=given_season)
        season = before.season[months_of_year(calendar.months)]
        shape = exposure * calendar.observed * season * np.exp(before.growth * calendar.time)
        is_trending = abs(before.growth) > before.growth_error
        expected = calendar.by_period(shape * counts[earlier].sum() / shape[earlier].sum(), length)
        observed = calendar.by_period(counts, length)
        ratio, freedom = dispersion(observed[:-1], expected[:-1], 2 if is_trending else 1)
        if freedom < _FEWEST_EARLIER - 1 or observed[-1] >= _NOTICEABLE * expected[-1]:
            continue
        # On the square-root scale a count's variance does not depend on its mean.
        shortfall = 2 * (math.sqrt(observed[-1] + 0.375) - math.sqrt(expected[-1] + 0.375))
        leverage = (4 if is_trending else 1) * expected[-1] / expected[:-1].sum()
        if _is_rare(shortfall / math.sqrt(ratio * (1 + leverage)), freedom, ratio):
            return length, float(observed[-1] / expected[-1])
    return None


def immature_amounts(
    calendar: Calendar, counts: Floats, log_sums: Floats, log_std: float
) -> tuple[int, float] | None:
    """The number of latest months with too small claims, and their typical size beside the earlier ones'."""
    for length in _lengths(calendar):
        claims, sums = calendar.by_period(counts, length), calendar.by_period(log_sums, length)
        earlier = np.flatnonzero(claims[:-1])
        if earlier.size < _FEWEST_EARLIER or claims[-1] < 5 or log_std == 0:
            continue
        usual = sums[earlier].sum() / claims[earlier].sum()
        scatter = claims[earlier] @ (sums[earlier] / claims[earlier] - usual) ** 2 / (earlier.size - 1)
        ratio = max(1.0, float(scatter) / log_std**2)
        gap = float(sums[-1] / claims[-1] - usual)
        error = log_std * math.sqrt(ratio * (1 / claims[-1] + 1 / claims[earlier].sum()))
        if gap < math.log(_NOTICEABLE) and _is_rare(gap / error, earlier.size - 1, ratio):
            return length, math.exp(gap)
    return None


def shrinking_amounts(calendar: Calendar, counts: Floats, log_sums: Floats) -> tuple[int, float] | None:
    """The number of latest years over which claims get steadily smaller, and the last one's typical size.

    Development that takes years makes all of them differ, so that the last does not stand out from the rest.
    """
    claims, sums = calendar.by_period(counts), calendar.by_period(log_sums)
    years = np.flatnonzero(claims >= _FEWEST_IN_A_YEAR)
    for own in (years[-10:], years[-6:], years[-4:]):
        if own.size <= _FEWEST_EARLIER or own[-1] < claims.size - 2:
            break
        logs = sums[own] / claims[own]
        line = stats.linregress(own, logs, alternative="less")
        if line.pvalue < _EVIDENCE / 2 and line.slope < math.log(_STEEP) and logs.argmin() == own.size - 1:
            return int(claims.size - own[0]), math.exp(logs[-1] - logs[0])
    return None


def began_late(calendar: Calendar, counts: Floats, expected: Floats) -> bool:
    """Whether a time without claims opens the line's history, though the model expects many there."""
    length = 1 if calendar.monthly else 12
    observed, modelled = calendar.by_period(counts, length), calendar.by_period(expected, length)
    first = np.flatnonzero(observed)[0]
    # A line with empty periods later on has its claims in bursts, and can as well open with some.
    is_long = first >= 12 or not calendar.monthly or observed[first:][modelled[first:] > 0].all()
    return bool(is_long and modelled[:first].sum() > 12)


def _lengths(calendar: Calendar) -> tuple[int, ...]:
    return (12, 3) if calendar.monthly else (12,)


def _is_rare(z: float, freedom: int, ratio: float) -> bool:
    # The spread's own error matters only where it was estimated, and not taken from the model.
    return bool((stats.t.cdf(z, freedom) if ratio > 1 else stats.norm.cdf(z)) < _EVIDENCE)
