"""The common exponential mixture whose factor is inverse Gaussian, with mean 1 and variance θ.

The factor multiplies every line's rate, so a small one makes all losses large. Its Laplace transform
exp((1 - √(1 + 2θt)) / θ) therefore joins the survival functions. Tau stays below 1/2.
Source: Wang, Aggregation of Correlated Risk Portfolios, example 9.4, whose β is θ.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.copulas.archimedean import Archimedean, SurvivalFamily, excess_from_ratio, log_polynomial
from lossweave.copulas.base import Copula
from lossweave.copulas.checks import check_dimension


@dataclass(frozen=True)
class _CopulaOfSurvivals(Archimedean):
    """The law of 1 - U."""

    family = "inverse_gaussian_frailty"

    @classmethod
    def theta_range(cls, dimension: int = 2) -> tuple[float, float]:
        return 0.0, 1e50

    @classmethod
    def kendall_range(cls, dimension: int = 2) -> tuple[float, float]:
        check_dimension(cls.family, dimension)
        return 0.0, 0.5

    @classmethod
    def _theta_at(cls, strength: float) -> float:
        # Tau is about 1/2 - 1/θ at the far end, so this floor meets the limit to 1e-13.
        return 2 * strength / max(1 - 2 * strength, 1e-13)

    def kendall(self) -> float:
        """exp(z) E₃(z) at z = 2/θ. Where its factors leave the floats, the integral that it stands for."""
        if self.theta > 0.01:
            return math.exp(2 / self.theta) * float(special.expn(3, 2 / self.theta))
        nodes, weights = special.roots_laguerre(12)
        return float(weights @ (self.theta * nodes**2 / (4 + 2 * self.theta * nodes)))

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        x, y, theta = -special.log_ndtr(first), -special.log_ndtr(second), self.theta
        root = np.sqrt(1 + theta * (x * (2 + theta * x) + y * (2 + theta * y)))
        return excess_from_ratio(first, second, 2 * theta * x * y / (1 + theta * (x + y) + root))

    def _log_root(self, log_t: Floats) -> Floats:
        """log √(1 + 2θt)."""
        return floats(np.logaddexp(0.0, math.log(2 * self.theta) + log_t) / 2)

    def _log_generator(self, log_t: Floats) -> Floats:
        return floats(-2 * np.exp(log_t - np.logaddexp(0.0, self._log_root(log_t))))

    def _log_inverse(self, scores: Floats) -> Floats:
        hazard = -special.log_ndtr(scores)
        return floats(np.log(hazard) + np.log1p(self.theta * hazard / 2))

    def _log_derivative(self, log_t: Floats, order: int) -> Floats:
        """The derivative is ψ(t) / root^order times a Bessel polynomial in θ / (2 root)."""
        k, log_root = np.arange(order), self._log_root(log_t)
        coefficients = special.gammaln(order + k) - special.gammaln(order - k) - special.gammaln(k + 1)
        log_x = math.log(self.theta / 2) - log_root
        return self._log_generator(log_t) - order * log_root + log_polynomial(coefficients, log_x) - log_x

    def _log_frailty(self, shared: np.random.Generator, size: int) -> Floats:
        """Michael, Schucany and Haas's choice between two reciprocal roots, which in logs do not cancel."""
        normal, choice = shared.spawn(2)
        log_root = 2 * np.arcsinh(math.sqrt(self.theta) * normal.standard_normal(size) / 2)
        return np.where(choice.random(size) < special.expit(log_root), -log_root, log_root)


@dataclass(frozen=True)
class InverseGaussianFrailty(SurvivalFamily):
    family = "inverse_gaussian_frailty"
    mirrored = _CopulaOfSurvivals

    def survival(self) -> Copula:
        # The mirrored family has no name of its own, so a model file holds it as a reflection.
        return self.reflected(range(self.dimension))
