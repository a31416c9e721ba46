"""The families by their names in the model file. Listing one here is all that registers it.

Where two fit equally well, the earlier one is selected.
"""

from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.amounts import (
    discrete,
    exponential,
    gamma,
    generalized_pareto,
    lognormal,
    lomax,
    weibull,
)
from lossweave.distributions.count import Count
from lossweave.distributions.counts import fixed, negative_binomial, poisson

_COUNTS: tuple[type[Count], ...] = (
    poisson.Poisson,
    negative_binomial.NegativeBinomial,
    fixed.Fixed,
)
_AMOUNTS: tuple[type[AmountFamily], ...] = (
    exponential.Exponential,
    lognormal.Lognormal,
    gamma.Gamma,
    weibull.Weibull,
    lomax.Lomax,
    generalized_pareto.GeneralizedPareto,
    discrete.Discrete,
)

COUNTS = {count.family: count for count in _COUNTS}
AMOUNTS = {amount.family: amount for amount in _AMOUNTS}
