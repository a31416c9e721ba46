"""Independence: C(u) is the product of the u."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossweave.arrays import Floats
from lossweave.copulas.base import Copula


@dataclass(frozen=True)
class Independence(Copula):
    family = "independence"

    def sample_tails(
        self, own: Sequence[np.random.Generator], shared: np.random.Generator, size: int
    ) -> Floats:
        return np.array([1.0 - rng.random(size) for rng in own])

    def excess(self, first: Floats, second: Floats) -> Floats:
        return np.zeros((first.size, second.size))

    def kendall(self) -> float:
        return 0.0

    def spearman(self) -> float:
        return 0.0
