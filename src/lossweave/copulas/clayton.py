"""The Clayton copula, with generator (1 + t)^(-1/θ), and its survival form.

Clayton's small values coincide; the survival form's large ones do. Two lines may have θ down to -1.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.copulas.archimedean import Archimedean, SurvivalFamily, excess_from_ratio
from lossweave.copulas.base import Copula, Streams
from lossweave.copulas.bounds import Countermonotone
from lossweave.copulas.numerics import TINY, exponentials, log_complement, unit_rule
from lossweave.copulas.one_parameter import STRONGEST


@dataclass(frozen=True)
class Clayton(Archimedean):
    family = "clayton"

    @classmethod
    def theta_range(cls, dimension: int = 2) -> tuple[float, float]:
        return (-1.0 if dimension == 2 else 0.0), math.inf

    @classmethod
    def _theta_at(cls, strength: float) -> float:
        return 2 * strength / (1 - min(strength, STRONGEST))

    def kendall(self) -> float:
        return self.theta / (self.theta + 2)

    def spearman(self) -> float:
        # Below this theta the edge of the support is a kink, which the general rule would straddle.
        return _spearman_over_support(-self.theta) if self.theta < -0.05 else super().spearman()

    def corners(self) -> Floats:
        if self._stand_in:
            return self._stand_in.corners()
        return np.diag([2 ** (-1 / self.theta) if self.theta > 0 else 0.0, 0.0])

    def survival(self) -> Copula:
        return SurvivalClayton(self.theta, self.dimension)

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        if self._stand_in:
            return self._stand_in.excess_at(first, second)
        return excess_from_ratio(first, second, -self._log_base(first, second) / self.theta)

    @property
    def _stand_in(self) -> Copula | None:
        if self.theta == -1:
            return Countermonotone()
        return _NegativeClayton(self.theta) if self.theta < -1e-30 else super()._stand_in

    def _log_base(self, first: Floats, second: Floats) -> Floats:
        """log(1 - (1 - u^θ)(1 - v^θ)), which is -θ log(C / uv)."""
        a, b = self.theta * special.log_ndtr(first), self.theta * special.log_ndtr(second)
        product = np.expm1(a) * np.expm1(b)
        near_zero = np.logaddexp(a, b + log_complement(a))
        return np.where(product < 0.5, np.log1p(-np.minimum(product, 0.5)), near_zero)

    def _log_generator(self, log_t: Floats) -> Floats:
        return floats(-np.logaddexp(0.0, log_t) / self.theta)

    def _log_inverse(self, scores: Floats) -> Floats:
        log_power = self.theta * special.log_ndtr(scores)
        return floats(log_complement(log_power) - log_power)

    def _log_derivative(self, log_t: Floats, order: int) -> Floats:
        constant = np.log(1 / self.theta + np.arange(order)).sum()
        return floats(constant - (1 / self.theta + order) * np.logaddexp(0.0, log_t))

    def _log_frailty(self, shared: np.random.Generator, size: int) -> Floats:
        # A gamma draw of small shape underflows; one of shape + 1 times a power of a uniform does not.
        gamma, power = shared.spawn(2)
        return np.log(gamma.standard_gamma(1 + 1 / self.theta, size)) - self.theta * exponentials(power, size)


@dataclass(frozen=True)
class SurvivalClayton(SurvivalFamily):
    family = "survival_clayton"
    mirrored = Clayton


@dataclass(frozen=True)
class _NegativeClayton(Copula):
    """Clayton for θ between -1 and 0, which has no mass where u^-θ + v^-θ < 1."""

    family = "clayton"
    theta: float
    dimension: int = 2

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        theta = self.theta
        first, level = (exponentials(rng, size) for rng in own)
        second = log_complement(theta * first + log_complement(level * theta / (1 + theta))) / -theta
        return np.array([-first, second])

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        return excess_from_ratio(first, second, self._log_ratio(first, second))

    def log_pdf_at(self, scores: Floats) -> Floats:
        theta, log_ratio = self.theta, self._log_ratio(scores[:, 0], scores[:, 1])
        inside = np.isfinite(log_ratio)
        powers = theta * special.log_ndtr(scores).sum(axis=1) + (1 + 2 * theta) * np.where(
            inside, log_ratio, 0
        )
        return np.where(inside, math.log1p(theta) + powers, -np.inf)

    def conditional_at(self, first: Floats, second: Floats) -> Floats:
        return np.exp((1 + self.theta) * (self._log_ratio(first, second) + special.log_ndtr(second)))

    def _log_ratio(self, first: Floats, second: Floats) -> Floats:
        a, b = (np.expm1(self.theta * special.log_ndtr(scores)) for scores in (first, second))
        with np.errstate(divide="ignore", over="ignore"):
            return floats(np.log1p(-np.minimum(a * b, 1.0)) / -self.theta)

    def _pair(self, i: int, j: int) -> Copula:
        return self


def _spearman_over_support(power: float) -> float:
    """12 ∫ C - 3 for θ = -power, in the variables u^power and C^power."""
    nodes, weights = unit_rule()
    outer, inner = nodes[:, None], nodes[:, None] * nodes
    jacobian = outer * (outer * np.maximum(1 - outer + inner, TINY)) ** (1 / power - 1) / power**2
    return max(12 * float(weights @ (inner ** (1 / power) * jacobian) @ weights) - 3, -1.0)
