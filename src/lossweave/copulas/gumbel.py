"""The Gumbel copula, with generator exp(-t^(1/θ)), and its survival form.

Gumbel's large values coincide; the survival form's small ones do. θ = 1 is independence.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.copulas.archimedean import Archimedean, SurvivalFamily, excess_from_ratio, log_polynomial
from lossweave.copulas.base import Copula
from lossweave.copulas.checks import check_dimension
from lossweave.copulas.numerics import TINY, exponentials
from lossweave.copulas.one_parameter import STRONGEST


@dataclass(frozen=True)
class Gumbel(Archimedean):
    family = "gumbel"

    @classmethod
    def theta_range(cls, dimension: int = 2) -> tuple[float, float]:
        return 1.0, math.inf

    @classmethod
    def kendall_range(cls, dimension: int = 2) -> tuple[float, float]:
        check_dimension(cls.family, dimension)
        return 0.0, 1.0

    @classmethod
    def _theta_at(cls, strength: float) -> float:
        return 1 / (1 - min(strength, STRONGEST))

    def kendall(self) -> float:
        return (self.theta - 1) / self.theta

    def corners(self) -> Floats:
        return np.diag([0.0, -2 * math.expm1(-math.log(2) * self.kendall())])

    def survival(self) -> Copula:
        return SurvivalGumbel(self.theta, self.dimension)

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        x, y = -special.log_ndtr(first), -special.log_ndtr(second)
        ratio, beyond = np.maximum(np.minimum(x, y) / np.maximum(x, y), TINY), self.theta - 1
        # θ log((x^θ + y^θ)^(1/θ) / (x + y)), as two terms of one sign.
        shrink = np.log1p(ratio * np.expm1(beyond * np.log(ratio)) / (1 + ratio)) - beyond * np.log1p(ratio)
        return excess_from_ratio(first, second, -(x + y) * np.expm1(shrink / self.theta))

    def _log_generator(self, log_t: Floats) -> Floats:
        return -np.exp(log_t / self.theta)

    def _log_inverse(self, scores: Floats) -> Floats:
        return floats(self.theta * np.log(-special.log_ndtr(scores)))

    def _log_derivative(self, log_t: Floats, order: int) -> Floats:
        """The derivative is ψ(t) / t^order times a polynomial in t^(1/θ), whose terms have one sign."""
        coefficients = floats([-math.log(self.theta)])
        for done in range(1, order):
            kept = coefficients + np.log(done - np.arange(1, done + 1) / self.theta)
            raised = coefficients - math.log(self.theta)
            coefficients = np.logaddexp(np.append(kept, -np.inf), np.append(-np.inf, raised))
        return self._log_generator(log_t) - order * log_t + log_polynomial(coefficients, log_t / self.theta)

    def _log_frailty(self, shared: np.random.Generator, size: int) -> Floats:
        """Kanter's representation of the positive stable law of index 1/θ."""
        turn, wait = shared.spawn(2)
        angle = np.pi * (1 - turn.random(size))
        return floats(
            np.log(np.sin(angle / self.theta))
            - self.theta * np.log(np.sin(angle))
            + (self.theta - 1) * (np.log(np.sin(angle * self.kendall())) - np.log(exponentials(wait, size)))
        )


@dataclass(frozen=True)
class SurvivalGumbel(SurvivalFamily):
    family = "survival_gumbel"
    mirrored = Gumbel
