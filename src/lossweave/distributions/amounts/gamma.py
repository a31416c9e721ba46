"""Gamma: density proportional to x^(shape - 1) exp(-x / scale)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave.arrays import Floats, floats
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.parameters import POSITIVE, parameter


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

    def _standard(self, x: ArrayLike) -> Floats:
        return floats(np.maximum(x, 0.0) / self.scale)

    def log_pdf(self, x: ArrayLike) -> Floats:
        y = self._standard(x)
        inside = special.xlogy(self.shape - 1, y) - y - math.lgamma(self.shape) - math.log(self.scale)
        return np.where(floats(x) < 0, -np.inf, inside)

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(special.gammainc(self.shape, self._standard(x)))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(special.gammaincc(self.shape, self._standard(x)))

    def ppf(self, p: ArrayLike) -> Floats:
        return floats(self.scale * special.gammaincinv(self.shape, floats(p)))

    def isf(self, q: ArrayLike) -> Floats:
        return floats(self.scale * special.gammainccinv(self.shape, floats(q)))

    def moment(self, order: int) -> float:
        return float(self.scale**order * special.poch(self.shape, order))

    def limited_mean(self, x: ArrayLike) -> Floats:
        return self.moment(1) * special.gammainc(self.shape + 1, self._standard(x)) + floats(x) * self.sf(x)

    def stop_loss(self, x: ArrayLike) -> Floats:
        return self.moment(1) * special.gammaincc(self.shape + 1, self._standard(x)) - floats(x) * self.sf(x)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self.shape, self.scale, size)
