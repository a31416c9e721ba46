"""A quantity of renewal theory, averaged over the level of exchangeable waits."""

import math
from collections.abc import Callable

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave.distributions import Amount
from lossweave.errors import InputError
from lossweave.exchangeable import Exchangeable
from lossweave.renewal.epochs import MOST_ARRIVALS, added, gap, rough_arrivals

Waiting = Amount | Exchangeable
Quantity = Callable[[Amount, float], Floats]
"""Its values for independent waits with this law, to this tolerance."""

ALL_MEANS = (0.0, math.inf)
TOLERANCE = 2e-7
_MOST_NODES = 2500
_WORST_GAP = 1e-3


def averaged(
    waiting: Waiting, horizon: float, of: Quantity, means: tuple[float, float] = ALL_MEANS
) -> Floats:
    """The expected value, given that the level's mean wait is at least `means[0]` and under `means[1]`."""
    if isinstance(waiting, Amount):
        if means != ALL_MEANS:
            raise InputError("independent waits have no level to condition on. Leave out the means.")
        return _weighted([waiting], np.ones(1), horizon, of)

    fineness = 1
    estimates: list[Floats] = []
    while True:
        levels, weights = _nodes(waiting, fineness, means)
        if fineness > 1 and np.array_equal(levels, _nodes(waiting, fineness // 2, means)[0]):
            return estimates[-1]  # The levels are listed exactly.
        estimates.append(_weighted([waiting.given(level) for level in levels], weights, horizon, of))
        change = gap(*estimates[-2:]) if fineness > 1 else math.inf
        # Gauss's rule gains digits so fast that the finer one is far better than the change suggests.
        if change < 10 * TOLERANCE or (change < _WORST_GAP and 2 * weights.size > _MOST_NODES):
            return estimates[-1]
        if fineness > 1 and weights.size > _MOST_NODES:
            raise InputError(
                "the average over the level of the waiting times does not settle. "
                'Use fewer phases, or list the levels with the model "finite".'
            )
        fineness *= 2


def _nodes(waiting: Exchangeable, fineness: int, means: tuple[float, float]) -> tuple[Floats, Floats]:
    if means == ALL_MEANS:
        return waiting.nodes(fineness)
    # A rule takes one cut, so the range is all above its lower end less all above its upper end.
    rules = []
    for end, sign in zip(means, (1, -1), strict=True):
        levels, weights = waiting.nodes(fineness, end)
        above = (waiting.conditional_means(levels) >= end) & math.isfinite(end)
        rules.append((levels[above], sign * weights[above]))
    levels, places = np.unique(np.concatenate([own for own, _ in rules]), axis=0, return_inverse=True)
    weights = floats(np.bincount(places.ravel(), np.concatenate([own for _, own in rules])))
    if not (means[0] < means[1] and weights.sum() > 1e-10):
        raise InputError(
            f"no level has a mean wait from {means[0]:g} to under {means[1]:g}. Widen the range."
        )
    return levels[weights != 0], weights[weights != 0] / weights.sum()


def _weighted(laws: list[Amount], weights: Floats, horizon: float, of: Quantity) -> Floats:
    arrivals = floats([rough_arrivals(law, horizon) for law in laws])
    loads, too_busy = np.abs(weights) * np.minimum(arrivals, 1e300), arrivals > MOST_ARRIVALS
    if loads[too_busy].sum() > TOLERANCE * loads.sum():
        raise InputError(
            f"the waiting times can be so short that more than {MOST_ARRIVALS:,} arrivals are expected. "
            "They are in years: check their unit, and that no likely level has a mean wait near 0."
        )
    shares = np.maximum(loads / loads.sum(), np.abs(weights))
    total = np.zeros(1)
    for k in np.flatnonzero(~too_busy & (shares > 1e-16)):
        # A rare level needs few digits.
        total = added(total, weights[k] * of(laws[k], TOLERANCE * max(0.2 / (shares[k] * len(laws)), 1.0)))
    return total
