"""Quantiles of amounts that have no formula for them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Bools, Floats, floats
from lossweave._lazy import cached_property
from lossweave._scipy import elementwise
from lossweave.distributions.amount import Amount
from lossweave.distributions.steps import slack

_LEVELS = special.ndtr(-np.concatenate([np.arange(0, 8, 1 / 32), np.arange(8, 37.5, 1 / 8), [np.inf]]))
_BLOCK = 2**15


class _Table(NamedTuple):
    x: Floats
    cdf: Floats
    sf: Floats
    is_kink: Bools


class Inverted(Amount):
    """A table brackets each quantile, and a root finder solves for it in the smaller of the two tails."""

    @property
    def has_quick_quantiles(self) -> bool:
        return False

    def _ends(self) -> tuple[float, float]:
        """The ends of the support."""
        return 0.0, math.inf

    @cached_property
    def _support(self) -> tuple[float, float]:
        """Kept, or each level of nested mixtures would double the work."""
        return self._ends()

    def ppf(self, p: ArrayLike) -> Floats:
        return self._quantile(floats(p), floats(1 - floats(p)), slack(floats(p)))

    def isf(self, q: ArrayLike) -> Floats:
        return self._quantile(floats(1 - floats(q)), floats(q), slack(floats(q)))

    def _quantile(self, p: Floats, q: Floats, margin: Floats) -> Floats:
        least, greatest = self._support
        result = np.where(p == 0, least, np.where(q == 0, greatest, np.nan))
        lower, upper = (p > 0) & (p <= 0.5), (q > 0) & (p > 0.5)
        result[lower] = self._solve(self.cdf, self._table.cdf, p[lower], margin[lower])
        result[upper] = self._solve(lambda x: -self.sf(x), -self._table.sf, -q[upper], margin[upper])
        return result

    def _solve(
        self, rising: Callable[[Floats], Floats], tabled: Floats, levels: Floats, margin: Floats
    ) -> Floats:
        """The least x at which a rising function reaches each level."""
        x, is_kink = self._table.x, self._table.is_kink
        places = np.searchsorted(tabled, levels).clip(1, x.size - 1)
        # The function may stay flat after a kink, where a rounding error must not carry the quantile across.
        kinks, at_kinks = np.append(x[is_kink], np.inf), tabled[is_kink]
        result = np.minimum(x[places], kinks[np.searchsorted(at_kinks, levels - margin)])
        lows = x[places - 1]
        unsettled = np.flatnonzero((lows < np.nextafter(result, -np.inf)) & np.isfinite(result))
        for start in range(0, unsettled.size, _BLOCK):
            chosen = unsettled[start : start + _BLOCK]
            result[chosen] = _root(rising, levels[chosen], lows[chosen], result[chosen])
        return floats(result)

    @cached_property
    def _table(self) -> _Table:
        least, greatest = self._support
        lower = _bisect(lambda x: self.cdf(x) > _LEVELS)
        upper = _bisect(lambda x: self.sf(x) <= _LEVELS)
        kinks = np.append(self.kinks(), least)
        points = [lower, upper, kinks, np.nextafter(kinks, -np.inf), [np.finfo(float).max, greatest]]
        x = np.unique(np.concatenate(points))
        cdf, sf = np.maximum.accumulate(self.cdf(x)), np.minimum.accumulate(self.sf(x))
        return _Table(x, cdf, sf, np.isin(x, kinks))


def _bisect(reached: Callable[[Floats], Bools]) -> Floats:
    """Roughly the least x that reaches each level. Doubles are in the order of their bit patterns."""
    low = np.zeros(_LEVELS.size, dtype=np.int64)
    high = np.full(low.size, np.inf).view(np.int64)
    for _ in range(32):
        middle = low + (high - low) // 2
        is_reached = reached(middle.view(np.float64))
        low, high = np.where(is_reached, low, middle), np.where(is_reached, middle, high)
    return high.view(np.float64)


def _root(rising: Callable[[Floats], Floats], levels: Floats, lows: Floats, highs: Floats) -> Floats:
    def miss(x: Floats, level: Floats) -> Floats:
        return floats((rising(x) - level) / np.abs(level))

    with np.errstate(all="ignore"):
        found = elementwise.find_root(miss, (lows, highs), args=(levels,), tolerances={"fatol": 4e-15})
    # Without a change of sign, the level is within rounding of one end.
    at_low, at_high = np.abs(found.f_bracket)
    return np.where(found.status == -1, np.where(at_low < at_high, lows, highs), found.x)
