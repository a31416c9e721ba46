"""Generalized Pareto: P(X > x) = (1 + xi (x - threshold) / scale)^(-1 / xi), from the threshold.

It is exponential at xi = 0, and has a largest value when xi is negative.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.distributions.hazard import HazardFamily
from lossweave.distributions.parameters import NON_NEGATIVE, POSITIVE, Range, parameter


@dataclass(frozen=True)
class GeneralizedPareto(HazardFamily):
    family = "generalized_pareto"
    xi: float = parameter(Range(low=-1))
    scale: float = parameter(POSITIVE, currency=1)
    threshold: float = parameter(NON_NEGATIVE, currency=1)

    @classmethod
    def guesses(cls, log_mean: float, log_std: float) -> Iterator[dict[str, float]]:
        yield {"xi": 0.3, "scale": math.exp(log_mean) * min(log_std, 1.0)}

    @property
    def tail_index(self) -> float:
        return 1 / self.xi if self.xi > 0 else math.inf

    def _hazard(self, x: Floats) -> Floats:
        excess = np.maximum(x - self.threshold, 0.0) / self.scale
        return floats(np.log1p(np.maximum(self.xi * excess, -1.0)) / self.xi if self.xi else excess)

    def _inverse_hazard(self, hazard: Floats) -> Floats:
        return self.threshold + self.scale * (np.expm1(self.xi * hazard) / self.xi if self.xi else hazard)

    def log_pdf(self, x: ArrayLike) -> Floats:
        inside = (1 + self.xi) * self.log_sf(x) - math.log(self.scale)
        return np.where(floats(x) < self.threshold, -np.inf, inside)

    def moment(self, order: int) -> float:
        if order >= self.tail_index:
            return math.inf
        total, excess_moment = self.threshold**order, 1.0
        for k in range(1, order + 1):
            excess_moment *= k * self.scale / (1 - k * self.xi)
            total += math.comb(order, k) * self.threshold ** (order - k) * excess_moment
        return total

    def limited_mean(self, x: ArrayLike) -> Floats:
        hazard = np.minimum(-self.log_sf(x), 1e300)
        excess = self.scale * (hazard * special.exprel((self.xi - 1) * hazard))
        return floats(np.minimum(x, self.threshold) + excess)

    def stop_loss(self, x: ArrayLike) -> Floats:
        if self.xi >= 1:
            return np.full_like(floats(x), np.inf)
        excess = self.scale / (1 - self.xi) * np.exp((1 - self.xi) * self.log_sf(x))
        return floats(np.maximum(self.threshold - floats(x), 0.0) + excess)
