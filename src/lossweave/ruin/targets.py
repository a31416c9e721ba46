"""The capital, or the premium, at which ruin has a chosen probability."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

from lossweave._capital import Figure
from lossweave._scipy import optimize
from lossweave.errors import InputError
from lossweave.ruin.classical import Bounded, CramerLundberg, checked_capitals
from lossweave.ruin.mixed import ExchangeableRuin, UpToCapital
from lossweave.ruin.renewal import SparreAndersen

Ruin = CramerLundberg | ExchangeableRuin
"""With Poisson events."""
AnyRuin = Ruin | SparreAndersen
IMPOSSIBLE = Figure(math.inf)
_FARTHEST = 70.0
"""A search gives up at exp(70) times its start."""
_NUDGE, _CLOSE = 1e-4, 1e-9
_COARSE = 0.02
"""The relative error with which the distance to a bound is found."""


def required_capital(model: AnyRuin, target: float) -> Figure:
    """The least capital that meets the target; infinite where the floor is not below it."""
    _check(target)
    if model.floor >= target:
        return IMPOSSIBLE
    if model.probability(0.0)[0] <= target:
        return Figure.within(0.0)
    return _solved(lambda capital: model.probability(capital)[0], model.bounded, target, model.premium, 1.0)


def required_premium(model: AnyRuin, capital: float, target: float) -> Figure:
    """The least premium that meets the target; infinite where claims too often have no mean."""
    _check(target)
    if isinstance(model, ExchangeableRuin) and model.mixing.is_integrated:
        model = UpToCapital(model.mixing, model.premium, float(checked_capitals(capital)[0]))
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
    curve = _Curve(lambda x: probability(start * math.exp(x)))
    found = curve.searched(target, 0.0, step, 1e-8)
    if math.isinf(found):
        return IMPOSSIBLE if found > 0 else Figure.within(0.0)
    value, lower, upper = (float(part[0]) for part in bounded(start * math.exp(found)))
    least, most = (curve.offset_to(target + value - bound, found) for bound in (lower, upper))
    # Each end moves out by what its coarse search may have missed.
    offsets = (0.0, (1 + 2 * _COARSE) * min(least, 0.0) - 2e-6, (1 + 2 * _COARSE) * max(most, 0.0) + 2e-6)
    return Figure(*(start * math.exp(found + offset) for offset in offsets))


@dataclass(frozen=True)
class _Curve:
    """The logarithm of a probability that falls with x. Each point can take a second, so all are kept."""

    probability: Callable[[float], float]
    _known: dict[float, float] = field(default_factory=dict)

    def at(self, x: float) -> float:
        if x not in self._known:
            self._known[x] = math.log(max(self.probability(x), 1e-300))
        return self._known[x]

    def searched(self, level: float, origin: float, step: float, precision: float) -> float:
        """The distance from the origin to the level, with this relative precision."""
        if not 0 < level < 1:
            return math.inf if level <= 0 else -math.inf

        def excess(offset: float) -> float:
            """0 where it is near enough, which saves the point that would confirm it."""
            gap, fall = (self.at(origin + offset) - own for own in (math.log(level), self.at(origin)))
            return 0.0 if abs(gap) <= _CLOSE * min(abs(fall), 1.0) else gap

        sign, near, far = 1 if excess(0.0) > 0 else -1, 0.0, step
        while (left := sign * excess(sign * far)) > 0:
            if far >= _FARTHEST:
                return sign * math.inf
            # A little beyond where the chord meets the level, unless it is too flat to trust.
            fall = sign * excess(sign * near) - left
            ahead = 1.05 * (far - near) * left / fall if fall > 0 else math.inf
            near, far = far, min(far + max(ahead, far / 4), max(4 * far, 1.0), _FARTHEST)
        return float(optimize.brentq(excess, sign * near, sign * far, xtol=precision * step, rtol=precision))

    def offset_to(self, level: float, origin: float) -> float:
        """Along the nearest chord, if one that reaches as far shows that the curve bends little."""
        others = sorted((x for x in self._known if abs(x - origin) > 1e-6), key=lambda x: abs(x - origin))
        slopes = {x - origin: (self.at(x) - self.at(origin)) / (x - origin) for x in others}
        nearest, *farther = slopes or [0.0]
        if (slope := slopes.get(nearest, 0.0)) < 0 < level < 1:
            offset = (math.log(level) - self.at(origin)) / slope
            if wide := next((gap for gap in farther if abs(gap) >= abs(offset)), None):
                bend = abs((slopes[wide] - slope) / (wide - nearest))
                if bend * (abs(nearest) + abs(offset)) <= -_COARSE * slope:
                    return offset
        return self.searched(level, origin, _NUDGE, _COARSE)


def _check(target: float) -> None:
    if not 0 < target < 1:
        raise InputError(f"the target must be a probability above 0 and below 1, not {target!r}.")
