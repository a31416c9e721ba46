"""Geometric: P(N > n) = (mean / (1 + mean))^(n + 1), from 0. It is the negative binomial of shape 1."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Complexes, Floats, floats
from lossweave.distributions.base import Moments
from lossweave.distributions.count import Count, on_whole_numbers
from lossweave.distributions.parameters import POSITIVE, parameter
from lossweave.distributions.recursions import Ratios
from lossweave.distributions.steps import slack


@dataclass(frozen=True)
class Geometric(Count):
    """Closed forms throughout, because a table would have a hundred times the mean in entries."""

    family = "geometric"
    mean: float = parameter(POSITIVE)

    @classmethod
    def guesses(cls, mean: float, variance: float) -> Iterator[dict[str, float]]:
        yield {"mean": mean}

    @property
    def _decay(self) -> float:
        return math.log1p(1 / self.mean)

    def _hazard(self, x: ArrayLike) -> Floats:
        return floats(self._decay * np.maximum(np.floor(floats(x)) + 1, 0.0))

    def _reaching(self, hazard: Floats, level: Floats) -> Floats:
        count = np.clip(np.ceil(hazard / self._decay) - 1, 0, self._span()[1])
        return np.where((level >= 0) & (level <= 1), count, np.nan)

    def _span(self) -> tuple[int, int]:
        return 0, math.ceil(-math.log(1e-42) / self._decay)

    def log_pmf(self, n: ArrayLike) -> Floats:
        return on_whole_numbers(lambda count: -self._decay * count - math.log1p(self.mean), n)

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(-np.expm1(-self._hazard(x)))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(np.exp(-self._hazard(x)))

    def ppf(self, p: ArrayLike) -> Floats:
        level = floats(p)
        return self._reaching(np.where(level == 1, np.inf, -special.log1p(slack(level) - level)), level)

    def isf(self, q: ArrayLike) -> Floats:
        level = floats(q)
        return self._reaching(floats(-special.xlogy(1, level + slack(level))), level)

    def limited_mean(self, x: ArrayLike) -> Floats:
        whole = np.floor(floats(x))
        return floats(self.mean * self.cdf(whole - 1) + (floats(x) - whole) * self.sf(whole))

    def moments(self) -> Moments:
        variance = self.mean * (1 + self.mean)
        return Moments(self.mean, variance, variance * (1 + 2 * self.mean))

    def factorial_cgf(self, t: Complexes) -> Complexes:
        return -special.log1p(-self.mean * t)

    def recursion(self) -> Ratios:
        return Ratios(self.mean, self.mean)

    def _thinned(self, share: float) -> Count:
        return Geometric(share * self.mean)
