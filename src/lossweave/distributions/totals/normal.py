"""Normal, with mean `mean` and standard deviation `std`. It can be negative."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions.amount import Amount
from lossweave.distributions.base import Moments
from lossweave.distributions.parameters import POSITIVE, REAL, Family, parameter
from lossweave.distributions.signed import Signed

REACH = 8.5
"""Standard deviations from the mean to the lower end. Under it lies 1e-17, which 1 - p cannot show."""
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Normal(Family, Signed):
    """An annual total, or the mixing law of a parameter that may be negative."""

    family = "normal"
    mean: float = parameter(REAL, currency=1)
    std: float = parameter(POSITIVE, currency=1)

    @property
    def shift(self) -> float:
        return self.mean - REACH * self.std

    @cached_property
    def above(self) -> Amount:
        return NormalAbove(self.std)

    def scaled(self, factor: float) -> Self:
        return type(self)(self.mean * factor, self.std * factor)

    def _score(self, x: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return floats((floats(x) - self.mean) / self.std)

    def cdf(self, x: ArrayLike) -> Floats:
        return special.ndtr(self._score(x))

    def sf(self, x: ArrayLike) -> Floats:
        return special.ndtr(-self._score(x))

    def ppf(self, p: ArrayLike) -> Floats:
        return floats(self.mean + self.std * np.maximum(special.ndtri(floats(p)), -REACH))

    def isf(self, q: ArrayLike) -> Floats:
        return floats(self.mean + self.std * np.maximum(-special.ndtri(floats(q)), -REACH))

    def moments(self) -> Moments:
        return Moments(self.mean, self.std**2, 0.0)

    def stop_loss(self, x: ArrayLike) -> Floats:
        return self.std * _standard_stop_loss(self._score(x))


@dataclass(frozen=True)
class NormalAbove(Amount):
    """A normal loss measured from its lower end."""

    std: float

    @cached_property
    def _whole(self) -> Normal:
        return Normal(REACH * self.std, self.std)

    def _score(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) <= 0, -np.inf, self._whole._score(x))

    def scaled(self, factor: float) -> Self:
        return type(self)(self.std * factor)

    def log_pdf(self, x: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return floats(-(self._score(x) ** 2) / 2 - math.log(self.std * _ROOT_TWO_PI))

    def log_sf(self, x: ArrayLike) -> Floats:
        return special.log_ndtr(-self._score(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return special.ndtr(self._score(x))

    def sf(self, x: ArrayLike) -> Floats:
        return special.ndtr(-self._score(x))

    def ppf(self, p: ArrayLike) -> Floats:
        return self._whole.ppf(p)

    def isf(self, q: ArrayLike) -> Floats:
        return self._whole.isf(q)

    def moment(self, order: int) -> float:
        terms = (
            math.comb(order, k) * REACH ** (order - k) * math.prod(range(1, k, 2))
            for k in range(0, order + 1, 2)
        )
        return self.std**order * math.fsum(terms)

    def moments(self) -> Moments:
        return self._whole.moments()

    def limited_mean(self, x: ArrayLike) -> Floats:
        # By symmetry, so that the small term is the one that is computed.
        shortfall = self.std * _standard_stop_loss(np.abs(self._score(x)))
        return floats(np.minimum(x, self._whole.mean) - shortfall)

    def stop_loss(self, x: ArrayLike) -> Floats:
        return self._whole.stop_loss(x)


def _standard_stop_loss(score: Floats) -> Floats:
    """φ(z) - z Φ(-z). Both terms have underflowed by 40."""
    z = np.minimum(np.abs(score), 40.0)
    beyond = np.exp(-z * z / 2) / _ROOT_TWO_PI - z * special.ndtr(-z)
    return floats(np.maximum(beyond, 0.0) + np.maximum(-score, 0.0))
