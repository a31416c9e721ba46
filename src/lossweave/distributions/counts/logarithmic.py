"""Logarithmic: P(N = n) = p^n / (-n log(1 - p)), from 1.

A `zero_probability` above its default of 0 gives the zero-modified law, which is what thinning leaves.
With beta = p / (1 - p), the generating function is 1 - log(1 + beta (1 - z)) / log(1 + beta).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Complexes, Floats, floats
from lossweave.distributions.base import Moments
from lossweave.distributions.count import Count
from lossweave.distributions.parameters import PROBABILITY, Range, parameter
from lossweave.distributions.recursions import Ratios
from lossweave.distributions.special import log_near_one
from lossweave.distributions.zero_modified import ZeroModified


@dataclass(frozen=True)
class Logarithmic(ZeroModified):
    family = "logarithmic"
    p: float = parameter(Range(0, 1))
    zero_probability: float = parameter(PROBABILITY, default=0.0)

    @property
    def _beta(self) -> float:
        return self.p / (1 - self.p)

    @property
    def _series_sum(self) -> float:
        return -math.log1p(-self.p)

    def _log_pmf_given_any(self, count: Floats) -> Floats:
        return floats((count - 1) * math.log(self.p) - np.log(count) + math.log(self.p / self._series_sum))

    def _moments_given_any(self) -> Moments:
        mean = self._beta / self._series_sum
        return Moments.from_raw(mean, mean / (1 - self.p), mean * (1 + self.p) / (1 - self.p) ** 2)

    def _cgf_given_any(self, t: Complexes) -> Complexes:
        less_one, value = -special.log1p(-self._beta * t), -special.log1p(-self.p * (1 + t))
        return log_near_one(less_one / self._series_sum, value / self._series_sum)

    def recursion(self) -> Ratios:
        return Ratios(self._beta, 0.0)

    def _thinned_with(self, share: float, zero_probability: float) -> Count:
        beta = share * self._beta
        return Logarithmic(beta / (1 + beta), zero_probability)
