"""One inverse Gaussian factor of mean 1 and variance omega scales every line's expected count.

Source: Wang, Aggregation of Correlated Risk Portfolios, example 9.2, where every line is
Poisson-inverse-Gaussian with (variance - mean) / mean² = omega. A line with more variance than that has
the rest on its own, which makes this the inverse Gaussian distortion wherever that has a factor.
"""

from dataclasses import dataclass

from lossweave.count_models.factor import CommonMixture
from lossweave.count_models.inverse_gaussian_distortion import InverseGaussianDistortion


@dataclass(frozen=True, eq=False)
class InverseGaussianMixture(CommonMixture, InverseGaussianDistortion):
    family = "inverse_gaussian_mixture"
    reach = InverseGaussianDistortion.reach.replace("distortion", "mixture")
