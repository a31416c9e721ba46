"""What every exchangeable model gives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave.distributions import Amount
from lossweave.distributions.base import Moments
from lossweave.distributions.parameters import Family

Uniforms = Callable[[int], Floats]
"""Gives the k-th independent array of tail probabilities, one for each amount. Only 0 and 1 are used."""


@dataclass(frozen=True)
class Exchangeable(Family, ABC):
    """Amounts that are i.i.d. given a level. A level is a row of numbers, and `levels` has one a row."""

    @property
    def model(self) -> str:
        """Its name in the model file."""
        return self.family

    @property
    def simplest(self) -> "Exchangeable":
        """The same model as a `Scaled` or a `Finite`, if it is one. That has levels of its own."""
        return self

    @property
    @abstractmethod
    def marginal(self) -> Amount:
        """The law of one amount when the level is not known."""

    @abstractmethod
    def given(self, level: Floats) -> Amount:
        """The law of each amount at this level."""

    @abstractmethod
    def draw_levels(self, rng: np.random.Generator, size: int) -> Floats:
        """`size` rows. A smaller size gives the first of the same draws."""

    @abstractmethod
    def draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        """One amount for each entry of `owner`, which names a row of `levels`."""

    @abstractmethod
    def residual_draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        """As `draws`, from the integrated tail of each level's law."""

    def conditional_means(self, levels: Floats) -> Floats:
        distinct, places = np.unique(levels, axis=0, return_inverse=True)
        return floats([self.given(level).moment(1) for level in distinct])[places.ravel()]

    @abstractmethod
    def nodes(self, fineness: int = 1, split: float = math.inf) -> tuple[Floats, Floats]:
        """Levels, and weights that add up to 1, for integrating over the level.

        A discrete level is listed exactly. Otherwise the nodes grow in number with `fineness`, and the rule
        is cut where the conditional mean equals `split`, so that an integrand may jump or bend there.
        """

    @abstractmethod
    def joint_moment(self, *orders: int) -> float:
        """E[Y₁^a Y₂^b ...] of different amounts, for orders a, b, ...; infinite where it does not exist."""

    @property
    def covariance(self) -> float:
        """Of two different amounts, which is the variance of the conditional mean."""
        product = self.joint_moment(1, 1)
        return max(product - self.joint_moment(1) ** 2, 0.0) if math.isfinite(product) else math.inf

    def compound_moments(self, count: Moments) -> Moments:
        """Of the sum of a number of amounts that has these moments and is independent of them."""
        return compound_moments(count, self.joint_moment)


def compound_moments(count: Moments, joint_moment: Callable[..., float]) -> Moments:
    """A power of a sum has a term for each way of picking one, two or three different amounts."""
    mean, variance, third = count
    pairs = variance + mean * (mean - 1)
    triples = third + 3 * (mean - 1) * variance + mean * (mean - 1) * (mean - 2)

    def term(ways: float, *orders: int) -> float:
        return ways * joint_moment(*orders) if ways > 0 else 0.0

    return Moments.from_raw(
        term(mean, 1),
        term(mean, 2) + term(pairs, 1, 1),
        term(mean, 3) + term(3 * pairs, 2, 1) + term(triples, 1, 1, 1),
    )
