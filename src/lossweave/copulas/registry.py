"""The copulas by their names in the model file. Listing one here is all that registers it."""

from lossweave.copulas.base import Copula
from lossweave.copulas.blocks import Blocks
from lossweave.copulas.bounds import Comonotone, Countermonotone
from lossweave.copulas.clayton import Clayton, SurvivalClayton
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
from lossweave.copulas.student import Student
from lossweave.copulas.vine import Vine

_FAMILIES: tuple[type[Copula], ...] = (
    Independence,
    Comonotone,
    Countermonotone,
    Gaussian,
    Student,
    Clayton,
    SurvivalClayton,
    Gumbel,
    SurvivalGumbel,
    Frank,
    Plackett,
    FarlieGumbelMorgenstern,
    Frechet,
    Mardia,
    InverseGaussianFrailty,
    GammaShock,
    Mixture,
    Blocks,
    Vine,
)

COPULAS: dict[str, type[Copula]] = {copula.family: copula for copula in _FAMILIES}
