"""The Farlie-Gumbel-Morgenstern copula, with density 1 + θ Σ (1 - 2uᵢ)(1 - 2uⱼ) over the pairs of lines.

Its dependence is weak: tau is 2θ/9 (Wang, Aggregation of Correlated Risk Portfolios, appendix B.4),
and the more lines there are, the smaller θ must be for the density to stay positive.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.copulas.base import Streams
from lossweave.copulas.checks import check_dimension
from lossweave.copulas.numerics import TINY, log_of_uniform
from lossweave.copulas.one_parameter import OneParameterCopula


@dataclass(frozen=True)
class FarlieGumbelMorgenstern(OneParameterCopula):
    family = "fgm"

    @classmethod
    def theta_range(cls, dimension: int = 2) -> tuple[float, float]:
        check_dimension(cls.family, dimension)
        return -2 / (dimension * (dimension - 1)), 1 / (dimension // 2)

    @classmethod
    def kendall_range(cls, dimension: int = 2) -> tuple[float, float]:
        low, high = cls.theta_range(dimension)
        return 2 * low / 9, 2 * high / 9

    @classmethod
    def _theta_at(cls, strength: float) -> float:
        return 4.5 * strength

    def kendall(self) -> float:
        return 2 * self.theta / 9

    def spearman(self) -> float:
        return self.theta / 3

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        """Given the earlier lines, each line has a straight density, whose cdf is a quadratic."""
        draws, total, density = [], np.zeros(size), np.ones(size)
        for rng in own:
            slope, level = self.theta * total / np.maximum(density, TINY), 1 - rng.random(size)
            u = 2 * level / (1 + slope + np.sqrt(np.maximum((1 + slope) ** 2 - 4 * slope * level, 0.0)))
            density += self.theta * total * (1 - 2 * u)
            total += 1 - 2 * u
            draws.append(u)
        return log_of_uniform(np.array(draws))

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        a, b = (special.ndtr(scores) * special.ndtr(-scores) for scores in (first, second))
        return floats(self.theta * a * b)

    def cdf_at(self, scores: Floats) -> Floats:
        return floats(special.ndtr(scores).prod(axis=1) * self._over_pairs(special.ndtr(-scores)))

    def log_pdf_at(self, scores: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(self._over_pairs(1 - 2 * special.ndtr(scores)), 0.0))

    def conditional_at(self, first: Floats, second: Floats) -> Floats:
        tilt = self.theta * (1 - 2 * special.ndtr(first)) * special.ndtr(-second)
        return floats(special.ndtr(second) * (1 + tilt))

    def _over_pairs(self, terms: Floats) -> Floats:
        return floats(1 + self.theta * (terms.sum(axis=1) ** 2 - (terms**2).sum(axis=1)) / 2)
