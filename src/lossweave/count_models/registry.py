"""The count models that a model file can name."""

from lossweave.count_models.base import CountModel
from lossweave.count_models.families import FAMILIES
from lossweave.count_models.scenario_mixture import ScenarioMixture

COUNT_MODELS: dict[str, type[CountModel]] = {**FAMILIES, ScenarioMixture.family: ScenarioMixture}
