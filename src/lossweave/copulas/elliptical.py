"""Copulas of normal vectors with a random common scale."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from lossweave.arrays import Floats, floats
from lossweave.copulas.base import Copula


def _angle_rule() -> tuple[Floats, Floats]:
    """A rule on (0, 1) whose panels shrink towards 0, where the integrand has a thin layer."""
    nodes, weights = np.polynomial.legendre.leggauss(7)
    edges = np.append(0.0, 3.0 ** np.arange(-7, 1))
    half_widths = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half_widths * (nodes + 1)).ravel(), (half_widths * weights).ravel()


_ANGLES, _ANGLE_WEIGHTS = _angle_rule()


@dataclass(frozen=True, eq=False)
class EllipticalCopula(Copula):
    rho: Floats
    """The latent correlation matrix, which is positive semi-definite."""

    @abstractmethod
    def _from_normal_scores(self, scores: Floats) -> Floats:
        """The family's own quantiles at the probabilities that have these normal scores."""

    @abstractmethod
    def _tails(self, normals: Floats, shared: np.random.Generator) -> Floats:
        """1 - U, from correlated standard normal draws."""

    @abstractmethod
    def _radial_tail(self, squared_radius: Floats) -> Floats:
        """The chance that an uncorrelated pair of the family lies outside this radius."""

    def pair_with(self, rho: float) -> Self:
        """The same family in two dimensions, with another latent correlation."""
        return replace(self, rho=np.array([[1.0, rho], [rho, 1.0]]))

    def kendall(self) -> float:
        return 2 / math.pi * math.asin(self.rho[0, 1])

    def sample_tails(
        self, own: Sequence[np.random.Generator], shared: np.random.Generator, size: int
    ) -> Floats:
        # Not a matrix product, whose rounding depends on the processor and the number of threads.
        normals = np.zeros((len(own), size))
        for column, rng in enumerate(own):
            normals[column:] += self._factor[column:, column, None] * rng.standard_normal(size)
        return self._tails(normals, shared)

    def excess(self, first: Floats, second: Floats) -> Floats:
        """By Plackett's identity, integrated over the angle arccos(rho) from the comonotone copula."""
        rho = float(self.rho[0, 1])
        sign = math.copysign(1.0, rho)
        a, b = first[:, None], sign * second[None, :]
        excess = special.ndtr(np.minimum(a, b)) * special.ndtr(-np.maximum(a, b))
        if abs(rho) < 1:
            x, y = self._from_normal_scores(a), self._from_normal_scores(b)
            gap, product, widest = (x - y) ** 2, 2 * x * y, math.acos(abs(rho))
            for angle, weight in zip(widest * _ANGLES, widest * _ANGLE_WEIGHTS / (2 * math.pi), strict=True):
                excess -= weight * self._radial_tail(
                    gap / math.sin(angle) ** 2 + product / (1 + math.cos(angle))
                )
        return floats(sign * excess)

    @cached_property
    def _factor(self) -> Floats:
        """Cholesky's factor, with a column of zeros for a line that the earlier ones determine."""
        remainder, factor = self.rho.copy(), np.zeros_like(self.rho)
        for k in range(len(factor)):
            if remainder[k, k] > 1e-10:
                factor[k:, k] = remainder[k:, k] / math.sqrt(remainder[k, k])
                remainder -= np.outer(factor[:, k], factor[:, k])
        return floats(factor / np.sqrt((factor**2).sum(axis=1, keepdims=True)))
