"""The normal copula. Its lines are independent in the far tail, whatever their correlation."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from lossweave import _kernels
from lossweave._arrays import Floats, floats
from lossweave._scipy import stats
from lossweave.copulas.base import Streams
from lossweave.copulas.elliptical import EllipticalCopula, panel_rule

_FROM_INDEPENDENCE = panel_rule(floats([0, 1]), 32)
_NEAR_BOUND = 0.95
_CELL_WIDTH = 2.0**-7


@dataclass(frozen=True, eq=False)
class Gaussian(EllipticalCopula):
    family = "gaussian"
    parameter_names = ("rho",)

    def spearman(self) -> float:
        return 6 / math.pi * math.asin(self.rho[0, 1] / 2)

    def corners(self) -> Floats:
        return floats(self.rho[0, 1] == np.array([[1, -1], [-1, 1]]))

    def sample_tails(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        normals = self.normals(own, size)
        return _kernels.on_even_cells(_tail_cubics(), normals.ravel()).reshape(normals.shape)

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
        return float(stats.multivariate_normal(cov=self.rho, allow_singular=True, seed=0).cdf(point))


@cache
def _tail_cubics() -> Floats:
    """Hermite's cubics through P(Z > z): good to a relative 10⁻⁷, and several times quicker to evaluate."""
    scores = np.arange(-_kernels.REACH, _kernels.REACH + 2 * _CELL_WIDTH, _CELL_WIDTH)
    tails, slopes = special.ndtr(-scores), -_CELL_WIDTH * np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
    rise, before, after = np.diff(tails), slopes[:-1], slopes[1:]
    return np.column_stack(
        [tails[:-1], before, 3 * rise - 2 * before - after, before + after - 2 * rise]
    ).ravel()
