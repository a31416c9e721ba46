"""The random Poisson means behind overdispersed counts.

A unit of shape `a` is a gamma or inverse Gaussian variable whose mean and variance are both `a`.
Independent units of one kind add their shapes. A negative binomial or Poisson-inverse-Gaussian count
is Poisson with the mean beta × unit.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Complexes, Floats
from lossweave.distributions import Amount, Count
from lossweave.distributions.amounts.gamma import Gamma
from lossweave.distributions.amounts.inverse_gaussian import InverseGaussian
from lossweave.distributions.counts.geometric import Geometric
from lossweave.distributions.counts.negative_binomial import NegativeBinomial
from lossweave.distributions.counts.poisson import Poisson
from lossweave.distributions.counts.poisson_inverse_gaussian import PoissonInverseGaussian

MIXED_FAMILIES = "negative_binomial, geometric or poisson_inverse_gaussian"


class Unit(ABC):
    @abstractmethod
    def law(self, shape: float) -> Amount: ...

    @abstractmethod
    def cgf(self, s: Complexes) -> Complexes:
        """log E[exp(s × unit)] for each 1 of shape. With Re s ≤ 0 the principal branch is the right one."""

    def sample(self, shape: float, rng: np.random.Generator, size: int) -> Floats:
        return self.law(shape).sample(rng, size) if shape > 1e-100 else np.zeros(size)


class _GammaUnit(Unit):
    def law(self, shape: float) -> Amount:
        return Gamma(shape, 1.0)

    def cgf(self, s: Complexes) -> Complexes:
        return np.asarray(-special.log1p(-s))


class _InverseGaussianUnit(Unit):
    def law(self, shape: float) -> Amount:
        return InverseGaussian(shape, shape**2)

    def cgf(self, s: Complexes) -> Complexes:
        return np.asarray(2 * s / (1 + np.sqrt(1 - 2 * s)))


GAMMA, INVERSE_GAUSSIAN = _GammaUnit(), _InverseGaussianUnit()


@dataclass(frozen=True)
class Intensity:
    unit: Unit
    shape: float
    beta: float

    @classmethod
    def of(cls, count: Count) -> "Intensity":
        """For a count that `is_mixed`."""
        if isinstance(count, Geometric):
            return cls(GAMMA, 1.0, count.mean)
        assert isinstance(count, NegativeBinomial | PoissonInverseGaussian)
        unit = GAMMA if isinstance(count, NegativeBinomial) else INVERSE_GAUSSIAN
        return cls(unit, count.mean / count.beta, count.beta)


def is_mixed(count: Count) -> bool:
    """Whether the count is Poisson with a random mean."""
    return isinstance(count, NegativeBinomial | Geometric | PoissonInverseGaussian)


def is_divisible(count: Count) -> bool:
    """Whether the count is a sum of any number of independent, equally distributed parts."""
    return isinstance(count, Poisson) or is_mixed(count)
