"""The families by their names in the model file. Listing one here is all that registers it.

Where two fit equally well, the earlier one is selected.
"""

from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.amounts import (
    burr,
    discrete,
    empirical,
    exponential,
    exponential_inverse_gaussian,
    gamma,
    generalized_pareto,
    inverse_gaussian,
    loglogistic,
    lognormal,
    lomax,
    mixture,
    pareto,
    phase_type,
    spliced,
    transformed_beta,
    weibull,
)
from lossweave.distributions.count import Count
from lossweave.distributions.counts import (
    binomial,
    fixed,
    geometric,
    logarithmic,
    negative_binomial,
    poisson,
    poisson_inverse_gaussian,
    zero_modified_negative_binomial,
    zero_modified_poisson,
)

_COUNTS: tuple[type[Count], ...] = (
    poisson.Poisson,
    negative_binomial.NegativeBinomial,
    poisson_inverse_gaussian.PoissonInverseGaussian,
    geometric.Geometric,
    binomial.Binomial,
    fixed.Fixed,
    zero_modified_poisson.ZeroModifiedPoisson,
    zero_modified_negative_binomial.ZeroModifiedNegativeBinomial,
    logarithmic.Logarithmic,
)
_AMOUNTS: tuple[type[AmountFamily], ...] = (
    exponential.Exponential,
    lognormal.Lognormal,
    gamma.Gamma,
    weibull.Weibull,
    lomax.Lomax,
    pareto.Pareto,
    generalized_pareto.GeneralizedPareto,
    loglogistic.Loglogistic,
    inverse_gaussian.InverseGaussian,
    exponential_inverse_gaussian.ExponentialInverseGaussian,
    burr.Burr,
    transformed_beta.TransformedBeta,
    phase_type.PhaseType,
    mixture.Mixture,
    spliced.Spliced,
    discrete.Discrete,
    empirical.Empirical,
)

COUNTS = {count.family: count for count in _COUNTS}
AMOUNTS = {amount.family: amount for amount in _AMOUNTS}
