"""Gamma: density proportional to x^(shape - 1) exp(-x / scale)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.parameters import POSITIVE, parameter
from lossweave.distributions.special import log_gamma_sf, log_poisson, log_ratio


@dataclass(frozen=True)
class Gamma(AmountFamily):
    family = "gamma"
    shape: float = parameter(POSITIVE)
    scale: float = parameter(POSITIVE, currency=1)

    @classmethod
    def guesses(cls, log_mean: float, log_std: float) -> Iterator[dict[str, float]]:
        # The variance of log X is about 1/shape for a large shape and 1/shape² for a small one.
        shape = max(log_std**-2, 1 / log_std)
        yield {"shape": shape, "scale": math.exp(log_mean - special.digamma(shape))}

    @property
    def has_quick_quantiles(self) -> bool:
        return False

    def _standard(self, x: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return floats(np.maximum(x, 0.0) / self.scale)

    def log_pdf(self, x: ArrayLike) -> Floats:
        y = self._standard(x)
        with np.errstate(invalid="ignore"):
            if self.shape > 1e4:  # The terms of the plain formula cancel.
                inside = log_poisson(self.shape - 1, y)
            else:
                power = (self.shape - 1) * log_ratio(x, self.scale) if self.shape != 1 else 0.0
                inside = power - y - math.lgamma(self.shape)
        return np.where((floats(x) < 0) | np.isinf(y), -np.inf, inside - math.log(self.scale))

    def log_sf(self, x: ArrayLike) -> Floats:
        return log_gamma_sf(self.shape, self._standard(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(special.gammainc(self.shape, self._standard(x)))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(special.gammaincc(self.shape, self._standard(x)))

    def ppf(self, p: ArrayLike) -> Floats:
        return floats(self.scale * special.gammaincinv(self.shape, floats(p)))

    def isf(self, q: ArrayLike) -> Floats:
        return floats(self.scale * special.gammainccinv(self.shape, floats(q)))

    def moment(self, order: int) -> float:
        return math.prod(self.scale * (self.shape + k) for k in range(order))

    def limited_mean(self, x: ArrayLike) -> Floats:
        return self.moment(1) * special.gammainc(self.shape + 1, self._standard(x)) + floats(x) * self.sf(x)

    def stop_loss(self, x: ArrayLike) -> Floats:
        y = self._standard(x)
        spread = self.moment(1) * np.exp(log_poisson(self.shape, np.minimum(y, 1e300)))
        return floats(np.maximum((self.moment(1) - floats(x)) * self.sf(x) + spread, 0.0))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self.shape, self.scale, size)
