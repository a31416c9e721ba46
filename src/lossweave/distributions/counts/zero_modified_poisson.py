"""Zero-modified Poisson: no claim with `zero_probability`, or else a Poisson count given that it is not 0.

`base_mean` is the mean of that Poisson count, not of this law. A `zero_probability` of 0 gives the
zero-truncated Poisson.
"""

from dataclasses import dataclass

from lossweave.distributions.count import Count
from lossweave.distributions.counts.poisson import Poisson
from lossweave.distributions.parameters import POSITIVE, PROBABILITY, parameter
from lossweave.distributions.reweighted import Reweighted


@dataclass(frozen=True)
class ZeroModifiedPoisson(Reweighted):
    family = "zero_modified_poisson"
    base_mean: float = parameter(POSITIVE)
    zero_probability: float = parameter(PROBABILITY)

    @property
    def base(self) -> Count:
        return Poisson(self.base_mean)

    def _thinned_with(self, share: float, zero_probability: float) -> Count:
        return ZeroModifiedPoisson(share * self.base_mean, zero_probability)
