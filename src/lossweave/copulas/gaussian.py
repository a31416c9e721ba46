"""The normal copula. Its lines are independent in the far tail, whatever their correlation."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.copulas.base import Streams
from lossweave.copulas.elliptical import EllipticalCopula, panel_rule

_FROM_INDEPENDENCE = panel_rule(floats([0, 1]), 32)
_NEAR_BOUND = 0.95


@dataclass(frozen=True, eq=False)
class Gaussian(EllipticalCopula):
    family = "gaussian"
    parameter_names = ("rho",)

    def spearman(self) -> float:
        return 6 / math.pi * math.asin(self.rho[0, 1] / 2)

    def corners(self) -> Floats:
        return floats(self.rho[0, 1] == np.array([[1, -1], [-1, 1]]))

    def sample_tails(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        return special.ndtr(-self.normals(own, size))

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        return special.log_ndtr(self.normals(own, size))

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        rho = float(self.rho[0, 1])
        if abs(rho) > _NEAR_BOUND:
            return super().excess_at(first, second)
        if rho == 0:
            return np.zeros(np.broadcast(first, second).shape)
        # In the tails the excess is a minute part of the bound's, so it is integrated from rho = 0.
        return self._over_angles(first, second, math.acos(rho), math.asin(rho), _FROM_INDEPENDENCE)

    def quantiles(self, scores: Floats) -> Floats:
        return scores

    def conditional_on_quantiles(self, x: Floats, y: Floats) -> Floats:
        rho = self.rho[0, 1]
        return floats(special.ndtr((y - rho * x) / math.sqrt(1 - rho**2)))

    def _radial_tail(self, squared_radius: Floats) -> Floats:
        return floats(np.exp(-np.minimum(squared_radius, 1400.0) / 2))

    def _log_radial_density(self, squared_radius: Floats, dimension: int) -> Floats:
        return -(squared_radius + dimension * math.log(2 * math.pi)) / 2

    def _joint_cdf(self, point: Floats) -> float:
        from scipy import stats  # Slow to import, and needed for nothing else.

        return float(stats.multivariate_normal(cov=self.rho, allow_singular=True, seed=0).cdf(point))
