"""One line's periods, with trend, season and exposure taken out.

Dividing by the expected level is not enough for ranks. Where claims are sparse, a period with a low
level is empty more often, and two lines that share a trend would be empty together. So each period
is placed within its own distribution.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._scipy import stats

_DENSE = 3.0
_MANY_CLAIMS = 100.0
_REPLICATES = 1000


@dataclass(frozen=True, eq=False)
class LinePeriods:
    values: Floats
    """Each period's count or total."""
    weights: Floats
    """Each period's expected value, as a share of the coming year's."""
    counts: Floats | None = None
    """Each period's number of claims, where that is known."""
    amounts: Floats | None = None
    """The claims that the values add up, in their order, where the values are totals of known claims."""

    @cached_property
    def sizes(self) -> tuple[Floats, Floats] | None:
        """Each period's paid claims, each counted as 1 plus its log size over the usual, and their number."""
        if self.counts is None or self.amounts is None or not (paid := self.amounts > 0).any():
            return None
        period, logs = (
            np.repeat(np.arange(self.counts.size), self.counts.astype(np.int64))[paid],
            np.log(self.amounts[paid]),
        )
        sums, numbers = (
            floats(np.bincount(period, own, self.counts.size)) for own in (logs - logs.mean(), None)
        )
        return (numbers + sums, numbers) if np.ptp(logs) > 1e-9 else None

    @cached_property
    def level(self) -> float:
        return float(self.values.sum() / self.weights.sum())

    def at_weights(self, weights: Floats | float) -> Floats:
        """The values as they would have been with these expected shares."""
        ratio = weights / self.weights
        if self.counts is None or self.counts.mean() < _DENSE:
            return self.values * ratio  # An empty period stays empty.
        # A sum of many claims strays from its mean by the root of their number.
        return floats(self.level * weights + (self.values - self.level * self.weights) * np.sqrt(ratio))

    @cached_property
    def places(self) -> tuple[Floats, Floats]:
        """Bounds on each period's place in its own distribution, from 0 to 1. They are wide for a tie."""
        if self.counts is None or np.ptp(self.weights) <= 1e-9 * self.weights.max():
            return _rank_bounds(floats(np.float32(self.at_weights(self.weights.mean()))))
        if self.counts.mean() > _MANY_CLAIMS:
            return _rank_bounds(self.at_weights(self.weights.mean()))
        count_law = _count_law(self.counts, self.weights)
        if self.amounts is None:
            return count_law.cdf(self.counts - 1), count_law.cdf(self.counts)
        # Totals are placed among replicates, which add up resampled claims.
        levels = (np.arange(_REPLICATES) + 0.5) / _REPLICATES
        cdfs = count_law.cdf(np.arange(count_law.ppf(levels[-1]).max())[:, None])
        # A row for each period, in which the number of claims rises with the level.
        ends = np.maximum.accumulate(np.searchsorted(levels, cdfs.T, side="right"), axis=1)
        lengths = np.diff(ends, prepend=0, append=_REPLICATES)
        numbers = np.repeat(np.indices(lengths.shape)[1], lengths.ravel()).reshape(-1, _REPLICATES)
        claims = np.random.default_rng(0).choice(self.amounts, (_REPLICATES, int(numbers.max()) + 1))
        claims[:, 0] = 0
        numbers += np.arange(_REPLICATES) * claims.shape[1]
        replicates, values = claims.cumsum(axis=1).take(numbers), self.values[:, None]
        below = np.count_nonzero(replicates < values * (1 - 1e-9), axis=1)
        reached = np.count_nonzero(replicates <= values * (1 + 1e-9), axis=1)
        return floats(below / (_REPLICATES + 1)), floats((reached + 1) / (_REPLICATES + 1))


def _rank_bounds(values: Floats) -> tuple[Floats, Floats]:
    return floats((stats.rankdata(values, "min") - 1) / values.size), floats(
        stats.rankdata(values, "max") / values.size
    )


def _count_law(counts: Floats, weights: Floats) -> Any:
    """SciPy's law of each period's count, with the variance mean + c × mean² that fits by moments."""
    means = weights * counts.sum() / weights.sum()
    c = float(((counts - means) ** 2 - counts).sum() / (means**2).sum())
    if c > 1e-6:
        return stats.nbinom(1 / c, 1 / (1 + c * means))
    n = max(round(-1 / min(c, -1e-6)), int(counts.max()))
    return stats.binom(n, np.minimum(means / n, 0.999))
