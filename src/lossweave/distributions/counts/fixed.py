"""Fixed: exactly `n` claims every year."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Complexes, Floats, floats
from lossweave.distributions.base import Moments
from lossweave.distributions.count import Count
from lossweave.distributions.counts.binomial import Binomial
from lossweave.distributions.parameters import Range, parameter
from lossweave.distributions.recursions import Trials
from lossweave.distributions.special import log_power


@dataclass(frozen=True)
class Fixed(Count):
    family = "fixed"
    n: int = parameter(Range(low=1, closed=True, whole=True))

    def log_pmf(self, n: ArrayLike) -> Floats:
        return np.where(floats(n) == self.n, 0.0, -np.inf)

    def moments(self) -> Moments:
        return Moments(float(self.n), 0.0, 0.0)

    def factorial_cgf(self, t: Complexes) -> Complexes:
        return log_power(t, self.n)

    def recursion(self) -> Trials:
        return Trials(self.n, 1.0)

    def _thinned(self, share: float) -> Count:
        return Binomial(self.n, share)
