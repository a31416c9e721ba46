"""The capital, or the premium, at which ruin has a chosen probability."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from scipy import optimize

from lossweave._capital import Figure
from lossweave.errors import InputError
from lossweave.ruin.classical import Bounded, CramerLundberg
from lossweave.ruin.mixed import ExchangeableRuin

Ruin = CramerLundberg | ExchangeableRuin
IMPOSSIBLE = Figure(math.inf)
_FARTHEST = 70.0
"""A search gives up at exp(70) times its start."""
_NUDGE = 1e-4


def required_capital(model: Ruin, target: float) -> Figure:
    """The least capital that meets the target; infinite where the floor is not below it."""
    _check(target)
    if model.floor >= target:
        return IMPOSSIBLE
    if model.probability(0.0)[0] <= target:
        return Figure.within(0.0)
    return _solved(lambda capital: model.probability(capital)[0], model.bounded, target, model.premium, 1.0)


def required_premium(model: Ruin, capital: float, target: float) -> Figure:
    """The least premium that meets the target; infinite where claims too often have no mean."""
    _check(target)
    priced = cache(lambda premium: model if premium == model.premium else replace(model, premium=premium))
    if priced(model.premium * math.exp(_FARTHEST)).floor >= target:
        return IMPOSSIBLE
    return _solved(
        lambda premium: priced(premium).probability(capital)[0],
        lambda premium: priced(premium).bounded(capital),
        target,
        model.premium,
        0.05,
    )


def _solved(
    probability: Callable[[float], float],
    bounded: Callable[[float], Bounded],
    target: float,
    start: float,
    step: float,
) -> Figure:
    """The bounds are where the probability misses the target by its own error at the solution."""
    at = cache(lambda x: math.log(max(probability(start * math.exp(x)), 1e-300)))

    def root(level: float, origin: float, step: float, precision: float) -> float:
        if not 0 < level < 1:
            return math.inf if level <= 0 else -math.inf
        wanted = math.log(level)
        direction = 1 if at(origin) > wanted else -1
        near, far = origin, origin + direction * step
        while (at(far) > wanted) == (direction > 0):
            if abs(far) >= _FARTHEST:
                return direction * math.inf
            near, far = far, max(min(origin + 4 * (far - origin), _FARTHEST), -_FARTHEST)
        return float(optimize.brentq(lambda x: at(x) - wanted, near, far, xtol=precision * abs(far - near)))

    def offset_to(level: float, origin: float) -> float:
        """The tangent mostly finds it, and saves a search in which each step can take a second."""
        slope = (at(origin + _NUDGE) - at(origin)) / _NUDGE
        rise = math.log(level) - at(origin) if 0 < level < 1 else math.inf
        if abs(rise) < -slope and abs(at(origin + rise / slope) - at(origin) - rise) <= 0.02 * abs(rise):
            return rise / slope
        return root(level, origin, _NUDGE, 0.02) - origin

    found = root(target, 0.0, step, 1e-8)
    if math.isinf(found):
        return IMPOSSIBLE if found > 0 else Figure.within(0.0)
    value, lower, upper = (float(part[0]) for part in bounded(start * math.exp(found)))
    least, most = (offset_to(target + value - bound, found) for bound in (lower, upper))
    # Each end moves out by what its coarse search may have missed.
    offsets = (0.0, 1.06 * min(least, 0.0) - 2e-6, 1.06 * max(most, 0.0) + 2e-6)
    return Figure(*(start * math.exp(found + offset) for offset in offsets))


def _check(target: float) -> None:
    if not 0 < target < 1:
        raise InputError(f"the target must be a probability above 0 and below 1, not {target!r}.")
