"""A line's annual loss as a sum of claims."""

import math
from dataclasses import dataclass
from typing import Protocol

from lossweave._arrays import Complexes
from lossweave._lazy import cached_property
from lossweave.distributions import Amount
from lossweave.distributions.base import Moments


class Frequency(Protocol):
    """What the FFT needs of a year's number of claims."""

    def moments(self) -> Moments: ...

    def factorial_cgf(self, t: Complexes) -> Complexes: ...


@dataclass(frozen=True)
class Compound:
    """The sum of `frequency` independent amounts, each with the law `claim`."""

    frequency: Frequency
    claim: Amount

    @cached_property
    def expected_claims(self) -> float:
        return self.frequency.moments().mean

    @property
    def is_single_amount(self) -> bool:
        return self.frequency.moments()[:2] == (1, 0)

    @cached_property
    def moments(self) -> Moments:
        return compound_cumulants(self.frequency.moments(), self.claim.moments())


def compound_cumulants(count: Moments, claim: Moments) -> Moments:
    variance = third = math.inf
    if math.isfinite(claim.variance):
        variance = count.mean * claim.variance + count.variance * claim.mean**2
    if math.isfinite(claim.third):
        mixed = 3 * count.variance * claim.mean * claim.variance
        third = count.mean * claim.third + mixed + count.third * claim.mean**3
    return Moments(count.mean * claim.mean, variance, third)
