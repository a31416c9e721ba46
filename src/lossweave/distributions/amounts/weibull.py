"""Weibull: P(X > x) = exp(-(x / scale)^shape)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave.arrays import Floats, floats
from lossweave.distributions.hazard import HazardFamily
from lossweave.distributions.parameters import POSITIVE, parameter


@dataclass(frozen=True)
class Weibull(HazardFamily):
    family = "weibull"
    shape: float = parameter(POSITIVE)
    scale: float = parameter(POSITIVE, currency=1)

    @classmethod
    def guesses(cls, log_mean: float, log_std: float) -> Iterator[dict[str, float]]:
        shape = math.pi / (log_std * math.sqrt(6))
        yield {"shape": shape, "scale": math.exp(log_mean + np.euler_gamma / shape)}

    def _hazard(self, x: Floats) -> Floats:
        return (x / self.scale) ** self.shape

    def _inverse_hazard(self, hazard: Floats) -> Floats:
        return self.scale * hazard ** (1 / self.shape)

    def log_pdf(self, x: ArrayLike) -> Floats:
        power = special.xlogy(self.shape - 1, floats(np.maximum(x, 0.0)) / self.scale)
        return np.where(floats(x) < 0, -np.inf, math.log(self.shape / self.scale) + power + self.log_sf(x))

    def moment(self, order: int) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(order * math.log(self.scale) + math.lgamma(1 + order / self.shape)))

    def limited_mean(self, x: ArrayLike) -> Floats:
        return floats(self.moment(1) * special.gammainc(1 / self.shape, -self.log_sf(x)))

    def stop_loss(self, x: ArrayLike) -> Floats:
        return floats(self.moment(1) * special.gammaincc(1 / self.shape, -self.log_sf(x)))
