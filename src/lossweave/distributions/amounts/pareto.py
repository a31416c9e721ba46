"""Pareto: P(X > x) = (x / minimum)^-shape, from the minimum. The one that starts at 0 is `lomax`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.distributions.hazard import HazardFamily
from lossweave.distributions.parameters import POSITIVE, parameter
from lossweave.distributions.special import log_ratio


@dataclass(frozen=True)
class Pareto(HazardFamily):
    family = "pareto"
    shape: float = parameter(POSITIVE)
    minimum: float = parameter(POSITIVE, currency=1)

    @classmethod
    def guesses(cls, log_mean: float, log_std: float) -> Iterator[dict[str, float]]:
        yield {"shape": 1 / log_std}

    @property
    def tail_index(self) -> float:
        return self.shape

    def _growth(self, x: ArrayLike) -> Floats:
        return log_ratio(np.maximum(x, self.minimum), self.minimum)

    def _hazard(self, x: Floats) -> Floats:
        return self.shape * self._growth(x)

    def _inverse_hazard(self, hazard: Floats) -> Floats:
        return self.minimum * np.exp(hazard / self.shape)

    def log_pdf(self, x: ArrayLike) -> Floats:
        inside = math.log(self.shape) - math.log(self.minimum) - (self.shape + 1) * self._growth(x)
        return np.where(floats(x) < self.minimum, -np.inf, inside)

    def moment(self, order: int) -> float:
        return self.minimum**order * self.shape / (self.shape - order) if order < self.shape else math.inf

    def limited_mean(self, x: ArrayLike) -> Floats:
        growth = self._growth(x)
        excess = self.minimum * growth * special.exprel((1 - self.shape) * growth)
        return floats(np.minimum(x, self.minimum) + excess)

    def stop_loss(self, x: ArrayLike) -> Floats:
        if self.shape <= 1:
            return np.full_like(floats(x), np.inf)
        excess = self.minimum / (self.shape - 1) * np.exp((1 - self.shape) * self._growth(x))
        return floats(np.maximum(self.minimum - floats(x), 0.0) + excess)
