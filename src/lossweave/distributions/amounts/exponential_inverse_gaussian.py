"""Exponential-inverse-Gaussian: P(X > x) = exp(-shape (√(1 + x / scale) - 1)).

It is an exponential amount whose rate is inverse Gaussian. E-IG(β, μ) in Wang, Aggregation of
Correlated Risk Portfolios, A.2, has shape μ / β and scale 1 / (2β).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.distributions.hazard import HazardFamily
from lossweave.distributions.parameters import POSITIVE, parameter


@dataclass(frozen=True)
class ExponentialInverseGaussian(HazardFamily):
    family = "exponential_inverse_gaussian"
    shape: float = parameter(POSITIVE)
    scale: float = parameter(POSITIVE, currency=1)

    @classmethod
    def guesses(cls, log_mean: float, log_std: float) -> Iterator[dict[str, float]]:
        for shape in (0.5, 5.0):
            yield {"shape": shape, "scale": math.exp(log_mean) / float(cls(shape, 1.0).ppf(0.5))}

    def _hazard(self, x: Floats) -> Floats:
        return self.shape * np.expm1(np.log1p(x / self.scale) / 2)

    def _inverse_hazard(self, hazard: Floats) -> Floats:
        return self.scale * (hazard / self.shape) * (2 + hazard / self.shape)

    def log_pdf(self, x: ArrayLike) -> Floats:
        hazard = -self.log_sf(x)
        inside = math.log(self.shape / 2) - math.log(self.scale) - np.log1p(hazard / self.shape) - hazard
        return np.where(floats(x) < 0, -np.inf, inside)

    def moment(self, order: int) -> float:
        # X is the inverse hazard of a standard exponential variable, whose moments are factorials.
        terms = (
            math.comb(order, k) * 2 ** (order - k) * math.factorial(order + k) * self.shape**-k
            for k in range(order + 1)
        )
        return (self.scale / self.shape) ** order * math.fsum(terms)

    def limited_mean(self, x: ArrayLike) -> Floats:
        second = special.gammainc(2, -self.log_sf(x))
        return floats(2 * self.scale / self.shape * (self.cdf(x) + second / self.shape))

    def stop_loss(self, x: ArrayLike) -> Floats:
        hazard = np.minimum(-self.log_sf(x), 1e3)
        return floats(2 * self.scale / self.shape * np.exp(-hazard) * (1 + (1 + hazard) / self.shape))
