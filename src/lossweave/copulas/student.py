"""The t copula: normal draws divided by one shared root of chi-square / df.

The shared divisor makes extremes coincide, even between lines whose latent correlation is 0.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from lossweave import _kernels
from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._pieces import Pieces, Side
from lossweave._scipy import stats
from lossweave.copulas.base import Streams
from lossweave.copulas.checks import number
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.numerics import TINY, log_complement, unit_rule
from lossweave.errors import InputError

_LEAST_DF, _MOST_DF = 0.5, 1e6
_FARTHEST_SCORE = 17.0
"""Beyond this score the square of a quantile overflows at the least df."""


@dataclass(frozen=True, eq=False)
class Student(EllipticalCopula):
    family = "t"
    parameter_names = ("rho", "df")
    df: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "df", number(self.df, "df of the t copula"))
        if not _LEAST_DF <= self.df <= _MOST_DF:
            raise InputError(
                f"df of the t copula must be between {_LEAST_DF} and {_MOST_DF:,.0f}, not {self.df:g}."
                " The gaussian copula is its limit for large df."
            )

    def spearman(self) -> float:
        """The normal copula's formula, averaged over the divisors of the three draws that rho compares."""
        rho, weights = float(self.rho[0, 1]), unit_rule()[1]
        if abs(rho) == 1:
            return rho
        return 6 / math.pi * float(weights @ np.arcsin(rho * _attenuations(self.df)) @ weights)

    def corners(self) -> Floats:
        angles = np.arccos(self.rho[0, 1] * np.array([[1, -1], [-1, 1]]))
        return floats(2 * special.stdtr(self.df + 1, -math.sqrt(self.df + 1) * np.tan(angles / 2)))

    def sample_tails(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        draws = self._draws(own, shared, size)
        return _kernels.symmetric_tails(*self._tail_table, draws.ravel()).reshape(draws.shape)

    @cached_property
    def _tail_table(self) -> Pieces:
        """P(T > x) against 1 / (2 + 2x). The exact function would take most of a simulation's time."""
        tail = Side(lambda t: floats(special.stdtr(self.df, 1 - 0.5 / t)), np.empty(0), floor=1e-25, slack=1)
        return Pieces.of(tail, Side(np.zeros_like, np.empty(0)), tolerance=1e-7)

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        draws = self._draws(own, shared, size)
        nearer = np.log(np.maximum(special.stdtr(self.df, -np.abs(draws)), TINY))
        return np.where(draws < 0, nearer, log_complement(nearer))

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        a, b = (np.clip(scores, -_FARTHEST_SCORE, _FARTHEST_SCORE) for scores in (first, second))
        return super().excess_at(a, b)

    def quantiles(self, scores: Floats) -> Floats:
        nearer = special.ndtr(-np.minimum(np.abs(scores), _FARTHEST_SCORE))
        return floats(-np.sign(scores) * special.stdtrit(self.df, nearer))

    def conditional_on_quantiles(self, x: Floats, y: Floats) -> Floats:
        rho = self.rho[0, 1]
        scale = np.sqrt((self.df + x**2) * (1 - rho**2) / (self.df + 1))
        return floats(special.stdtr(self.df + 1, (y - rho * x) / scale))

    def _draws(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        return self.normals(own, size) / np.sqrt(shared.chisquare(self.df, size) / self.df)

    def _radial_tail(self, squared_radius: Floats) -> Floats:
        return floats((1 + squared_radius / self.df) ** (-self.df / 2))

    def _log_radial_density(self, squared_radius: Floats, dimension: int) -> Floats:
        power = (self.df + dimension) / 2
        constant = math.lgamma(power) - math.lgamma(self.df / 2) - dimension / 2 * math.log(self.df * math.pi)
        return constant - power * np.log1p(squared_radius / self.df)

    def _joint_cdf(self, point: Floats) -> float:
        df: Any = self.df  # The stubs wrongly ask for a whole number.
        law = stats.multivariate_t(shape=self.rho, df=df, allow_singular=True)
        return float(law.cdf(point, maxpts=20_000, random_state=0))


@lru_cache(maxsize=16)
def _attenuations(df: float) -> Floats:
    """The root of AB / ((A + W)(B + W)) for chi-squares A, B and W, at the nodes of two beta variables."""
    nodes = unit_rule()[0]
    first = special.betaincinv(df / 2, df / 2, nodes)
    second = special.betaincinv(df / 2, df, nodes)[:, None]
    return floats(np.sqrt(first * second / (second + (1 - second) * first[::-1])))
