"""Fixed: exactly `n` claims every year."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave.arrays import Complexes, Floats, floats
from lossweave.distributions.base import Moments
from lossweave.distributions.count import Count
from lossweave.distributions.parameters import Range, parameter


@dataclass(frozen=True)
class Fixed(Count):
    family = "fixed"
    n: int = parameter(Range(low=1, closed=True, whole=True))

    def log_pmf(self, n: ArrayLike) -> Floats:
        return np.where(floats(n) == self.n, 0.0, -np.inf)

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(floats(x) >= self.n)

    def sf(self, x: ArrayLike) -> Floats:
        return floats(floats(x) < self.n)

    def moments(self) -> Moments:
        return Moments(float(self.n), 0.0, 0.0)

    def factorial_cgf(self, t: Complexes) -> Complexes:
        logarithm = special.log1p(t)
        # Part by part, because a complex product turns the -inf at t = -1 into NaN.
        return np.asarray(self.n * logarithm.real + 1j * (self.n * logarithm.imag))
