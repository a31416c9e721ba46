"""The law of a number of claims."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lossweave.arrays import Complexes, Floats, floats
from lossweave.distributions.base import Atoms, Distribution
from lossweave.distributions.parameters import Family

_NEGLIGIBLE = 1e-40


@dataclass(frozen=True)
class Count(Family, Distribution):
    """A family gives its probabilities, both tails, moments and generating function; quantiles follow."""

    @abstractmethod
    def log_pmf(self, n: ArrayLike) -> Floats: ...

    @abstractmethod
    def factorial_cgf(self, t: Complexes) -> Complexes:
        """log E[(1 + t)^N], for |1 + t| ≤ 1.

        The generating function in this form keeps its digits near t = 0, which is all that matters
        when there are many claims.
        """

    @classmethod
    def guesses(cls, mean: float, variance: float) -> Iterator[dict[str, float]]:
        """Starting points for a fit to counts with these moments. A family that gives none is not fitted."""
        return iter(())

    def pmf(self, n: ArrayLike) -> Floats:
        return floats(np.exp(self.log_pmf(n)))

    def pgf(self, z: ArrayLike) -> Complexes:
        """E[z^N], for |z| ≤ 1."""
        return np.asarray(np.exp(self.factorial_cgf(np.asarray(z, dtype=np.complex128) - 1)))

    def atoms(self) -> Atoms:
        return Atoms(self._support, self.pmf(self._support))

    def limited_mean(self, x: ArrayLike) -> Floats:
        """E[min(N, x)], for x ≥ 0."""
        knots = np.append(self._support, self._support[-1] + 1)
        at_knots = knots[0] + np.concatenate([[0.0], np.cumsum(self._tails[1])])
        return floats(np.minimum(x, np.interp(floats(x), knots, at_knots)))

    def ppf(self, p: ArrayLike) -> Floats:
        index = np.searchsorted(self._tails[0], floats(p))
        return floats(self._support[np.minimum(index, self._support.size - 1)])

    def isf(self, q: ArrayLike) -> Floats:
        index = np.searchsorted(-self._tails[1], -floats(q))
        return floats(self._support[np.minimum(index, self._support.size - 1)])

    @cached_property
    def _support(self) -> Floats:
        """The whole numbers outside which the probability is negligible."""
        moments = self.moments()
        below = above = 1 + 4 * moments.std
        while self.cdf(moments.mean - below) > _NEGLIGIBLE:
            below *= 1.5
        while self.sf(moments.mean + above) > _NEGLIGIBLE:
            above *= 1.5
        values = floats(np.arange(max(math.floor(moments.mean - below), 0), moments.mean + above + 1))
        return values[np.isfinite(self.log_pmf(values))]

    @cached_property
    def _tails(self) -> tuple[Floats, Floats]:
        return self.cdf(self._support), self.sf(self._support)
