"""Independence: C(u) is the product of the u."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.copulas.base import Copula, Streams
from lossweave.copulas.numerics import log_of_uniform


@dataclass(frozen=True)
class Independence(Copula):
    family = "independence"
    dimension: int = 2

    def sample_tails(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        return np.array([1.0 - rng.random(size) for rng in own])

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        return log_of_uniform(np.array([rng.random(size) for rng in own]))

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        return np.zeros(np.broadcast(first, second).shape)

    def cdf_at(self, scores: Floats) -> Floats:
        return floats(special.ndtr(scores).prod(axis=1))

    def log_pdf_at(self, scores: Floats) -> Floats:
        return np.zeros(len(scores))

    def conditional_at(self, first: Floats, second: Floats) -> Floats:
        return floats(special.ndtr(second) + np.zeros_like(first))

    def kendall(self) -> float:
        return 0.0

    def spearman(self) -> float:
        return 0.0

    def _pair(self, i: int, j: int) -> Copula:
        return Independence()

    def _reflected(self, lines: frozenset[int]) -> Copula:
        return self
