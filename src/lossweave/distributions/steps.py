"""A law on finitely many values, as the tables that answer every question about it."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave._extended import running_sum
from lossweave._lazy import cached_property
from lossweave.distributions.base import Atoms, Distribution

ROUNDING = 1e-10


def slack(level: Floats) -> Floats:
    """A probability this close to the level counts as reaching it: 0.7 + 0.2 is 0.9."""
    return floats(ROUNDING * np.minimum(level, 1 - level) + 4 * np.finfo(float).eps * level)


class Steps:
    def __init__(self, values: Floats, weights: Floats) -> None:
        """The values increase, and their probabilities are in proportion to the weights."""
        self._values, weights = values[weights > 0], weights[weights > 0]
        rising, falling = _running_sum(weights), _running_sum(weights[::-1])[::-1]
        self.atoms = Atoms(self._values, weights / rising[-1])
        # Entry k is the probability of the k smallest values, and of all but those.
        self._below, self._above = rising / rising[-1], falling / falling[0]

    def cdf(self, x: ArrayLike) -> Floats:
        return self._look_up(self._below, floats(x))

    def sf(self, x: ArrayLike) -> Floats:
        return self._look_up(self._above, floats(x))

    def _look_up(self, table: Floats, x: Floats) -> Floats:
        return np.where(np.isnan(x), np.nan, table[np.searchsorted(self._values, x, side="right")])

    def ppf(self, p: ArrayLike) -> Floats:
        level = floats(p)
        places = np.searchsorted(self._below[1:-1], level - slack(level))
        return self._quantile(level, np.where(level == 1, -1, places))

    def isf(self, q: ArrayLike) -> Floats:
        level = floats(q)
        places = self._values.size - 1 - np.searchsorted(self._rising_above, level + slack(level), "right")
        return self._quantile(level, places)

    def _quantile(self, level: Floats, places: ArrayLike) -> Floats:
        return np.where((level >= 0) & (level <= 1), self._values[np.asarray(places)], np.nan)

    def limited_mean(self, x: ArrayLike) -> Floats:
        return floats(np.interp(floats(x), self._edges, self._limited_means))

    def stop_loss(self, x: ArrayLike) -> Floats:
        return floats(np.interp(floats(x), self._edges, self._stop_losses))

    @cached_property
    def _rising_above(self) -> Floats:
        return np.ascontiguousarray(self._above[1:-1][::-1])

    @cached_property
    def _edges(self) -> Floats:
        return np.append(0.0, self._values)

    @cached_property
    def _limited_means(self) -> Floats:
        return _running_sum(np.diff(self._edges) * self._above[:-1])

    @cached_property
    def _stop_losses(self) -> Floats:
        layers = np.diff(self._edges) * self._above[:-1]
        return np.ascontiguousarray(_running_sum(layers[::-1])[::-1])


class Tabulated(Distribution):
    """A law that answers from its table, which is built when first needed."""

    @abstractmethod
    def _weighted_values(self) -> tuple[Floats, Floats]:
        """The distinct values in increasing order, and weights in proportion to their probabilities."""

    @cached_property
    def _steps(self) -> Steps:
        return Steps(*self._weighted_values())

    def atoms(self) -> Atoms:
        return self._steps.atoms

    def cdf(self, x: ArrayLike) -> Floats:
        return self._steps.cdf(x)

    def sf(self, x: ArrayLike) -> Floats:
        return self._steps.sf(x)

    def ppf(self, p: ArrayLike) -> Floats:
        return self._steps.ppf(p)

    def isf(self, q: ArrayLike) -> Floats:
        return self._steps.isf(q)

    def limited_mean(self, x: ArrayLike) -> Floats:
        """E[min(X, x)], for x ≥ 0."""
        return self._steps.limited_mean(x)


def _running_sum(terms: Floats) -> Floats:
    """The sums of the first 0, 1, 2, ... terms."""
    return np.append(0.0, running_sum(terms))
