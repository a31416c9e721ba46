"""A copula in which chosen lines have 1 - U in place of U.

Reflecting all lines gives the survival copula, which swaps the tails. Reflecting one line of a pair
changes the sign of its dependence.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave.copulas.base import Copula, Streams
from lossweave.copulas.numerics import FARTHEST_SCORE, log_complement
from lossweave.errors import InputError

_MOST_REFLECTED_IN_CDF = 14


@dataclass(frozen=True)
class Reflected(Copula):
    family = "reflected"
    original: Copula
    lines: frozenset[int]

    @property
    def dimension(self) -> int:
        return self.original.dimension

    @property
    def accuracy(self) -> float:
        return self.original.accuracy

    def sample_tails(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        return self.original._tails_reflecting(self.lines, own, shared, size)

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        logs = self.original.sample_logs(own, shared, size)
        for line in self.lines:
            logs[line] = log_complement(logs[line])
        return logs

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        a, b = self._signs[:2]
        return floats(a * b * self.original.excess_at(a * first, b * second))

    def cdf_at(self, scores: Floats) -> Floats:
        if self.dimension == 2:
            return super().cdf_at(scores)
        if len(self.lines) > _MOST_REFLECTED_IN_CDF:
            raise InputError(
                f"the cdf with {len(self.lines)} reflected lines has too many terms to be accurate."
                f" It is computed for up to {_MOST_REFLECTED_IN_CDF}; estimate it from a sample."
            )
        total = np.zeros(len(scores))
        for count in range(len(self.lines) + 1):
            for free in combinations(sorted(self.lines), count):
                corner = scores * self._signs
                corner[:, list(free)] = FARTHEST_SCORE
                total += (-1) ** (len(self.lines) - count) * self.original.cdf_at(corner)
        return total

    def log_pdf_at(self, scores: Floats) -> Floats:
        return self.original.log_pdf_at(scores * self._signs)

    def conditional_at(self, first: Floats, second: Floats) -> Floats:
        a, b = self._signs[:2]
        below = self.original.conditional_at(a * first, b * second)
        return below if b > 0 else 1 - below

    def kendall(self) -> float | None:
        tau = self.original.kendall()
        return None if tau is None else float(math.prod(self._signs[:2])) * tau

    def spearman(self) -> float:
        return float(math.prod(self._signs[:2])) * self.original.spearman()

    def corners(self) -> Floats:
        return np.flip(self.original.corners(), tuple(self.lines & {0, 1}))

    @property
    def _signs(self) -> Floats:
        return floats([-1 if line in self.lines else 1 for line in range(self.dimension)])

    def _pair(self, i: int, j: int) -> Copula:
        return self.original.pair(i, j).reflected(k for k, line in enumerate((i, j)) if line in self.lines)

    def _reflected(self, lines: frozenset[int]) -> Copula:
        return self.original.reflected(self.lines ^ lines)
