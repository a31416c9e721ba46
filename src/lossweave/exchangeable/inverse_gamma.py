"""Inverse gamma: `scale` divided by a gamma variable of this `shape` and unit scale."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.distributions import Amount
from lossweave.distributions.amounts.gamma import Gamma


@dataclass(frozen=True)
class InverseGamma(Amount):
    shape: float
    scale: float

    @property
    def tail_index(self) -> float:
        return self.shape

    @property
    def has_quick_quantiles(self) -> bool:
        return False

    def scaled(self, factor: float) -> Self:
        return replace(self, scale=self.scale * factor)

    def _inverse(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return floats(self.scale / np.maximum(x, 0.0))

    def log_pdf(self, x: ArrayLike) -> Floats:
        factor = self.shape * (self.shape + 1) / self.scale
        return Gamma(self.shape + 2, 1.0).log_pdf(self._inverse(x)) + math.log(factor)

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(special.gammaincc(self.shape, self._inverse(x)))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(special.gammainc(self.shape, self._inverse(x)))

    def ppf(self, p: ArrayLike) -> Floats:
        return self._inverse(special.gammainccinv(self.shape, floats(p)))

    def isf(self, q: ArrayLike) -> Floats:
        return self._inverse(special.gammaincinv(self.shape, floats(q)))

    def moment(self, order: int) -> float:
        if order >= self.shape:
            return math.inf
        return math.prod(self.scale / (self.shape - k) for k in range(1, order + 1))
