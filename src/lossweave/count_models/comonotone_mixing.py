"""Poisson counts whose random means all stand at the same quantile of their own laws.

Source: Wang, Aggregation of Correlated Risk Portfolios, section 10, which is `weight` = 1. To reach weaker
targets, the means are comonotone with the probability `weight` and independent otherwise (section 11.3).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from lossweave._arrays import Floats, Ints
from lossweave.count_models.base import CountModel
from lossweave.count_models.given import Given
from lossweave.count_models.scored_intensity import ScoredIntensity, hermite_rows, scored_intensities
from lossweave.distributions.parameters import PROBABILITY


@dataclass(frozen=True, eq=False)
class ComonotoneMixing(CountModel):
    family = "comonotone_mixing"
    reach = (
        "Comonotone mixing is never negative, has one strength for all pairs, and joins only the variance "
        "that lines have beyond their mean, so it leaves a poisson line independent."
    )
    keys = ("weight",)

    intensities: list[ScoredIntensity]
    weight: float

    @classmethod
    def _built(cls, given: Given, target: Floats | None) -> Self:
        lines = given.lines
        weight = given.number("weight", PROBABILITY) if "weight" in given else 1.0
        model = cls(lines, scored_intensities(lines, cls.family), weight)
        if target is None:
            return model
        return replace(model, weight=min(max(lines.nearest_multiple(model._covariances(), target), 0.0), 1.0))

    def parameters(self) -> dict[str, Any]:
        return {"weight": self.weight}

    def _pair_parameters(self) -> float:
        return self.weight

    def _covariances(self) -> Floats:
        rows = hermite_rows(self.intensities)
        return self.weight * (rows @ rows.T)

    def _draw(self, own: Sequence[Generator], shared: Generator, size: int) -> Iterator[Ints]:
        together, common = shared.random(size) < self.weight, shared.standard_normal(size)
        for intensity, rng in zip(self.intensities, own, strict=True):
            yield rng.poisson(intensity.at(np.where(together, common, rng.standard_normal(size))))
