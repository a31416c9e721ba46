"""Negative binomial: a Poisson count whose mean is gamma distributed, given by its mean and variance.

With beta = variance / mean - 1 and shape = mean / beta, which need not be whole, the generating
function is (1 - beta (z - 1))^-shape.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Complexes, Floats, floats
from lossweave.distributions.base import Moments
from lossweave.distributions.count import on_whole_numbers
from lossweave.distributions.counts.overdispersed import Overdispersed
from lossweave.distributions.recursions import Ratios
from lossweave.distributions.special import log_binomial


@dataclass(frozen=True)
class NegativeBinomial(Overdispersed):
    family = "negative_binomial"

    @property
    def shape(self) -> float:
        return self.mean / self.beta

    def log_pmf(self, n: ArrayLike) -> Floats:
        return on_whole_numbers(lambda count: _log_pmf(count, self.shape, self.beta), n)

    @classmethod
    def log_pmfs(cls, laws: Sequence[Self], counts: Floats) -> Floats:
        return _log_pmf(counts, floats([law.shape for law in laws]), floats([law.beta for law in laws]))

    def moments(self) -> Moments:
        return Moments(self.mean, self.variance, self.variance * (1 + 2 * self.beta))

    def factorial_cgf(self, t: Complexes) -> Complexes:
        return -self.shape * special.log1p(-self.beta * t)

    def recursion(self) -> Ratios:
        return Ratios(self.beta, self.mean)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return floats(rng.poisson(rng.gamma(self.shape, self.beta, size)))


def _log_pmf(count: Floats, shape: Floats | float, beta: Floats | float) -> Floats:
    return log_binomial(shape, count, 1 / (1 + beta), beta / (1 + beta)) - np.log1p(count / shape)
