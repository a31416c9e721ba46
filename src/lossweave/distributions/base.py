"""What counts, amounts and annual totals have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats


class Moments(NamedTuple):
    """The first three cumulants. One that does not exist is infinite."""

    mean: float
    variance: float
    third: float

    @property
    def std(self) -> float:
        return math.sqrt(self.variance)

    @property
    def skewness(self) -> float:
        if math.isinf(self.third):
            return math.inf
        return self.third / self.variance / self.std if self.variance > 0 else math.nan

    @classmethod
    def added(cls, parts: Iterable["Moments"]) -> "Moments":
        """Those of a sum of independent parts."""
        return cls(*map(sum, zip(*parts, strict=True)))

    @classmethod
    def from_raw(cls, first: float, second: float, third: float) -> "Moments":
        variance = max(second - first**2, 0.0) if math.isfinite(second) else math.inf
        central = third - 3 * first * second + 2 * first**3 if math.isfinite(third) else math.inf
        return cls(first, variance, central)

    @classmethod
    def from_atoms(cls, atoms: "Atoms") -> "Moments":
        values, probabilities = atoms
        mean = float(np.sum(values * probabilities))
        variance, third = (float(np.sum((values - mean) ** order * probabilities)) for order in (2, 3))
        return cls(mean, variance, third)


class Atoms(NamedTuple):
    """The values that have a probability of their own, in increasing order."""

    values: Floats
    probabilities: Floats


class Distribution(ABC):
    """The law of a count, an amount or an annual total. Methods take a number or an array."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Floats:
        """P(X ≤ x)."""

    @abstractmethod
    def sf(self, x: ArrayLike) -> Floats:
        """P(X > x), accurate far into the tail."""

    @abstractmethod
    def ppf(self, p: ArrayLike) -> Floats:
        """The least x with cdf(x) ≥ p."""

    @abstractmethod
    def isf(self, q: ArrayLike) -> Floats:
        """The least x with sf(x) ≤ q, accurate for small q."""

    @abstractmethod
    def moments(self) -> Moments:
        """The `mean`, `variance`, `std` and `skewness`. A moment that does not exist is infinite."""

    def atoms(self) -> Atoms:
        """The point masses, as `values` and `probabilities`."""
        return Atoms(np.empty(0), np.empty(0))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Independent random draws."""
        # 1 - U is never 0, so that no draw is infinite.
        return self.isf(1.0 - rng.random(size))
