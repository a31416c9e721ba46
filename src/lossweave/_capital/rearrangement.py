"""The least and the greatest VaR that a sum can have, whatever joins its lines.

Source: Embrechts, Puccetti and Rüschendorf, Model Uncertainty and VaR Aggregation.

The greatest VaR depends only on the lines' tails beyond the level, and the least only on what lies under
it. That part of each line is cut into equally likely cells, a column of a table. Each column in turn is
put in the opposite order to the sum of the others, which evens out the rows' sums. The cells' two ends
give two tables, and so two bounds. Some dependence attains the inner one. The outer one holds as far as
the rearrangement has found the best order, which it does not prove.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from lossweave._arrays import Floats, Ints, floats, stable_order
from lossweave._capital.figure import Figure
from lossweave._streams import Streams
from lossweave._workers import stop_if_abandoned

Quantiles = Callable[[Floats], Floats]
"""A line's least loss that is exceeded with no more than a given probability."""

TOLERANCE = 5e-4
_FEWEST_CELLS, _CELLS_FOR_A_LINE, _MOST_ENTRIES = 1024, 40, 2**18
_MOST_SWEEPS = 40
_JUMP = 0.05
"""Bounds further apart than this share are taken to have a jump between them, and are not averaged."""


def worst_var(lines: Sequence[Quantiles], level: float, tolerance: float = TOLERANCE) -> Figure:
    """The bounds are within the tolerance of each other, or as near as the largest table brings them."""
    lines, shift = _without_gains(lines, 1 - level)

    def bounds(cells: int) -> tuple[float, float]:
        edges = _table(lines, (1 - level) * np.linspace(1, 0, cells + 1))
        # Some row has no entry from the lines' top shares of 1 / 2d, so larger entries gain nothing.
        # Without them, infinite means leave the sums their digits.
        enough = float(edges[:, -1 - cells // (2 * len(lines))].sum())
        if math.isinf(enough):
            return float(edges[:, 0].sum()), math.inf
        return _greatest_least_sums(np.minimum(edges, enough), tolerance)

    lower, upper = _narrowed(bounds, len(lines), tolerance)
    return Figure(_between(lower, upper) + shift, lower + shift, upper + shift)


def best_var(lines: Sequence[Quantiles], level: float, tolerance: float = TOLERANCE) -> Figure:
    """As `worst_var`."""
    lines, shift = _without_gains(lines, 1.0)

    def bounds(cells: int) -> tuple[float, float]:
        edges = _table(lines, 1 - level * np.linspace(1, 0, cells + 1))
        if np.isinf(edges).any():
            return float(edges[:, 0].max()), math.inf
        upper, lower = (abs(end) for end in _greatest_least_sums(-edges, tolerance))
        # No dependence does better than one line's VaR with the others at their least.
        alone = float((edges[:, 0] - edges[:, -1]).max() + edges[:, -1].sum())
        return min(max(lower, alone), upper), upper

    lower, upper = _narrowed(bounds, len(lines), tolerance)
    return Figure(_between(upper, lower) + shift, lower + shift, upper + shift)


def _without_gains(lines: Sequence[Quantiles], tail: float) -> tuple[Sequence[Quantiles], float]:
    """Lines that are not negative from this tail probability on, and the constant that their sum lacks.

    With gains, each is measured from its quantile there, so the tolerance is relative to their spread.
    """
    starts = _table(lines, floats([tail, min(tail, 1 - 2**-53)]))
    least = np.where(np.isneginf(starts[:, 0]), starts[:, 1], starts[:, 0])
    if least.min() >= 0 or not np.isfinite(least).all():
        return lines, 0.0

    def moved(line: Quantiles, start: float) -> Quantiles:
        return lambda tails: np.maximum(line(tails) - start, 0.0)

    return list(map(moved, lines, least)), float(least.sum())


def _table(lines: Sequence[Quantiles], tails: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return floats([line(tails) for line in lines])


def _between(attained: float, outer: float) -> float:
    return (attained + outer) / 2 if abs(outer - attained) <= _JUMP * attained else attained


def _narrowed(
    bounds: Callable[[int], tuple[float, float]], lines: int, tolerance: float
) -> tuple[float, float]:
    """The gap falls in proportion to the cells, which says how many to ask for."""
    cells = max(_FEWEST_CELLS, _CELLS_FOR_A_LINE * lines)
    most = _MOST_ENTRIES // lines
    while True:
        lower, upper = bounds(cells)
        if not upper - lower > tolerance * upper or 2 * cells > most:
            return lower, upper
        cells = min(math.ceil(cells * max(1.25 * (1 - lower / upper) / tolerance, 2)), most)


def _greatest_least_sums(edges: Floats, tolerance: float) -> tuple[float, float]:
    """For the cells' lower and upper ends. `edges` has a rising row for each line."""
    # An orderly start stalls early. This disorder is always the same, whatever the run's seed.
    rng = Streams(0).generator(0, "rearrangement")
    places = np.array([rng.permutation(edges.shape[1] - 1) for _ in edges])
    return _evened(edges[:, :-1], places, tolerance), _evened(edges[:, 1:], places, tolerance)


def _evened(values: Floats, places: Ints, tolerance: float) -> float:
    """The least sum once rearranged. `places` holds the row in which each value stands, and is updated."""
    least, spread = -math.inf, math.inf
    sums = floats(np.bincount(places.ravel(), values.ravel()))
    for _ in range(_MOST_SWEEPS):
        stop_if_abandoned()
        for own, rows in zip(values, places, strict=True):
            others = own - sums[rows]
            # A stable sort is the same on every processor, and quick once the order has nearly settled.
            order = stable_order(others)
            rows[:] = rows[order]
            sums[rows] = own - others[order]
        sums = floats(np.bincount(places.ravel(), values.ravel()))
        gain, narrowing = sums.min() - least, spread - sums.std()
        least, spread = float(sums.min()), float(sums.std())
        # With point masses the least sum can stand still while the rest is yet improving.
        if max(gain, narrowing) <= tolerance / 100 * abs(least):
            break
    return least
