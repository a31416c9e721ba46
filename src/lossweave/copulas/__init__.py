"""Copulas: the ways in which the lines' ranks can move together."""

from lossweave.copulas.base import Copula
from lossweave.copulas.blocks import Blocks
from lossweave.copulas.bounds import Comonotone, Countermonotone
from lossweave.copulas.clayton import Clayton, SurvivalClayton
from lossweave.copulas.distance import schweizer_wolff
from lossweave.copulas.fgm import FarlieGumbelMorgenstern
from lossweave.copulas.frank import Frank
from lossweave.copulas.frechet import Frechet, Mardia
from lossweave.copulas.gamma_shock import GammaShock
from lossweave.copulas.gaussian import Gaussian
from lossweave.copulas.gumbel import Gumbel, SurvivalGumbel
from lossweave.copulas.independence import Independence
from lossweave.copulas.inverse_gaussian_frailty import InverseGaussianFrailty
from lossweave.copulas.mixture import Mixture
from lossweave.copulas.plackett import Plackett
from lossweave.copulas.registry import COPULAS
from lossweave.copulas.reordering import iman_conover
from lossweave.copulas.student import Student
from lossweave.copulas.vine import Vine

__all__ = [
    "COPULAS",
    "Blocks",
    "Clayton",
    "Comonotone",
    "Copula",
    "Countermonotone",
    "FarlieGumbelMorgenstern",
    "Frank",
    "Frechet",
    "GammaShock",
    "Gaussian",
    "Gumbel",
    "Independence",
    "InverseGaussianFrailty",
    "Mardia",
    "Mixture",
    "Plackett",
    "Student",
    "SurvivalClayton",
    "SurvivalGumbel",
    "Vine",
    "iman_conover",
    "schweizer_wolff",
]
