"""Exponential-Bernoulli: exponential amounts whose rate is one of `rates`, picked once (Coen, 3.7)."""

import math
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Amount
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.distributions.parameters import POSITIVE, PROBABILITY, parameter
from lossweave.exchangeable.base import Exchangeable, Uniforms
from lossweave.exchangeable.finite import Finite, check_probabilities


@dataclass(frozen=True)
class ExponentialGivenRate(Exchangeable):
    """The level is the amounts' exponential rate."""

    def given(self, level: Floats) -> Amount:
        return Exponential(1 / float(level[0]))

    def draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        return floats(-np.log(uniforms(0)) / levels[:, 0][owner])

    def residual_draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        return self.draws(levels, owner, uniforms)

    def conditional_means(self, levels: Floats) -> Floats:
        return 1 / levels[:, 0]


@dataclass(frozen=True)
class ExponentialBernoulli(ExponentialGivenRate):
    family = "exponential_bernoulli"
    rates: tuple[float, ...] = parameter(POSITIVE, kind="numbers", currency=-1)
    probabilities: tuple[float, ...] = parameter(PROBABILITY, kind="numbers")

    def _check_together(self) -> None:
        check_probabilities(self.probabilities, len(self.rates), "rate")

    @cached_property
    def simplest(self) -> Finite:
        return Finite(tuple(Exponential(1 / rate) for rate in self.rates), self.probabilities)

    @property
    def marginal(self) -> Amount:
        return self.simplest.marginal

    def draw_levels(self, rng: np.random.Generator, size: int) -> Floats:
        return floats(self.rates)[self.simplest.draw_levels(rng, size).astype(np.int64)]

    def nodes(self, fineness: int = 1, split: float = math.inf) -> tuple[Floats, Floats]:
        places, weights = self.simplest.nodes()
        return floats(self.rates)[places.astype(np.int64)], weights

    def joint_moment(self, *orders: int) -> float:
        return self.simplest.joint_moment(*orders)
