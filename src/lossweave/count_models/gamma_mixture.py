"""One gamma factor of mean 1 and variance omega scales every line's expected count.

Source: Wang, Aggregation of Correlated Risk Portfolios, example 9.1, where every line is negative
binomial with the shape 1 / omega. A line with more variance than that has the rest on its own, which
makes this the gamma distortion wherever that has a factor.
"""

from dataclasses import dataclass

from lossweave.count_models.distortion import Distortion
from lossweave.count_models.factor import CommonMixture
from lossweave.distributions.parameters import NON_NEGATIVE


@dataclass(frozen=True, eq=False)
class GammaMixture(CommonMixture, Distortion):
    family = "gamma_mixture"
    reach = (
        "A gamma mixture gives every pair the same covariance coefficient, from 0 up to the least "
        "(variance - mean) / mean² of the lines, and less for poisson_inverse_gaussian lines."
    )
    _omegas = NON_NEGATIVE
