"""The Frank copula, with generator -log(1 - (1 - e^-θ) e^-t) / θ. Its extremes do not coincide.

For two lines θ may be negative, which is the same as reflecting one of them.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.copulas.archimedean import Archimedean, log_polynomial
from lossweave.copulas.base import Copula
from lossweave.copulas.numerics import TINY, exponentials, log_complement
from lossweave.copulas.one_parameter import STRONGEST

_LOG_NEGLIGIBLE = -40.0
"""Below exp of this, 1 - exp(-t) and -log(1 - t) are t to the last digit."""
_TERMS = np.arange(1.0, 21.0)
_BERNOULLI_OVER_FACTORIAL = -2 * special.zeta(2 * _TERMS) * (-1 / (2 * np.pi) ** 2) ** _TERMS


@dataclass(frozen=True)
class Frank(Archimedean):
    family = "frank"

    @classmethod
    def theta_range(cls, dimension: int = 2) -> tuple[float, float]:
        return (-math.inf if dimension == 2 else 0.0), math.inf

    @classmethod
    def _theta_at(cls, strength: float) -> float:
        return strength * (5 + 4 / (1 - min(abs(strength), STRONGEST)) - 4 * abs(strength))

    def kendall(self) -> float:
        size = abs(self.theta)
        if size < 2:
            return self._series(4 / (2 * _TERMS + 1))
        return math.copysign(1 - 4 / size * (1 - _debye(1, size)), self.theta)

    def spearman(self) -> float:
        size = abs(self.theta)
        if size < 2:
            return self._series(12 / (_TERMS + 1) - 12 / (2 * _TERMS + 1))
        return math.copysign(1 - 12 / size * (_debye(1, size) - _debye(2, size)), self.theta)

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        """Each corner is the lower corner of the copula with θ or with -θ."""
        u, v, size = special.ndtr(-np.abs(first)), special.ndtr(-np.abs(second)), abs(self.theta)
        side = np.where(first > 0, -1.0, 1.0) * np.where(second > 0, -1.0, 1.0)
        if size < 1e-5:
            bend = 1 + side * self.theta * (1 - 2 * u) * (1 - 2 * v) / 6
            return floats(self.theta / 2 * u * (1 - u) * v * (1 - v) * bend)
        share = np.expm1(-size * u) * np.expm1(-size * v) / -math.expm1(-size)
        low, high = np.minimum(u, v), np.maximum(u, v)
        rest = np.expm1(-size * high) + np.exp(size * (low - high)) * np.expm1(size * (high - 1))
        together = np.where(
            share < 0.5, -np.log1p(-np.minimum(share, 0.5)), size * low - np.log(rest / math.expm1(-size))
        )
        opposed = np.log1p(share * np.exp(size * (u + v - 1)))
        return floats(side * (np.where(side * self.theta > 0, together, opposed) / size - u * v))

    @property
    def _stand_in(self) -> Copula | None:
        return Frank(-self.theta).reflected([1]) if self.theta < 0 else super()._stand_in

    @property
    def _log_scale(self) -> float:
        """log(1 - e^-θ)."""
        return float(log_complement(floats(-self.theta)))

    def _series(self, factors: Floats) -> float:
        return float((factors * _BERNOULLI_OVER_FACTORIAL * self.theta ** (2 * _TERMS - 1)).sum())

    def _log_generator(self, log_t: Floats) -> Floats:
        tail = np.logaddexp(0.0, self.theta + self._log_scale + _log_rise(log_t)) / self.theta
        share = np.exp(self._log_scale - np.exp(log_t))
        head = np.where(share < 0.5, -np.log1p(-np.minimum(share, 0.5)) / self.theta, 1 - tail)
        return np.where(tail < 0.5, np.log1p(-np.minimum(tail, 0.5)), np.log(np.maximum(head, TINY)))

    def _log_inverse(self, scores: Floats) -> Floats:
        below, above = self.theta * special.ndtr(scores), self.theta * special.ndtr(-scores)
        # 1 / e^-t - 1, which has no difference of nearly equal numbers at either end.
        log_odds = log_complement(-above) - below - log_complement(-below)
        return _log_log1p(log_odds)

    def _log_derivative(self, log_t: Floats, order: int) -> Floats:
        """The derivative is a polylogarithm of z = (1 - e^-θ) e^-t: a polynomial in z / (1 - z)."""
        coefficients = np.zeros(1)
        for done in range(1, order):
            scaled = coefficients + np.log(np.arange(1, done + 1))
            coefficients = np.logaddexp(np.append(scaled, -np.inf), np.append(-np.inf, scaled))
        log_rest = np.logaddexp(-self.theta, self._log_scale + _log_rise(log_t))
        return log_polynomial(coefficients, self._log_scale - np.exp(log_t) - log_rest) - math.log(self.theta)

    def _log_frailty(self, shared: np.random.Generator, size: int) -> Floats:
        """The logarithmic law, as a geometric one whose chance of stopping is exp(-θU)."""
        level, wait = shared.spawn(2)
        log_stop = -self.theta * level.random(size)
        log_steps = np.log(exponentials(wait, size)) - _log_log1p(log_stop - log_complement(log_stop))
        whole = np.log1p(np.floor(np.exp(np.minimum(log_steps, -_LOG_NEGLIGIBLE))))
        return np.where(log_steps < -_LOG_NEGLIGIBLE, whole, log_steps)


def _log_rise(log_t: Floats) -> Floats:
    """log(1 - e^-t)."""
    return np.where(log_t < _LOG_NEGLIGIBLE, log_t, log_complement(-np.exp(log_t)))


def _log_log1p(log_x: Floats) -> Floats:
    """log(log(1 + x))."""
    plain = np.log(np.logaddexp(0.0, np.maximum(log_x, _LOG_NEGLIGIBLE)))
    return np.where(log_x < _LOG_NEGLIGIBLE, log_x, plain)


def _debye(order: int, x: float) -> float:
    """Debye's function, order / x^order times the integral of t^order / (e^t - 1) up to an x ≥ 2."""
    beyond = (special.gammaincc(order + 1, _TERMS * x) / _TERMS ** (order + 1)).sum()
    return float(order * math.factorial(order) * (special.zeta(order + 1) - beyond) * x**-order)
