"""Copulas: the ways in which the lines' ranks can move together."""

from lossweave.copulas.base import Copula
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.gaussian import Gaussian
from lossweave.copulas.independence import Independence
from lossweave.copulas.student import Student

__all__ = ["Copula", "EllipticalCopula", "Gaussian", "Independence", "Student"]
