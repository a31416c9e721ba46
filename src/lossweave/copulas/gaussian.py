"""The normal copula. Its lines are independent in the far tail, whatever their correlation."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave.arrays import Floats, floats
from lossweave.copulas.elliptical import EllipticalCopula


@dataclass(frozen=True, eq=False)
class Gaussian(EllipticalCopula):
    family = "gaussian"

    def spearman(self) -> float:
        return 6 / math.pi * math.asin(self.rho[0, 1] / 2)

    def excess(self, first: Floats, second: Floats) -> Floats:
        return super().excess(first, second) if self.rho[0, 1] else np.zeros((first.size, second.size))

    def _from_normal_scores(self, scores: Floats) -> Floats:
        return scores

    def _tails(self, normals: Floats, shared: np.random.Generator) -> Floats:
        return special.ndtr(-normals)

    def _radial_tail(self, squared_radius: Floats) -> Floats:
        return floats(np.exp(-np.minimum(squared_radius, 1400.0) / 2))
