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
    piecewise_pareto,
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
from lossweave.distributions.parameters import Family
from lossweave.distributions.totals import finite, normal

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
    piecewise_pareto.PiecewisePareto,
    discrete.Discrete,
    empirical.Empirical,
)
_SIGNED: tuple[type[Family], ...] = (normal.Normal, finite.SignedDiscrete, finite.SignedEmpirical)

COUNTS = {count.family: count for count in _COUNTS}
AMOUNTS = {amount.family: amount for amount in _AMOUNTS}
SIGNED = {signed.family: signed for signed in _SIGNED}
"""For a total only. One that shares its name with an amount stands in for it where a value is negative."""
