"""Inverse Gaussian: density √(shape / (2π x³)) exp(-shape (x - mean)² / (2 mean² x)).

The variance is mean³ / shape, so `shape` is an amount of money. IG(β, μ) in Wang, Aggregation of
Correlated Risk Portfolios, A.2, has mean μ and shape μ² / β.

With c = √(shape × x) / mean, h = √(shape / x) and Mills' ratio M(t) = Φ(-t) / φ(t),
P(X > x) = φ(c - h) (M(c - h) - M(c + h)).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.distributions import quadrature
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.base import Moments
from lossweave.distributions.inversion import Inverted
from lossweave.distributions.parameters import POSITIVE, parameter

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True)
class InverseGaussian(Inverted, AmountFamily):
    family = "inverse_gaussian"
    mean: float = parameter(POSITIVE, currency=1)
    shape: float = parameter(POSITIVE, currency=1)

    @classmethod
    def guesses(cls, log_mean: float, log_std: float) -> Iterator[dict[str, float]]:
        log_variance = min(log_std, 5.0) ** 2
        mean = math.exp(log_mean + log_variance / 2)
        yield {"mean": mean, "shape": mean / math.expm1(log_variance)}

    def _scores(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """c and h."""
        root = np.sqrt(np.maximum(floats(x), 0.0))
        with np.errstate(divide="ignore", over="ignore"):
            return floats(root * (math.sqrt(self.shape) / self.mean)), floats(math.sqrt(self.shape) / root)

    def log_pdf(self, x: ArrayLike) -> Floats:
        c, h = self._scores(x)
        with np.errstate(divide="ignore", invalid="ignore"):
            inside = _log_normal_density(c - h) + 3 * np.log(h) - math.log(self.shape)
        return np.where(np.isinf(h), -np.inf, inside)

    def cdf(self, x: ArrayLike) -> Floats:
        return _cdf(*self._scores(x))

    def log_sf(self, x: ArrayLike) -> Floats:
        return _log_sf(*self._scores(x))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(np.exp(self.log_sf(x)))

    def moment(self, order: int) -> float:
        ratio = self.mean / (2 * self.shape)
        terms = (math.perm(order - 1 + k, 2 * k) / math.factorial(k) * ratio**k for k in range(order))
        return self.mean**order * math.fsum(terms)

    def moments(self) -> Moments:
        beta = self.mean * (self.mean / self.shape)
        return Moments(self.mean, self.mean * beta, 3 * self.mean * beta * beta)

    def limited_mean(self, x: ArrayLike) -> Floats:
        # Weighted by size, X has the law of mean² / X, which exchanges c and h.
        c, h = self._scores(x)
        return floats(self.mean * np.exp(_log_sf(h, c)) + floats(x) * self.sf(x))

    def stop_loss(self, x: ArrayLike) -> Floats:
        c, h = self._scores(x)
        spread = 2 * self.mean * _reflected(c, h)
        return floats(np.maximum((self.mean - floats(x)) * self.sf(x) + spread, 0.0))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        # shape (X - mean)² / (mean² X) is chi-squared. Its two roots are mean × ratio and mean / ratio.
        half = rng.standard_normal(size) ** 2 * (self.mean / (2 * self.shape))
        ratio = 1 + half + np.sqrt(half * (2 + half))
        return np.where(rng.random(size) * (1 + ratio) < 1, self.mean * ratio, self.mean / ratio)


def _log_normal_density(t: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return -t * t / 2 - _LOG_ROOT_TWO_PI


def _mills(t: Floats) -> Floats:
    return floats(math.sqrt(math.pi / 2) * special.erfcx(t / math.sqrt(2)))


def _mills_descent(t: Floats) -> Floats:
    """-M'(t) = 1 - t M(t), by its asymptotic series where that difference cancels."""
    result, large = 1 - t * _mills(t), t > 20
    inverse_square = (1 / t[large]) ** 2
    series = np.ones_like(inverse_square)
    for odd in range(21, 1, -2):
        series = 1 - odd * inverse_square * series
    result[large] = inverse_square * series
    return result


def _reflected(c: Floats, h: Floats) -> Floats:
    """exp(2 shape / mean) Φ(-c - h), whose first factor overflows."""
    return floats(np.exp(_log_normal_density(c - h)) * _mills(c + h))


def _cdf(c: Floats, h: Floats) -> Floats:
    return floats(np.minimum(special.ndtr(c - h) + _reflected(c, h), 1.0))


def _log_sf(c: Floats, h: Floats) -> Floats:
    result, left = np.empty(c.shape), c - h < -1
    result[left] = np.log1p(-_cdf(c[left], h[left]))
    c, h = c[~left], h[~left]
    gap = _mills(c - h) - _mills(c + h)
    close = (h < 0.003 * np.maximum(c, 1.0)) & np.isfinite(c)
    nodes, weights = quadrature.SHORT_RULE
    gap[close] = h[close] * (_mills_descent(c[close, None] + h[close, None] * nodes) * weights).sum(axis=1)
    with np.errstate(divide="ignore"):
        result[~left] = _log_normal_density(c - h) + np.log(gap)
    return result
