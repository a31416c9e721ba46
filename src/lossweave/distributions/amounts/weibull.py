"""Weibull: P(X > x) = exp(-(x / scale)^shape)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.distributions.hazard import HazardFamily
from lossweave.distributions.parameters import POSITIVE, parameter
from lossweave.distributions.special import exp_or_inf, log_gamma_sf, log_ratio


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
        return np.exp(self.shape * log_ratio(x, self.scale))

    def _inverse_hazard(self, hazard: Floats) -> Floats:
        return self.scale * hazard ** (1 / self.shape)

    def log_pdf(self, x: ArrayLike) -> Floats:
        logarithm = log_ratio(x, self.scale)
        with np.errstate(over="ignore", invalid="ignore"):
            hazard = np.exp(self.shape * logarithm)
            inside = ((self.shape - 1) * logarithm if self.shape != 1 else 0.0) - hazard
        constant = math.log(self.shape) - math.log(self.scale)
        return np.where((floats(x) < 0) | np.isinf(hazard), -np.inf, constant + inside)

    def _log_moment(self, order: int) -> float:
        return order * math.log(self.scale) + math.lgamma(1 + order / self.shape)

    def moment(self, order: int) -> float:
        return exp_or_inf(self._log_moment(order))

    def limited_mean(self, x: ArrayLike) -> Floats:
        if self.shape < 0.02:  # The gamma function overflows, and the incomplete one underflows.
            return super().limited_mean(x)
        hazard = -self.log_sf(x)
        # With a large shape the hazard underflows well above 0.
        return np.where(hazard < 1e-17, x, self.moment(1) * special.gammainc(1 / self.shape, hazard))

    def stop_loss(self, x: ArrayLike) -> Floats:
        hazard = -self.log_sf(x)
        with np.errstate(over="ignore"):
            beyond = np.exp(self._log_moment(1) + log_gamma_sf(1 / self.shape, hazard))
        return np.where(hazard < 1e-17, self.moment(1) - floats(x), beyond)
