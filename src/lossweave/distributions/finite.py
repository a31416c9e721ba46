"""Families of amounts that take finitely many values."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.base import Moments
from lossweave.distributions.steps import Tabulated


@dataclass(frozen=True)
class FiniteFamily(Tabulated, AmountFamily):
    """A family gives its values and their weights; everything else is an exact sum."""

    def log_pdf(self, x: ArrayLike) -> Floats:
        return np.full_like(floats(x), -math.inf)

    def moments(self) -> Moments:
        return Moments.from_atoms(self.atoms())

    def layer_moment(self, order: int, attachment: float, limit: float) -> float:
        values, probabilities = self.atoms()
        return float(np.sum(np.clip(values - attachment, 0.0, limit) ** order * probabilities))

    def stop_loss(self, x: ArrayLike) -> Floats:
        return self._steps.stop_loss(x)
