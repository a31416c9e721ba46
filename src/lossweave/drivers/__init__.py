"""Economic series: claims inflation, interest and asset returns."""

from lossweave.drivers.economy import Driver, DriverYear, Economy
from lossweave.drivers.tie import Tie, poisson_wiener_bound
from lossweave.drivers.wiener import Wiener

__all__ = ["Driver", "DriverYear", "Economy", "Tie", "Wiener", "poisson_wiener_bound"]
