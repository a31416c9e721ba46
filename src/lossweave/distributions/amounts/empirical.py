"""Empirical: each of `values` is equally likely, so a value listed twice is twice as likely."""

from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions.finite import FiniteFamily
from lossweave.distributions.parameters import NON_NEGATIVE, parameter


@dataclass(frozen=True)
class Empirical(FiniteFamily):
    family = "empirical"
    values: tuple[float, ...] = parameter(NON_NEGATIVE, kind="numbers", currency=1)

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(floats(self.values))

    def _weighted_values(self) -> tuple[Floats, Floats]:
        values, repeats = np.unique(self._sorted, return_counts=True)
        return values, floats(repeats)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self._sorted[rng.integers(self._sorted.size, size=size)]
