"""Copulas of normal vectors with a random common scale."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from lossweave import _kernels
from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.copulas.base import Copula, Streams
from lossweave.copulas.checks import check_semi_definite, correlation_matrix
from lossweave.copulas.normals import standard_normals
from lossweave.copulas.numerics import comonotone_excess

_POINTS_AT_ONCE = 2**15


def panel_rule(edges: Floats, order: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on each panel between the edges."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half_widths = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half_widths * (nodes + 1)).ravel(), (half_widths * weights).ravel()


# The panels shrink towards 0, where the integrand has a thin layer.
_FROM_BOUND = panel_rule(np.append(0.0, 3.0 ** np.arange(-7, 1)), 7)
_SHORT_STEP = panel_rule(floats([0, 1]), 4)


@dataclass(frozen=True, eq=False)
class EllipticalCopula(Copula):
    rho: Floats
    """The latent correlation matrix, which is positive semi-definite."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "rho", floats(self.rho))

    @abstractmethod
    def quantiles(self, scores: Floats) -> Floats:
        """The family's own quantiles at the probabilities that have these normal scores."""

    @abstractmethod
    def conditional_on_quantiles(self, x: Floats, y: Floats) -> Floats:
        """P(Y ≤ y | X = x)."""

    @abstractmethod
    def _radial_tail(self, squared_radius: Floats) -> Floats:
        """The chance that an uncorrelated pair of the family lies outside this radius."""

    @abstractmethod
    def _log_radial_density(self, squared_radius: Floats, dimension: int) -> Floats:
        """The logarithm of the density of an uncorrelated vector of the family."""

    @abstractmethod
    def _joint_cdf(self, point: Floats) -> float:
        """The chance that all lines are below these quantiles, by SciPy's seeded quasi-Monte Carlo."""

    @property
    def dimension(self) -> int:
        return len(self.rho)

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], dimension: int) -> Self:
        rho = correlation_matrix(parameters["rho"], dimension, f"rho of the {cls.family} copula")
        arguments = {**parameters, "rho": rho}
        return cls(**arguments)

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {"rho": self.rho.tolist()}

    def pair_with(self, rho: float) -> Self:
        """The same family in two dimensions, with another latent correlation."""
        return replace(self, rho=np.array([[1.0, rho], [rho, 1.0]]))

    def kendall(self) -> float:
        return 2 / math.pi * math.asin(self.rho[0, 1])

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        """By Plackett's identity, integrated over the angle arccos(rho) from the nearer Fréchet bound."""
        rho = float(self.rho[0, 1])
        sign = math.copysign(1.0, rho)
        excess = comonotone_excess(first, sign * second)
        if abs(rho) < 1:
            x, y = self.quantiles(first), self.quantiles(sign * second)
            excess -= self._over_angles(x, y, 0.0, math.acos(abs(rho)), _FROM_BOUND)
        return floats(sign * excess)

    def excess_by_rho(self, scores: Floats, rhos: Floats) -> Floats:
        """The family's `excess` on a square grid at each of these rising, closely spaced correlations."""
        (rows, columns), angles = np.triu_indices(scores.size), np.arccos(rhos)  # The grid is symmetric.
        quantiles = self.quantiles(scores)
        x, y = quantiles[rows], quantiles[columns]
        steps = [self._over_angles(x, y, b, a - b, _SHORT_STEP) for a, b in pairwise(angles)]
        rises, weakest = np.cumsum([np.zeros_like(x), *steps], axis=0), np.abs(rhos).argmin()
        places = np.empty((scores.size, scores.size), np.int64)
        places[rows, columns] = places[columns, rows] = np.arange(rows.size)
        excess = self.pair_with(rhos[weakest]).excess(scores, scores)
        return floats((rises - rises[weakest]).take(places, axis=1) + excess)

    def cdf_at(self, scores: Floats) -> Floats:
        if self.dimension == 2:
            return super().cdf_at(scores)
        return floats([self._joint_cdf(point) for point in self.quantiles(scores)])

    def log_pdf_at(self, scores: Floats) -> Floats:
        return self.log_pdf_on_quantiles(self.quantiles(scores))

    def log_pdf_on_quantiles(self, x: Floats) -> Floats:
        pivots = np.diag(self._factor)
        if not pivots.all():
            raise self._no_density()
        squared_radius = ((np.linalg.inv(self._factor) @ x.T) ** 2).sum(axis=0)
        margins = self._log_radial_density(x**2, 1).sum(axis=1)
        return floats(
            self._log_radial_density(squared_radius, self.dimension) - np.log(pivots).sum() - margins
        )

    def conditional_at(self, first: Floats, second: Floats) -> Floats:
        if abs(self.rho[0, 1]) == 1:
            raise self._no_density()
        return self.conditional_on_quantiles(self.quantiles(first), self.quantiles(second))

    def _over_angles(
        self, x: Floats, y: Floats, start: float, width: float, rule: tuple[Floats, Floats]
    ) -> Floats:
        """How much the cdf at these quantiles falls while arccos(rho) rises by `width` from `start`."""
        gap, product, angles = (x - y) ** 2, 2 * x * y, start + width * rule[0]
        across, along, weights = np.sin(angles) ** -2, 1 / (1 + np.cos(angles)), width * rule[1] / (2 * np.pi)

        def integral(gap: Floats, product: Floats) -> Floats:
            heights = self._radial_tail(across[:, None] * gap + along[:, None] * product)
            return floats(np.einsum("ji,j->i", heights, weights))

        return _in_pieces(integral, gap, product, _POINTS_AT_ONCE // angles.size)

    def normals(self, own: Streams, size: int) -> Floats:
        """The correlated normal draws behind the copula's, with a row for each line."""
        self._check_streams(own)
        return _kernels.correlated(self._factor, standard_normals(own, size))

    @cached_property
    def _factor(self) -> Floats:
        """Cholesky's factor, with a column of zeros for a line that the earlier ones determine."""
        remainder, factor = self.rho.copy(), np.zeros_like(self.rho)
        for k in range(len(factor)):
            if remainder[k, k] > 1e-10:
                factor[k:, k] = remainder[k:, k] / math.sqrt(remainder[k, k])
                remainder -= np.outer(factor[:, k], factor[:, k])
        if np.abs(remainder).max() > 1e-4:
            check_semi_definite(self.rho, f"rho of the {self.family} copula")
        return floats(factor / np.sqrt((factor**2).sum(axis=1, keepdims=True)))

    def _pair(self, i: int, j: int) -> Copula:
        return self.pair_with(self.rho[i, j])

    def _reflected(self, lines: frozenset[int]) -> Copula:
        signs = np.where(np.isin(np.arange(self.dimension), list(lines)), -1.0, 1.0)
        return replace(self, rho=self.rho * np.outer(signs, signs))


def _in_pieces(function: Callable[[Floats, Floats], Floats], a: Floats, b: Floats, size: int) -> Floats:
    """A function of two arrays of one shape, on pieces small enough to stay in the processor's cache."""
    result, flat_a, flat_b = np.empty(a.size), a.ravel(), b.ravel()
    for start in range(0, a.size, size):
        result[start : start + size] = function(flat_a[start : start + size], flat_b[start : start + size])
    return result.reshape(a.shape)
