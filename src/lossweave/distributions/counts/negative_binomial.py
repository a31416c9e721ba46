"""Negative binomial: a Poisson count whose mean is gamma distributed, given by its mean and variance.

With beta = variance / mean - 1 and shape = mean / beta, which need not be whole, the generating
function is (1 - beta (z - 1))^-shape.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave.arrays import Complexes, Floats, floats
from lossweave.distributions.base import Moments
from lossweave.distributions.count import Count
from lossweave.distributions.parameters import POSITIVE, parameter
from lossweave.errors import InputError


@dataclass(frozen=True)
class NegativeBinomial(Count):
    family = "negative_binomial"
    mean: float = parameter(POSITIVE)
    variance: float = parameter(POSITIVE)

    def _check_together(self) -> None:
        if self.variance <= self.mean:
            raise InputError(
                f"a negative binomial's variance ({self.variance:g}) must exceed its mean ({self.mean:g}). "
                "Use poisson where they are equal, and binomial where the variance is smaller."
            )

    @classmethod
    def guesses(cls, mean: float, variance: float) -> Iterator[dict[str, float]]:
        yield {"mean": mean, "variance": max(variance, 1.1 * mean)}

    @property
    def beta(self) -> float:
        return (self.variance - self.mean) / self.mean

    @property
    def shape(self) -> float:
        return self.mean / self.beta

    def log_pmf(self, n: ArrayLike) -> Floats:
        count = floats(n)
        arrangements = -special.betaln(self.shape, count + 1) - np.log(self.shape + count)
        return floats(arrangements - count * math.log1p(1 / self.beta) - self.shape * math.log1p(self.beta))

    def cdf(self, x: ArrayLike) -> Floats:
        below = special.betaincc(np.floor(floats(x)) + 1, self.shape, self.beta / (1 + self.beta))
        return np.where(floats(x) < 0, 0.0, below)

    def sf(self, x: ArrayLike) -> Floats:
        above = special.betainc(np.floor(floats(x)) + 1, self.shape, self.beta / (1 + self.beta))
        return np.where(floats(x) < 0, 1.0, above)

    def moments(self) -> Moments:
        return Moments(self.mean, self.variance, self.variance * (1 + 2 * self.beta))

    def factorial_cgf(self, t: Complexes) -> Complexes:
        return -self.shape * special.log1p(-self.beta * t)
