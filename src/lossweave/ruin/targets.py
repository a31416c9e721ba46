"""The capital, or the premium, at which ruin has a chosen probability."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

from scipy import optimize

from lossweave._capital import Figure
from lossweave.errors import InputError
from lossweave.ruin.classical import Bounded, CramerLundberg, checked_capitals
from lossweave.ruin.mixed import ExchangeableRuin, UpToCapital

Ruin = CramerLundberg | ExchangeableRuin
IMPOSSIBLE = Figure(math.inf)
_FARTHEST = 70.0
"""A search gives up at exp(70) times its start."""
_NUDGE, _CLOSE = 1e-4, 1e-8
_COARSE = 0.02
"""The relative error with which the distance to a bound is found."""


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
    found = curve.root(target, 0.0, step, 1e-8)
    if math.isinf(found):
        return IMPOSSIBLE if found > 0 else Figure.within(0.0)
    value, lower, upper = (float(part[0]) for part in bounded(start * math.exp(found)))
    least, most = (curve.offset_to(target + value - bound, found) for bound in (lower, upper))
    # Each end moves out by what its coarse search may have missed.
    offsets = (0.0, (1 + 3 * _COARSE) * min(least, 0.0) - 2e-6, (1 + 3 * _COARSE) * max(most, 0.0) + 2e-6)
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

    def root(self, level: float, origin: float, step: float, precision: float) -> float:
        if not 0 < level < 1:
            return math.inf if level <= 0 else -math.inf

        def excess(x: float) -> float:
            """0 where x is near enough, which saves the point that would confirm it."""
            gap = self.at(x) - math.log(level)
            return 0.0 if abs(gap) <= _CLOSE * min(abs(self.at(origin) - self.at(x)), 1.0) else gap

        direction = 1 if excess(origin) > 0 else -1
        near, far = origin, origin + direction * step
        while direction * excess(far) > 0:
            if abs(far) >= _FARTHEST:
                return direction * math.inf
            # A little beyond where the chord meets the level, unless it is too flat to trust.
            fall = excess(near) - excess(far)
            ahead = 1.05 * excess(far) / fall if direction * fall > 0 else math.inf
            stride = min(
                max(ahead * abs(far - near), step / 4, abs(far - origin) / 8), 16 * abs(far - origin)
            )
            near, far = far, max(min(far + direction * stride, _FARTHEST), -_FARTHEST)
        return float(optimize.brentq(excess, near, far, xtol=precision * abs(far - near)))

    def offset_to(self, level: float, origin: float) -> float:
        """Along the tangent, if the search's nearest points show that the curve keeps close to it."""
        nearest = sorted((x for x in self._known if abs(x - origin) > 1e-6), key=lambda x: abs(x - origin))
        chords = [(x - origin, (self.at(x) - self.at(origin)) / (x - origin)) for x in nearest]
        if chords and chords[0][1] < 0 < level < 1:
            (gap, slope), *others = chords
            offset = (math.log(level) - self.at(origin)) / slope
            for wider, chord in [own for own in others if abs(own[0]) >= abs(offset)][:1]:
                if abs((chord - slope) / (wider - gap)) * (abs(gap) + abs(offset)) <= -_COARSE * slope:
                    return offset
        return self.root(level, origin, _NUDGE, _COARSE) - origin


def _check(target: float) -> None:
    if not 0 < target < 1:
        raise InputError(f"the target must be a probability above 0 and below 1, not {target!r}.")
