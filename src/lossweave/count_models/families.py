"""The count models, apart from their mixture. A new one is listed here."""

from lossweave.count_models.base import CountModel
from lossweave.count_models.common_shock import CommonShock
from lossweave.count_models.comonotone_mixing import ComonotoneMixing
from lossweave.count_models.copula_shock import CopulaShock
from lossweave.count_models.correlated_mixing import CorrelatedMixing
from lossweave.count_models.distortion import Distortion
from lossweave.count_models.extreme_mixture import ExtremeMixture
from lossweave.count_models.gamma_mixture import GammaMixture
from lossweave.count_models.inverse_gaussian_distortion import InverseGaussianDistortion
from lossweave.count_models.inverse_gaussian_mixture import InverseGaussianMixture
from lossweave.count_models.peeling import Peeling
from lossweave.count_models.sarmanov import Sarmanov
from lossweave.count_models.single_negative_binomial import SingleNegativeBinomial

_MODELS: list[type[CountModel]] = [
    CommonShock,
    GammaMixture,
    InverseGaussianMixture,
    ComonotoneMixing,
    CorrelatedMixing,
    Peeling,
    Distortion,
    InverseGaussianDistortion,
    SingleNegativeBinomial,
    Sarmanov,
    ExtremeMixture,
    CopulaShock,
]

FAMILIES: dict[str, type[CountModel]] = {model.family: model for model in _MODELS}
