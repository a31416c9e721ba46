"""Piecewise Pareto: P(X > x) is `exceedance` at each of `amounts`, and a power of x between them.

Beyond the last amount it falls as x^(-shape). An amount that is listed twice is a point mass.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.distributions.base import Atoms
from lossweave.distributions.hazard import HazardFamily
from lossweave.distributions.parameters import POSITIVE, PROBABILITY, parameter
from lossweave.errors import InputError


class _Pieces(NamedTuple):
    """Each starts at one of the amounts. The last has no end."""

    starts: Floats
    hazards: Floats
    shapes: Floats
    """0 for a point mass, which has no width."""
    widths: Floats
    """In logarithms."""


@dataclass(frozen=True)
class PiecewisePareto(HazardFamily):
    family = "piecewise_pareto"
    amounts: tuple[float, ...] = parameter(POSITIVE, kind="numbers", currency=1)
    exceedance: tuple[float, ...] = parameter(PROBABILITY, kind="numbers")
    shape: float = parameter(POSITIVE)

    def _check_together(self) -> None:
        if len(self.amounts) != len(self.exceedance):
            raise InputError(
                f"there are {len(self.amounts)} amounts and {len(self.exceedance)} chances in `exceedance`. "
                "Give one for each amount."
            )
        if (np.diff(self.amounts) < 0).any():
            raise InputError("the `amounts` must not fall. List them from the smallest claim up.")
        if self.exceedance[0] != 1 or self.exceedance[-1] == 0 or (np.diff(self.exceedance) > 0).any():
            raise InputError(
                "`exceedance` is the chance of a larger claim. It must start at 1, never rise, and stay "
                "above 0."
            )

    @property
    def tail_index(self) -> float:
        return self.shape

    def above(self, threshold: float) -> "PiecewisePareto":
        """The law of the claims that reach a threshold above the first amount."""
        starts, hazards, *_ = self._pieces
        kept = starts >= threshold
        first = hazards[kept][:1] if threshold in self.amounts else self._hazard(floats([threshold]))
        return tabulated(np.append(threshold, starts[kept]), np.append(first, hazards[kept]), self.shape)

    def kinks(self) -> Floats:
        return np.unique(self._pieces.starts)

    def atoms(self) -> Atoms:
        masses = -np.diff(self.exceedance)
        places = np.flatnonzero((self._pieces.widths[:-1] == 0) & (masses > 0))
        values, owner = np.unique(self._pieces.starts[places], return_inverse=True)
        return Atoms(values, floats(np.bincount(owner, masses[places])))

    def _hazard(self, x: Floats) -> Floats:
        place, beyond = self._located(x)
        hazard = self._pieces.hazards[place] + self._pieces.shapes[place] * beyond
        return floats(np.where(x < self.amounts[0], 0.0, hazard))

    def _inverse_hazard(self, hazard: Floats) -> Floats:
        starts, hazards, shapes, widths = self._pieces
        place = (np.searchsorted(hazards, hazard) - 1).clip(0)
        rise = hazard - hazards[place]
        beyond = np.minimum(rise / np.maximum(shapes[place], 1e-300), widths[place])
        return floats(starts[place] * np.exp(beyond))

    def log_pdf(self, x: ArrayLike) -> Floats:
        at = floats(x)
        with np.errstate(divide="ignore", invalid="ignore"):
            inside = np.log(self._pieces.shapes[self._located(at)[0]] / at) - self._hazard(at)
        return np.where(at < self.amounts[0], -np.inf, inside)

    def moment(self, order: int) -> float:
        if order >= self.shape:
            return math.inf
        return self.amounts[0] ** order + order * float(self._integrals(order).sum())

    def limited_mean(self, x: ArrayLike) -> Floats:
        (starts, hazards, shapes, _), (place, beyond) = self._pieces, self._located(floats(x))
        within = (starts * np.exp(-hazards))[place] * beyond * special.exprel((1 - shapes[place]) * beyond)
        return floats(np.minimum(x, self.amounts[0]) + self._layers[0][place] + within)

    def stop_loss(self, x: ArrayLike) -> Floats:
        if self.shape <= 1:
            return np.full_like(floats(x), np.inf)
        (_, _, shapes, widths), at = self._pieces, np.maximum(floats(x), self.amounts[0])
        place, beyond = self._located(at)
        within = at * self.sf(at) * _power_integral(1 - shapes[place], widths[place] - beyond)
        return floats(at - x + within + self._layers[1][place])

    @cached_property
    def _pieces(self) -> _Pieces:
        starts, hazards = floats(self.amounts), -np.log(self.exceedance) + 0.0
        widths = np.log(starts[1:] / starts[:-1])
        shapes = np.divide(np.diff(hazards), widths, out=np.zeros(widths.size), where=widths > 0)
        return _Pieces(starts, hazards, np.append(shapes, self.shape), np.append(widths, np.inf))

    @cached_property
    def _layers(self) -> tuple[Floats, Floats]:
        """For each piece, the mean loss to all those before it, and to all those after it."""
        means = self._integrals(1)
        return np.append(0.0, np.cumsum(means[:-1])), np.append(np.cumsum(means[:0:-1])[::-1], 0.0)

    def _integrals(self, order: int) -> Floats:
        """Of x^(order - 1) P(X > x) over each piece."""
        starts, hazards, shapes, widths = self._pieces
        return floats(np.exp(order * np.log(starts) - hazards) * _power_integral(order - shapes, widths))

    def _located(self, x: Floats) -> tuple[Ints, Floats]:
        """Each amount's piece, and the logarithm of its ratio to that piece's start."""
        starts = self._pieces.starts
        place = (np.searchsorted(starts, x, side="right") - 1).clip(0)
        return place, floats(np.log(np.maximum(x / starts[place], 1.0)))


def _power_integral(rate: Floats, width: Floats) -> Floats:
    """Of exp(rate × y) from 0 to the width, which may be infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return floats(np.where(rate == 0, width, np.expm1(rate * width) / rate))


def tabulated(amounts: Floats, hazards: Floats, shape: float) -> PiecewisePareto:
    """From the cumulative hazard, -log P(X > x), which is counted from the first amount."""
    exceedance = np.exp(hazards[0] - np.maximum.accumulate(hazards))
    kept = exceedance > 1e-290
    return PiecewisePareto(np.maximum.accumulate(amounts)[kept], exceedance[kept], shape)
