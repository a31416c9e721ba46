"""Families that are simplest to state through their cumulative hazard, H(x) = -log P(X > x)."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave.distributions.amount import AmountFamily


@dataclass(frozen=True)
class HazardFamily(AmountFamily):
    """H and its inverse give both tails and both quantile functions at full precision."""

    @abstractmethod
    def _hazard(self, x: Floats) -> Floats:
        """H(x), for x ≥ 0."""

    @abstractmethod
    def _inverse_hazard(self, hazard: Floats) -> Floats: ...

    def log_sf(self, x: ArrayLike) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            return floats(-self._hazard(floats(np.maximum(x, 0.0))))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(np.exp(self.log_sf(x)))

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(-np.expm1(self.log_sf(x)))

    def ppf(self, p: ArrayLike) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            return self._inverse_hazard(floats(-np.log1p(-floats(p))))

    def isf(self, q: ArrayLike) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            return self._inverse_hazard(floats(np.abs(np.log(floats(q)))))
