"""The far tail of an amount, worked out from its density alone.

Many SciPy distributions take the survival function as 1 - cdf, and report a moment that does not exist
as a number. Their densities are reliable.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions import quadrature
from lossweave.distributions.inversion import Inverted
from lossweave.errors import InputError

_LEAST_LOG_DENSITY = -660.0
"""Under this, a density that is not computed as a logarithm loses digits to underflow."""


@dataclass(frozen=True)
class DensityTail(Inverted):
    """X given that X > start, where the density falls smoothly and for ever, at first over about `width`."""

    log_density: quadrature.Function
    start: float
    width: float

    def _ends(self) -> tuple[float, float]:
        return self.start, math.inf

    def _density(self, x: Floats) -> Floats:
        return floats(np.exp(self.log_density(x)))

    @cached_property
    def _edges(self) -> Floats:
        edges = self.start + self.width * np.expm1(np.arange(0, 230, 0.02))
        return floats(edges[np.logical_and.accumulate(self.log_density(edges) > _LEAST_LOG_DENSITY)])

    @cached_property
    def _index(self) -> float:
        """From the slope of the density on logarithmic axes, as far out as it can be computed."""
        x = self._edges[-31::10]
        slopes = -np.diff(self.log_density(x)) / np.diff(np.log(x)) - 1
        if slopes.size == 3:
            earlier, later = np.diff(slopes)
            if abs(later) < 1e-8 and slopes[-1] > 1e-6:
                return round(float(slopes[-1]), 7)
            if slopes[-1] > 4:  # Every moment in use exists. A slope that keeps steepening is a light tail.
                return math.inf if later > 0.999 * earlier > 0 else float(slopes[-1])
        raise InputError(
            "which moments of this SciPy distribution exist cannot be told from its density. "
            "Use a named family, or a distribution with a largest value."
        )

    @property
    def tail_index(self) -> float:
        return self._index

    def _power_tail(self, x: Floats) -> Floats:
        last = self._edges[-1]
        return floats(last * self._density(floats(last)) / self._index * (last / x) ** self._index)

    @cached_property
    def _beyond_edges(self) -> Floats:
        pieces = quadrature.integrals(self._density, self._edges[:-1], self._edges[1:])
        return floats(np.cumsum(np.append(self._power_tail(self._edges[-1:]), pieces[::-1]))[::-1])

    @property
    def mass(self) -> float:
        """P(X > start), before conditioning."""
        return float(self._beyond_edges[0])

    def log_pdf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) < self.start, -np.inf, self.log_density(floats(x)) - math.log(self.mass))

    def sf(self, x: ArrayLike) -> Floats:
        at = floats(np.maximum(x, self.start))
        result, near = np.empty(at.shape), at <= self._edges[-1]
        result[~near] = self._power_tail(at[~near])
        places = np.searchsorted(self._edges, at[near])
        rest_of_piece = quadrature.integrals(self._density, at[near], self._edges[places])
        result[near] = self._beyond_edges[places] + rest_of_piece
        return floats(np.minimum(result / self.mass, 1.0))

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(1 - self.sf(x))
