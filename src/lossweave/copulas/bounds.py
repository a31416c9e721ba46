"""The Fréchet bounds: min(u), where all lines share one rank, and max(u + v - 1, 0) for two opposed lines."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.copulas.base import Copula, Streams
from lossweave.copulas.checks import check_dimension
from lossweave.copulas.numerics import comonotone_excess, exponentials, log_complement


@dataclass(frozen=True)
class Comonotone(Copula):
    family = "comonotone"
    dimension: int = 2

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        return np.tile(-exponentials(shared, size), (len(own), 1))

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        return comonotone_excess(first, second)

    def cdf_at(self, scores: Floats) -> Floats:
        return floats(special.ndtr(scores.min(axis=1)))

    def kendall(self) -> float:
        return 1.0

    def spearman(self) -> float:
        return 1.0

    def corners(self) -> Floats:
        return np.eye(2)

    def _pair(self, i: int, j: int) -> Copula:
        return Comonotone()


@dataclass(frozen=True)
class Countermonotone(Copula):
    family = "countermonotone"
    dimension: int = 2

    def __post_init__(self) -> None:
        check_dimension(self.family, self.dimension, only_pairs=True)

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        logs = -exponentials(shared, size)
        return np.array([logs, log_complement(logs)])

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        return -comonotone_excess(first, -second)

    def kendall(self) -> float:
        return -1.0

    def spearman(self) -> float:
        return -1.0

    def corners(self) -> Floats:
        return 1 - np.eye(2)

    def _pair(self, i: int, j: int) -> Copula:
        return self
