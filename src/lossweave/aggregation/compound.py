"""A year's loss as a sum of claims, and the sum of several such losses."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossweave.arrays import Complexes
from lossweave.distributions import Amount, Count, Moments


@dataclass(frozen=True)
class Compound:
    """The sum of `frequency` independent amounts, each with the law `claim`."""

    frequency: Count
    claim: Amount

    @property
    def expected_claims(self) -> float:
        return self.frequency.moments().mean

    @property
    def is_single_amount(self) -> bool:
        return self.frequency.moments()[:2] == (1, 0)

    @cached_property
    def moments(self) -> Moments:
        count, claim = self.frequency.moments(), self.claim.moments()
        variance = third = math.inf
        if math.isfinite(claim.variance):
            variance = count.mean * claim.variance + count.variance * claim.mean**2
        if math.isfinite(claim.third):
            mixed = 3 * count.variance * claim.mean * claim.variance
            third = count.mean * claim.third + mixed + count.third * claim.mean**3
        return Moments(count.mean * claim.mean, variance, third)


@dataclass(frozen=True)
class Book:
    """The sum of independent lines."""

    lines: tuple[Compound, ...]

    @property
    def expected_claims(self) -> float:
        return sum(line.expected_claims for line in self.lines)

    @property
    def single_amount(self) -> Amount | None:
        """The law of the sum, where it is one amount and nothing needs adding up."""
        return self.lines[0].claim if len(self.lines) == 1 and self.lines[0].is_single_amount else None

    @cached_property
    def moments(self) -> Moments:
        return Moments(*map(sum, zip(*(line.moments for line in self.lines), strict=True)))

    def log_transform(self, claim_transforms: Iterable[Complexes]) -> Complexes:
        """The logarithm of the sum's transform, from each line's claim transform less one."""
        with np.errstate(divide="ignore"):
            pairs = zip(self.lines, claim_transforms, strict=True)
            return np.asarray(sum(line.frequency.factorial_cgf(t) for line, t in pairs))

    def chance_that_all_claims(self, chances: Iterable[float]) -> float:
        """The probability that every claim of the year has a property, given one claim's for each line."""
        return math.exp(self.log_transform(np.array([chance - 1 + 0j]) for chance in chances)[0].real)

    @cached_property
    def chance_of_no_loss(self) -> float:
        return self.chance_that_all_claims(float(line.claim.cdf(0.0)) for line in self.lines)
