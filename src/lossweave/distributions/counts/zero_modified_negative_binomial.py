"""Zero-modified negative binomial: no claim with `zero_probability`, or else that count given it is not 0.

`base_mean` and `base_variance` are those of the negative binomial, not of this law. A `zero_probability`
of 0 gives the zero-truncated negative binomial.
"""

from dataclasses import dataclass

from lossweave.distributions.count import Count
from lossweave.distributions.counts.negative_binomial import NegativeBinomial
from lossweave.distributions.counts.zero_modified_poisson import ZeroModifiedPoisson
from lossweave.distributions.parameters import POSITIVE, PROBABILITY, parameter
from lossweave.distributions.reweighted import Reweighted
from lossweave.errors import InputError


@dataclass(frozen=True)
class ZeroModifiedNegativeBinomial(Reweighted):
    family = "zero_modified_negative_binomial"
    base_mean: float = parameter(POSITIVE)
    base_variance: float = parameter(POSITIVE)
    zero_probability: float = parameter(PROBABILITY)

    def _check_together(self) -> None:
        super()._check_together()
        if self.base_variance <= self.base_mean:
            raise InputError(
                f"base_variance of the {self.family} family ({self.base_variance:g}) must exceed base_mean "
                f"({self.base_mean:g}). Use zero_modified_poisson where they are equal."
            )

    @property
    def base(self) -> Count:
        return NegativeBinomial(self.base_mean, self.base_variance)

    def _thinned_with(self, share: float, zero_probability: float) -> Count:
        mean, variance, _ = self.base.thinned(share).moments()
        if variance > mean:
            return ZeroModifiedNegativeBinomial(mean, variance, zero_probability)
        return ZeroModifiedPoisson(mean, zero_probability)
