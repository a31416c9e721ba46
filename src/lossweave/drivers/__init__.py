"""Economic series: claims inflation, interest and asset returns."""

from lossweave.drivers.base import Process
from lossweave.drivers.economy import Driver, DriverYear, Economy
from lossweave.drivers.fitting import SeriesFit, fit_gaussian_gaussian
from lossweave.drivers.ornstein_uhlenbeck import GaussianGaussian, MeanReverting
from lossweave.drivers.tie import Tie, poisson_wiener_bound
from lossweave.drivers.wiener import Wiener
from lossweave.drivers.wishart import GaussianWishart, WishartWishart

__all__ = [
    "Driver",
    "DriverYear",
    "Economy",
    "GaussianGaussian",
    "GaussianWishart",
    "MeanReverting",
    "Process",
    "SeriesFit",
    "Tie",
    "Wiener",
    "WishartWishart",
    "fit_gaussian_gaussian",
    "poisson_wiener_bound",
]
