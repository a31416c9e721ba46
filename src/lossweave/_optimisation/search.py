"""A search of ranges, in rounds of points that close in on the best so far.

Simulated capital has kinks and flat stretches, and a round's points share one pass over the years. So this
suits better than a method that follows slopes one point at a time.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from lossweave._arrays import Floats
from lossweave._scipy import qmc

Settings = Mapping[str, Any]
Rank = tuple[float, ...] | None
"""The least is best; None for settings that make no programme."""

_POINTS_OF_A_RANGE, _MOST_POINTS, _FEWEST_POINTS = 16, 128, 8
_WIDTHS = (0.4, 0.16, 0.06, 0.02)
"""Of each later round, as shares of the ranges."""
_LEADERS, _DIGITS = 2, 3


def search(
    lists: Mapping[str, Sequence[Any]],
    ranges: Mapping[str, Sequence[float]],
    ranked: Callable[[list[Settings]], list[Rank]],
) -> None:
    """Has `ranked` try each combination of the lists' values, with points in the ranges if there are any."""
    grid = [dict(zip(lists, own, strict=True)) for own in product(*lists.values())]
    if not ranges:
        ranked(list(grid))
        return
    tried: list[tuple[tuple[float, ...], int, Floats]] = []

    def attempt(points: Sequence[tuple[int, Floats]]) -> None:
        ranks = ranked([grid[place] | _values(ranges, point) for place, point in points])
        tried.extend((rank, *own) for rank, own in zip(ranks, points, strict=True) if rank is not None)
        tried.sort(key=lambda own: own[0])

    size, sobol = len(ranges), qmc.Sobol(len(ranges), rng=0)
    count = min(1 << (_POINTS_OF_A_RANGE * size - 1).bit_length(), _MOST_POINTS)
    ends = [np.zeros(size), np.ones(size)]
    first = [*ends, *sobol.random(2 * count)[: max(2 * count // len(grid), _FEWEST_POINTS)]]
    attempt([(place, point) for place in range(len(grid)) for point in first])
    for width in _WIDTHS:
        leaders: dict[int, Floats] = {}
        for _, place, point in tried:
            leaders.setdefault(place, point)
        steps = width * (sobol.random(count) - 0.5)
        # Clipping puts points on the ends, where the best often lies.
        attempt(
            [(own, np.clip(leaders[own] + step, 0, 1)) for own in list(leaders)[:_LEADERS] for step in steps]
        )


def _values(ranges: Mapping[str, Sequence[float]], point: Floats) -> dict[str, float]:
    """Amounts above 0 are spread by their ratios. Terms are written with few digits, as contracts are."""
    values = {}
    for (key, (low, high)), place in zip(ranges.items(), point.tolist(), strict=True):
        value = low * (high / low) ** place if low > 0 else low + place * (high - low)
        size = min(abs(value), high - low) if low > 0 else high - low
        rounded = round(value, _DIGITS - 1 - math.floor(math.log10(size) - 1e-9))
        values[key] = low if place == 0 else high if place == 1 else min(max(rounded, low), high)
    return values
