"""Exponential: P(X > x) = exp(-x / mean)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave.distributions.hazard import HazardFamily
from lossweave.distributions.parameters import POSITIVE, parameter


@dataclass(frozen=True)
class Exponential(HazardFamily):
    family = "exponential"
    mean: float = parameter(POSITIVE, currency=1)

    @classmethod
    def guesses(cls, log_mean: float, log_std: float) -> Iterator[dict[str, float]]:
        yield {"mean": math.exp(log_mean + np.euler_gamma)}

    def _hazard(self, x: Floats) -> Floats:
        return x / self.mean

    def _inverse_hazard(self, hazard: Floats) -> Floats:
        return hazard * self.mean

    def log_pdf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) < 0, -np.inf, self.log_sf(x) - math.log(self.mean))

    def moment(self, order: int) -> float:
        return math.factorial(order) * self.mean**order

    def limited_mean(self, x: ArrayLike) -> Floats:
        return self.mean * self.cdf(x)

    def stop_loss(self, x: ArrayLike) -> Floats:
        return self.mean * self.sf(x)
