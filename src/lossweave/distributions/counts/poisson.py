"""Poisson: P(N = n) = exp(-mean) mean^n / n!."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave.arrays import Complexes, Floats, floats
from lossweave.distributions.base import Moments
from lossweave.distributions.count import Count
from lossweave.distributions.parameters import POSITIVE, parameter


@dataclass(frozen=True)
class Poisson(Count):
    family = "poisson"
    mean: float = parameter(POSITIVE)

    @classmethod
    def guesses(cls, mean: float, variance: float) -> Iterator[dict[str, float]]:
        yield {"mean": mean}

    def log_pmf(self, n: ArrayLike) -> Floats:
        return special.xlogy(floats(n), self.mean) - self.mean - special.gammaln(floats(n) + 1)

    def cdf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) < 0, 0.0, special.pdtr(floats(x), self.mean))

    def sf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) < 0, 1.0, special.pdtrc(floats(x), self.mean))

    def moments(self) -> Moments:
        return Moments(self.mean, self.mean, self.mean)

    def factorial_cgf(self, t: Complexes) -> Complexes:
        return self.mean * t
