"""Families of amounts that take finitely many values."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lossweave.arrays import Floats, floats
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.base import Atoms, Moments
from lossweave.distributions.steps import Steps


@dataclass(frozen=True)
class FiniteFamily(AmountFamily):
    """A family gives its values and their weights; everything else is an exact sum."""

    @abstractmethod
    def _weighted_values(self) -> tuple[Floats, Floats]:
        """The distinct values in increasing order, and weights in proportion to their probabilities."""

    @cached_property
    def _steps(self) -> Steps:
        return Steps(*self._weighted_values())

    def atoms(self) -> Atoms:
        return self._steps.atoms

    def log_pdf(self, x: ArrayLike) -> Floats:
        return np.full_like(floats(x), -math.inf)

    def cdf(self, x: ArrayLike) -> Floats:
        return self._steps.cdf(x)

    def sf(self, x: ArrayLike) -> Floats:
        return self._steps.sf(x)

    def ppf(self, p: ArrayLike) -> Floats:
        return self._steps.ppf(p)

    def isf(self, q: ArrayLike) -> Floats:
        return self._steps.isf(q)

    def moments(self) -> Moments:
        return Moments.from_atoms(self.atoms())

    def layer_moment(self, order: int, attachment: float, limit: float) -> float:
        values, probabilities = self.atoms()
        return float(np.sum(np.clip(values - attachment, 0.0, limit) ** order * probabilities))

    def limited_mean(self, x: ArrayLike) -> Floats:
        return self._steps.limited_mean(x)

    def stop_loss(self, x: ArrayLike) -> Floats:
        return self._steps.stop_loss(x)
