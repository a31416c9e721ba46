"""A line's annual loss as a sum of claims."""

import math
from dataclasses import dataclass
from functools import cached_property

from lossweave.distributions import Amount, Count
from lossweave.distributions.base import Moments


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
