"""Distortion risk measures: the mean of a loss whose tail probabilities a concave function has raised."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._capital.figure import Figure
from lossweave._dependence.estimation import Z95
from lossweave.distributions.base import Distribution

_SCORES = np.linspace(-8.0, 12.5, 41_001)
_EXTRAPOLATED = 1e-9
_LARGEST_YEARS, _YEARS_FOR_SHAPE = 50, 10


class Distortion(Protocol):
    @property
    def power(self) -> float:
        """Near 0 it is the tail probability to this power, apart from a slowly varying factor."""

    def __call__(self, tails: Floats) -> Floats: ...


@dataclass(frozen=True)
class Wang:
    shift: float
    power = 1.0

    def __call__(self, tails: Floats) -> Floats:
        return floats(special.ndtr(special.ndtri(tails) + self.shift))


@dataclass(frozen=True)
class ProportionalHazard:
    power: float

    def __call__(self, tails: Floats) -> Floats:
        return floats(tails**self.power)


def distorted_law(distortion: Distortion, law: Distribution, tail_index: float, accuracy: float) -> Figure:
    """The quantiles against the distorted probabilities. `accuracy` is the quantiles' relative error."""
    if tail_index * distortion.power <= 1:
        return Figure.within(math.inf)
    tails = special.ndtr(-_SCORES)
    quantiles, weights = law.isf(tails), distortion(tails)
    masses, rises = -np.diff(weights), np.diff(quantiles)
    parts = masses * law.isf(np.sqrt(tails[1:] * tails[:-1]))
    beyond = float(weights[-1] * quantiles[-1]) / (1 - 1 / (tail_index * distortion.power))
    # A cell that holds a jump is off by up to half of it; where quantiles are smooth, the rises are alike.
    jumps = np.abs(np.diff(rises, prepend=rises[0])) @ masses / 4
    value = float(parts.sum()) + beyond
    # The quantiles' errors are in proportion to their distance from the largest gain, if there are gains.
    gain, is_far = max(0.0, -float(quantiles[0])), tails[1:] < _EXTRAPOLATED
    far = float((parts + gain * masses)[is_far].sum()) * min(1000 * accuracy, 0.3)
    return Figure.within(value, accuracy * (abs(value) + gain) + float(jumps) + far + abs(beyond) / 2)


def distorted_sample(
    distortion: Distortion, ordered: Floats, tail_index: float, error_of: Callable[[Floats, Floats], float]
) -> Figure:
    """The largest years stand for a tail that goes on beyond them, so their part is extrapolated.

    `error_of` gives the error in the mean of a function of the loss, from its values at some losses.
    """
    if tail_index * distortion.power <= 1:
        return Figure.within(math.inf)
    years, largest = ordered.size, min(_LARGEST_YEARS, ordered.size // 20)
    if largest < 2:
        return Figure(math.nan)
    body, tails = ordered[: years - largest], np.arange(years - 1, largest - 1, -1) / years
    weights, rises = distortion(tails), np.diff(body)
    value = float(body[0] + weights[:-1] @ rises)
    # How much each year moves the estimate.
    error = error_of(body[1:], np.cumsum(-np.diff(weights) * years * rises))

    excess, final = float(ordered[-(largest // 2)] - body[-1]), 1 / tail_index
    local, doubt = _local_xi(ordered[-_YEARS_FOR_SHAPE * largest - 1 :])
    shapes = (
        min(final, local - doubt),
        max(final, min(local, 0.8 * distortion.power)),
        max(final, local + doubt),
    )
    low, top, high = (_top(distortion, excess, largest / years, xi) for xi in shapes)
    if tail_index <= 2:
        return Figure(value + top)
    return Figure(value + top, value + low / 2 - error, value + 1.5 * high + error)


def _local_xi(largest: Floats) -> tuple[float, float]:
    """The shape of the tail where the sample ends, and its error. A lognormal's is still heavy there."""
    excesses = largest[1:] - largest[0]
    mean, weighted = (
        float(excesses.mean()),
        float(excesses @ np.linspace(1, 0, excesses.size)) / excesses.size,
    )
    # By probability-weighted moments.
    xi = 2 - mean / (mean - 2 * weighted) if mean > 2 * weighted else 0.0
    return xi, Z95 * (1 + abs(xi)) / math.sqrt(excesses.size)


def _top(distortion: Distortion, median_excess: float, chance: float, xi: float) -> float:
    """The distorted mean of a generalized Pareto excess that has this chance."""
    if xi >= distortion.power or median_excess == 0:
        return math.inf if median_excess else 0.0
    depth = np.linspace(0, 600, 30_001)
    with np.errstate(divide="ignore"):
        slopes = np.exp(np.log(distortion(chance * np.exp(-depth))) + xi * depth)
    return float(median_excess / special.boxcox(2, xi) * np.trapezoid(slopes, depth))
