"""Claims that arrive in clusters: every infinitely divisible count is a Poisson number of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, special

from lossweave._arrays import Complexes, Floats, Ints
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

    @property
    def are_single(self) -> bool:
        """Whether every cluster is one claim."""
        return self.tail.size == 2

    def claims(self, clusters: Ints, rng: np.random.Generator) -> Ints:
        """The number of claims in so many clusters."""
        if self.are_single:
            return clusters
        claims, reaching, size = np.zeros_like(clusters), clusters, 0
        for reaching in self._reaching(clusters, rng):
            claims += reaching
            size += 1
        years, further = self._further(reaching, size, rng)
        return claims + np.bincount(years, further, minlength=claims.size).astype(np.int64)

    def sizes(self, clusters: Ints, rng: np.random.Generator, kept: slice) -> tuple[Ints, Ints, Ints]:
        """The clusters that `claims` adds up from the same generator, in some of the years.

        Gives each year's numbers of clusters of 1, 2, ... claims, its number of others, and their sizes.
        """
        ladder, reaching = list[Ints](), clusters
        for reaching in self._reaching(clusters, rng):
            ladder.append(reaching[kept].copy())
        years, further = self._further(reaching, len(ladder), rng)
        sizes = len(ladder) + further[(years >= kept.start) & (years < kept.stop)]
        return np.diff(-np.column_stack(ladder)), ladder[-1], sizes

    def _reaching(self, clusters: Ints, rng: np.random.Generator) -> Iterator[Ints]:
        """The clusters with at least 1, 2, ... claims, for as long as they are many."""
        reaching, size = clusters, 1
        yield reaching
        while reaching.sum() > _FEW_A_YEAR * reaching.size:
            reaching = rng.binomial(reaching, self.tail[size] / self.tail[size - 1])
            size += 1
            yield reaching

    def _further(self, reaching: Ints, size: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """One by one for the clusters that reach a size: the year, and the claims beyond that size."""
        years = np.repeat(np.arange(reaching.size), reaching)
        levels = self.tail[size - 1] * rng.random(years.size)
        return years, np.searchsorted(-self.tail[size:], -levels)
