"""Claims that arrive in clusters: every infinitely divisible count is a Poisson number of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, special

from lossweave.arrays import Complexes, Floats, Ints
from lossweave.errors import InputError

Exponent = Callable[[Complexes], Complexes]
"""rate × (E[(1 + t)^size] - 1), for clusters of at least one claim that arrive at some rate."""

_NOISE = 1e-15
_MOST_SIZES = 2**24
_FEW_A_YEAR = 4


def cluster_rate(exponent: Exponent) -> float:
    return -float(exponent(np.array([-1 + 0j]))[0].real)


@dataclass(frozen=True, eq=False)
class Clusters:
    rate: float
    tail: Floats
    """Entry k is the probability of more than k claims in a cluster. The last is 0."""

    @classmethod
    def of(cls, exponent: Exponent) -> Self:
        """The sizes' law by inverting its generating function, which serves every family alike."""
        rate, points = cluster_rate(exponent), 256
        while points <= _MOST_SIZES:
            t = special.expm1(-2j * np.pi * np.arange(points // 2 + 1) / points)
            masses = fft.irfft(1 + exponent(t) / rate, points)[1:]
            if np.abs(masses[points // 2 :]).max() < _NOISE:
                masses = np.trim_zeros(np.where(masses > _NOISE, masses, 0.0), "b")
                tail = np.cumsum(masses[::-1])[::-1]
                return cls(rate, np.append(tail / tail[0], 0.0))
            points *= 2
        raise InputError("A count is too dispersed for this model to simulate. Use a copula.")

    def claims(self, clusters: Ints, rng: np.random.Generator) -> Ints:
        """The number of claims in so many clusters."""
        if self.tail.size == 2:
            return clusters
        # While clusters are many, count those that reach each size; then draw the rest one by one.
        claims, reaching, size = clusters.copy(), clusters, 1
        while reaching.sum() > _FEW_A_YEAR * reaching.size:
            reaching = rng.binomial(reaching, self.tail[size] / self.tail[size - 1])
            claims += reaching
            size += 1
        years = np.repeat(np.arange(reaching.size), reaching)
        levels = self.tail[size - 1] * rng.random(years.size)
        further = np.searchsorted(-self.tail[size:], -levels)
        return claims + np.bincount(years, further, minlength=claims.size).astype(np.int64)
