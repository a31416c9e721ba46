"""Each year one of several scenarios holds, each a joint law with the same marginals.

Source: Wang, Aggregation of Correlated Risk Portfolios, section 11.3. Generating functions and
covariances mix with the scenarios' probabilities.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from scipy import special

from lossweave._arrays import Complexes, Floats, Ints, floats
from lossweave.count_models.base import CountModel, dominant, finite_log
from lossweave.count_models.given import Given
from lossweave.count_models.scenarios import Scenario, read_scenarios


@dataclass(frozen=True, eq=False)
class ScenarioMixture(CountModel):
    family = "scenario_mixture"
    reach = (
        "A scenario mixture reaches the weighted averages of its scenarios, which are independence and "
        "comonotone counts unless `scenarios` gives others."
    )
    keys = ("scenarios",)

    scenarios: list[Scenario]

    @classmethod
    def _solves(cls, given: Given) -> bool:
        return True

    @classmethod
    def _built(cls, given: Given, target: Floats | None) -> Self:
        return cls(given.lines, read_scenarios(given, target, cls))

    def parameters(self) -> dict[str, Any]:
        return {
            "scenarios": [
                {"model": model.family, "parameters": model.parameters(), "probability": probability}
                for model, probability in self.scenarios
            ]
        }

    @property
    def has_pgf(self) -> bool:
        return all(model.has_pgf for model, _ in self._possible)

    @property
    def defect(self) -> str | None:
        return next((model.defect for model, _ in self._possible if model.defect is not None), None)

    def without_defect(self) -> Self:
        """Each scenario is mended on its own."""
        return replace(self, scenarios=[Scenario(model.without_defect(), p) for model, p in self.scenarios])

    @property
    def _possible(self) -> list[Scenario]:
        return [scenario for scenario in self.scenarios if scenario.probability > 0]

    def _covariances(self) -> Floats:
        return floats(sum(probability * model._covariances() for model, probability in self._possible))

    def _joint_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        logs = [finite_log(model._joint_cgf(ts)) for model, _ in self._possible]
        greatest = dominant(logs)
        changes = (
            p * special.expm1(log - greatest) for (_, p), log in zip(self._possible, logs, strict=True)
        )
        return np.asarray(greatest + special.log1p(sum(changes)))

    def _draw(self, own: Sequence[Generator], shared: Generator, size: int) -> Ints:
        ends = np.cumsum([probability for _, probability in self._possible])[:-1]
        chosen = np.searchsorted(ends, shared.random(size), side="right")
        counts = np.empty((len(own), size), dtype=np.int64)
        for number, (model, _) in enumerate(self._possible):
            if (years := np.flatnonzero(chosen == number)).size:
                counts[:, years] = list(model._draw(own, shared, years.size))
        return counts
