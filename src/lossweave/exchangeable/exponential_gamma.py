"""Exponential-gamma: exponential amounts whose rate has a gamma law with this `shape` and `rate` (Coen, 3.9).

One amount is Lomax, with scale `rate`.
"""

import math
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats
from lossweave._lazy import cached_property
from lossweave.distributions import Amount
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.distributions.amounts.gamma import Gamma
from lossweave.distributions.amounts.lomax import Lomax
from lossweave.distributions.parameters import POSITIVE, parameter
from lossweave.exchangeable.exponential_bernoulli import ExponentialGivenRate
from lossweave.exchangeable.inverse_gamma import InverseGamma
from lossweave.exchangeable.one_level import LEAST_LEVEL, OneLevel
from lossweave.exchangeable.scaled import Scaled


@dataclass(frozen=True)
class ExponentialGamma(ExponentialGivenRate, OneLevel):
    family = "exponential_gamma"
    shape: float = parameter(POSITIVE)
    rate: float = parameter(POSITIVE, currency=1)

    @property
    def level_law(self) -> Gamma:
        return Gamma(self.shape, 1 / self.rate)

    @cached_property
    def simplest(self) -> Scaled:
        return Scaled(Exponential(1.0), InverseGamma(self.shape, self.rate))

    @cached_property
    def marginal(self) -> Amount:
        return Lomax(self.shape, self.rate)

    def draw_levels(self, rng: np.random.Generator, size: int) -> Floats:
        return np.maximum(self.level_law.sample(rng, size), LEAST_LEVEL)[:, None]

    def joint_moment(self, *orders: int) -> float:
        return math.prod(map(math.factorial, orders)) * self.simplest.factor.moment(sum(orders))
