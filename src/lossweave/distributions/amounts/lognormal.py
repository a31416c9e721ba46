"""Lognormal: log X is normal with mean `mu` and standard deviation `sigma`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.parameters import POSITIVE, REAL, parameter
from lossweave.distributions.special import exp_or_inf


@dataclass(frozen=True)
class Lognormal(AmountFamily):
    family = "lognormal"
    mu: float = parameter(REAL)
    sigma: float = parameter(POSITIVE)

    @classmethod
    def guesses(cls, log_mean: float, log_std: float) -> Iterator[dict[str, float]]:
        yield {"mu": log_mean, "sigma": log_std}

    def scaled(self, factor: float) -> Self:
        return replace(self, mu=self.mu + math.log(factor))

    def _score(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return floats((np.log(np.maximum(x, 0.0)) - self.mu) / self.sigma)

    def log_pdf(self, x: ArrayLike) -> Floats:
        z = self._score(x)
        with np.errstate(over="ignore"):
            return -z * (z / 2 + self.sigma) - self.mu - math.log(self.sigma * math.sqrt(2 * math.pi))

    def cdf(self, x: ArrayLike) -> Floats:
        return special.ndtr(self._score(x))

    def sf(self, x: ArrayLike) -> Floats:
        return special.ndtr(-self._score(x))

    def log_sf(self, x: ArrayLike) -> Floats:
        return special.log_ndtr(-self._score(x))

    def _amount(self, score: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return floats(np.exp(self.mu + self.sigma * score))

    def ppf(self, p: ArrayLike) -> Floats:
        return self._amount(special.ndtri(floats(p)))

    def isf(self, q: ArrayLike) -> Floats:
        return self._amount(-special.ndtri(floats(q)))

    def moment(self, order: int) -> float:
        return exp_or_inf(order * self.mu + (order * self.sigma) ** 2 / 2)

    def _share_of_mean(self, score: Floats) -> Floats:
        """mean × Φ(score). With a wide sigma the product is in range although its factors are not."""
        if 1e-30 < (mean := self.moment(1)) < 1e30:
            return mean * special.ndtr(score)
        with np.errstate(over="ignore"):
            return floats(np.exp(self.mu + self.sigma**2 / 2 + special.log_ndtr(score)))

    def limited_mean(self, x: ArrayLike) -> Floats:
        z = self._score(x)
        return self._share_of_mean(z - self.sigma) + floats(x) * special.ndtr(-z)

    def stop_loss(self, x: ArrayLike) -> Floats:
        z = self._score(x)
        return floats(np.maximum(self._share_of_mean(self.sigma - z) - floats(x) * special.ndtr(-z), 0.0))

    def layer_means(self, edges: Floats) -> Floats:
        """In one pass: the limited mean up to a score of sigma, and beyond it that less the mean."""
        z = self._score(edges)
        split, shares = z.searchsorted(self.sigma), self._share_of_mean(-np.abs(z - self.sigma))
        shares[split:] *= -1
        limited = shares + edges * special.ndtr(-z)
        means = limited[1:] - limited[:-1]
        if 0 < split < edges.size:
            means[split - 1] += self.moment(1)
        return floats(np.maximum(means, 0.0))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.lognormal(self.mu, self.sigma, size)
