"""The t copula: normal draws divided by one shared root of chi-square / df.

The shared divisor makes extremes coincide, even between lines whose latent correlation is 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave.arrays import Floats, floats
from lossweave.copulas.elliptical import EllipticalCopula


@dataclass(frozen=True, eq=False)
class Student(EllipticalCopula):
    family = "t"
    df: float

    def _from_normal_scores(self, scores: Floats) -> Floats:
        return floats(-np.sign(scores) * special.stdtrit(self.df, special.ndtr(-np.abs(scores))))

    def _tails(self, normals: Floats, shared: np.random.Generator) -> Floats:
        divisor = np.sqrt(shared.chisquare(self.df, normals.shape[1]) / self.df)
        return floats(special.stdtr(self.df, -normals / divisor))

    def _radial_tail(self, squared_radius: Floats) -> Floats:
        return floats((1 + squared_radius / self.df) ** (-self.df / 2))
