"""Economic series: claims inflation, interest and asset returns."""

from lossweave.drivers.fitting import fit_gaussian_gaussian
from lossweave.drivers.ornstein_uhlenbeck import GaussianGaussian, MeanReverting
from lossweave.drivers.tie import poisson_wiener_bound
from lossweave.drivers.wiener import Wiener
from lossweave.drivers.wishart import GaussianWishart, WishartWishart
from lossweave.drivers.yield_curve import YieldCurve

__all__ = [
    "GaussianGaussian",
    "GaussianWishart",
    "MeanReverting",
    "Wiener",
    "WishartWishart",
    "YieldCurve",
    "fit_gaussian_gaussian",
    "poisson_wiener_bound",
]
