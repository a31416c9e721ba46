"""Discrete: each of `values` has the probability at the same place in `probabilities`."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lossweave.arrays import Floats, floats
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.base import Atoms
from lossweave.distributions.parameters import NON_NEGATIVE, PROBABILITY, parameter
from lossweave.errors import InputError

_ROUNDING = 1e-12
"""Sums of probabilities this close to a level count as reaching it: 0.7 + 0.2 is 0.9."""


@dataclass(frozen=True)
class Discrete(AmountFamily):
    family = "discrete"
    values: tuple[float, ...] = parameter(NON_NEGATIVE, kind="numbers", currency=1)
    probabilities: tuple[float, ...] = parameter(PROBABILITY, kind="numbers")

    def _check_together(self) -> None:
        if len(self.values) != len(self.probabilities):
            raise InputError(
                f"there are {len(self.values)} values and {len(self.probabilities)} probabilities. "
                "Give one probability for each value."
            )
        if abs(math.fsum(self.probabilities) - 1) > 1e-9:
            raise InputError(f"the probabilities must add up to 1, not {math.fsum(self.probabilities):.10g}.")

    @cached_property
    def _atoms(self) -> Atoms:
        values, places = np.unique(self.values, return_inverse=True)
        masses = np.bincount(places, weights=self.probabilities) / math.fsum(self.probabilities)
        return Atoms(values[masses > 0], masses[masses > 0])

    @cached_property
    def _below(self) -> Floats:
        """Entry k is the probability of the k smallest values."""
        return np.concatenate([[0.0], np.cumsum(self._atoms.probabilities)[:-1], [1.0]])

    @cached_property
    def _above(self) -> Floats:
        """Entry k is the probability of all but the k smallest values."""
        return np.concatenate([[1.0], np.cumsum(self._atoms.probabilities[::-1])[-2::-1], [0.0]])

    def atoms(self) -> Atoms:
        return self._atoms

    def log_pdf(self, x: ArrayLike) -> Floats:
        return np.full_like(floats(x), -np.inf)

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(self._below[np.searchsorted(self._atoms.values, floats(x), side="right")])

    def sf(self, x: ArrayLike) -> Floats:
        return floats(self._above[np.searchsorted(self._atoms.values, floats(x), side="right")])

    def ppf(self, p: ArrayLike) -> Floats:
        return floats(self._atoms.values[np.searchsorted(self._below[1:], floats(p) * (1 - _ROUNDING))])

    def isf(self, q: ArrayLike) -> Floats:
        return floats(self._atoms.values[np.searchsorted(-self._above[1:], -floats(q) * (1 + _ROUNDING))])

    def layer_moment(self, order: int, attachment: float, limit: float) -> float:
        values, probabilities = self._atoms
        return float(np.clip(values - attachment, 0.0, limit) ** order @ probabilities)

    def limited_mean(self, x: ArrayLike) -> Floats:
        knots = np.append(0.0, self._atoms.values)
        return floats(
            np.interp(floats(x), knots, np.append(0.0, np.cumsum(np.diff(knots) * self._above[:-1])))
        )

    def stop_loss(self, x: ArrayLike) -> Floats:
        knots = np.append(0.0, self._atoms.values)
        layers = np.diff(knots) * self._above[:-1]
        return floats(np.interp(floats(x), knots, np.append(np.cumsum(layers[::-1])[::-1], 0.0)))
