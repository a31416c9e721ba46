"""Lomax: P(X > x) = (1 + x / scale)^-shape, from 0. Wang and Coen call it Pareto."""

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
class Lomax(HazardFamily):
    family = "lomax"
    shape: float = parameter(POSITIVE)
    scale: float = parameter(POSITIVE, currency=1)

    @classmethod
    def guesses(cls, log_mean: float, log_std: float) -> Iterator[dict[str, float]]:
        yield {"shape": 2.0, "scale": math.exp(log_mean + 1)}

    @property
    def tail_index(self) -> float:
        return self.shape

    def _hazard(self, x: Floats) -> Floats:
        return self.shape * np.log1p(x / self.scale)

    def _inverse_hazard(self, hazard: Floats) -> Floats:
        return self.scale * np.expm1(hazard / self.shape)

    def log_pdf(self, x: ArrayLike) -> Floats:
        inside = math.log(self.shape) - math.log(self.scale) + (1 + 1 / self.shape) * self.log_sf(x)
        return np.where(floats(x) < 0, -np.inf, inside)

    def moment(self, order: int) -> float:
        if order >= self.shape:
            return math.inf
        return math.prod(k * self.scale / (self.shape - k) for k in range(1, order + 1))

    def limited_mean(self, x: ArrayLike) -> Floats:
        growth = np.log1p(floats(x) / self.scale)
        return floats(self.scale * growth * special.exprel((1 - self.shape) * growth))

    def stop_loss(self, x: ArrayLike) -> Floats:
        if self.shape <= 1:
            return np.full_like(floats(x), np.inf)
        return (self.scale + floats(x)) / (self.shape - 1) * self.sf(x)
