"""Laws of claim counts and claim amounts."""

from lossweave.distributions.amount import Amount
from lossweave.distributions.amounts.burr import Burr
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.distributions.amounts.empirical import Empirical
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.distributions.amounts.exponential_inverse_gaussian import ExponentialInverseGaussian
from lossweave.distributions.amounts.gamma import Gamma
from lossweave.distributions.amounts.generalized_pareto import GeneralizedPareto
from lossweave.distributions.amounts.inverse_gaussian import InverseGaussian
from lossweave.distributions.amounts.loglogistic import Loglogistic
from lossweave.distributions.amounts.lognormal import Lognormal
from lossweave.distributions.amounts.lomax import Lomax
from lossweave.distributions.amounts.mixture import Mixture
from lossweave.distributions.amounts.pareto import Pareto
from lossweave.distributions.amounts.phase_type import PhaseType
from lossweave.distributions.amounts.piecewise_pareto import PiecewisePareto
from lossweave.distributions.amounts.spliced import Spliced
from lossweave.distributions.amounts.transformed_beta import TransformedBeta
from lossweave.distributions.amounts.weibull import Weibull
from lossweave.distributions.count import Count
from lossweave.distributions.counts.binomial import Binomial
from lossweave.distributions.counts.fixed import Fixed
from lossweave.distributions.counts.geometric import Geometric
from lossweave.distributions.counts.logarithmic import Logarithmic
from lossweave.distributions.counts.negative_binomial import NegativeBinomial
from lossweave.distributions.counts.poisson import Poisson
from lossweave.distributions.counts.poisson_inverse_gaussian import PoissonInverseGaussian
from lossweave.distributions.counts.zero_modified_negative_binomial import ZeroModifiedNegativeBinomial
from lossweave.distributions.counts.zero_modified_poisson import ZeroModifiedPoisson
from lossweave.distributions.layer import Layer
from lossweave.distributions.registry import AMOUNTS, COUNTS
from lossweave.distributions.scipy_families import from_scipy
from lossweave.distributions.totals.normal import Normal

__all__ = [
    "AMOUNTS",
    "COUNTS",
    "Amount",
    "Binomial",
    "Burr",
    "Count",
    "Discrete",
    "Empirical",
    "Exponential",
    "ExponentialInverseGaussian",
    "Fixed",
    "Gamma",
    "GeneralizedPareto",
    "Geometric",
    "InverseGaussian",
    "Layer",
    "Logarithmic",
    "Loglogistic",
    "Lognormal",
    "Lomax",
    "Mixture",
    "NegativeBinomial",
    "Normal",
    "Pareto",
    "PhaseType",
    "PiecewisePareto",
    "Poisson",
    "PoissonInverseGaussian",
    "Spliced",
    "TransformedBeta",
    "Weibull",
    "ZeroModifiedNegativeBinomial",
    "ZeroModifiedPoisson",
    "from_scipy",
]
