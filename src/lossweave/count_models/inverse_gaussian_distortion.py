"""Wang's inverse Gaussian distortion, in which h(P) = log P - omega / 2 × (log P)².

Source: Wang, Aggregation of Correlated Risk Portfolios, example 12.2. He gives no condition for it to be
a distribution. The one used here is that of his Theorem 4's proof: h(P) has no negative coefficient
beyond its constant, so that every line is a count given the factor.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Complexes
from lossweave.count_models.base import finite_log
from lossweave.count_models.factor import FactorModel
from lossweave.count_models.intensity import INVERSE_GAUSSIAN, Intensity
from lossweave.distributions import Count

_LOG_NEGLIGIBLE = -60.0


@dataclass(frozen=True, eq=False)
class InverseGaussianDistortion(FactorModel):
    family = "inverse_gaussian_distortion"
    reach = (
        "The inverse Gaussian distortion gives every pair the same covariance coefficient, from 0 up to the "
        "least (variance - mean) / mean² of the lines, and about a fifth of that for negative binomial lines."
    )
    _unit = INVERSE_GAUSSIAN
    _condition = "As in Wang's Theorem 4, every line must have the variance to spare for the shared factor."

    @staticmethod
    def _limit(intensity: Intensity) -> float:
        if intensity.unit is INVERSE_GAUSSIAN:
            return 1 / intensity.shape
        # A negative binomial's clusters of k claims have a rate in proportion to
        # 1 - omega × shape × (1 + 1/2 + ... + 1/(k - 1) - log(1 + beta)). That always turns negative, so
        # the limit is where it does so only for clusters far too rare for double precision to hold.
        largest = 2 - _LOG_NEGLIGIBLE / math.log1p(1 / intensity.beta)
        harmonic = float(special.digamma(largest)) + np.euler_gamma
        return 1 / (intensity.shape * (harmonic - math.log1p(intensity.beta)))

    def _exponent(self, count: Count, t: Complexes) -> Complexes:
        log = finite_log(count.factorial_cgf(t))
        return np.asarray(log * (1 - self.omega / 2 * log))

    def _dependent_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        exponent = sum(self._exponent(count, t) for count, t in zip(self.lines.counts, ts, strict=True))
        return np.asarray(INVERSE_GAUSSIAN.cgf(np.asarray(self.omega * exponent)) / self.omega)
