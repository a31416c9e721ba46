"""The count models that a model file can name."""

from lossweave.count_models.base import CountModel
from lossweave.count_models.common_shock import CommonShock
from lossweave.count_models.distortion import Distortion
from lossweave.count_models.gamma_mixture import GammaMixture
from lossweave.count_models.single_negative_binomial import SingleNegativeBinomial

_MODELS: list[type[CountModel]] = [
    CommonShock,
    GammaMixture,
    Distortion,
    SingleNegativeBinomial,
]

COUNT_MODELS: dict[str, type[CountModel]] = {model.family: model for model in _MODELS}
