"""Any law that is known by its quantiles, as straight pieces between them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions.amount import Amount
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.distributions.signed import Shifted

_SCORES = floats(np.linspace(-5, 5, 1001))
"""The normal scores of the knots. The 3e-7 beyond each end is spread over the last piece."""
_TAILS = floats([1.0, *special.ndtr(-_SCORES[1:-1]), 0.0])


def by_scores(quantile: Callable[[Floats], Floats], mean: float) -> Shifted:
    """The law whose quantile at each normal score is this, moved by its small error to have this mean."""
    values = np.maximum.accumulate(quantile(_SCORES))
    if not (width := values[-1] - values[0]) > 1e-12 * abs(mean):
        return constant(mean)
    # Strictly rising, so that it has no point mass.
    above = PiecewiseUniform(floats(values - values[0] + np.linspace(0, 1e-9 * width, values.size)))
    return Shifted(above, mean - above.moment(1))


def constant(value: float) -> Shifted:
    return Shifted(Discrete((0.0,), (1.0,)), value)


@dataclass(frozen=True, eq=False)
class PiecewiseUniform(Amount):
    values: Floats
    """Rising from 0, one for each of the knots."""

    def sf(self, x: ArrayLike) -> Floats:
        return floats(np.interp(floats(x), self.values, _TAILS))

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(np.interp(floats(x), self.values, _TAILS[::-1]))

    def isf(self, q: ArrayLike) -> Floats:
        return floats(np.interp(floats(q), _TAILS[::-1], self.values[::-1]))

    def ppf(self, p: ArrayLike) -> Floats:
        return floats(np.interp(floats(p), _TAILS[::-1], self.values))

    def log_pdf(self, x: ArrayLike) -> Floats:
        logs = np.log(-np.diff(_TAILS) / np.diff(self.values))
        return floats(np.pad(logs, 1, constant_values=-np.inf)[np.searchsorted(self.values, x, "right")])

    def kinks(self) -> Floats:
        return self.values

    def moment(self, order: int) -> float:
        low, high = self.values[:-1], self.values[1:]
        powers = sum(low**k * high ** (order - k) for k in range(order + 1))
        return float(-np.diff(_TAILS) @ powers / (order + 1))

    def stop_loss(self, x: ArrayLike) -> Floats:
        at = floats(x)
        after = np.searchsorted(self.values, at).clip(max=self.values.size - 1)
        width = np.maximum(self.values[after] - at, 0.0)
        return floats(self._areas[after] + width * (self.sf(at) + _TAILS[after]) / 2)

    def limited_mean(self, x: ArrayLike) -> Floats:
        return floats(self._areas[0] - self.stop_loss(x))

    def scaled(self, factor: float) -> Self:
        return type(self)(self.values * factor)

    @cached_property
    def _areas(self) -> Floats:
        """Under the survival function, beyond each knot."""
        pieces = np.diff(self.values) * (_TAILS[1:] + _TAILS[:-1]) / 2
        return floats(np.append(np.cumsum(pieces[::-1])[::-1], 0.0))
