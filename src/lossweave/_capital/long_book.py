"""A simulated total of which only the first years are held in full, and of the others the tail and sums."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import BLOCK_YEARS
from lossweave._arrays import Floats, Ints, floats
from lossweave._capital.figure import Figure
from lossweave._capital.measures import CURVE_LEVELS
from lossweave._capital.simulated import ROUNDING, SimulatedBook, error_between
from lossweave._lazy import cached_property


@dataclass(frozen=True, eq=False, kw_only=True)
class TailBook(SimulatedBook):
    """`totals` has every year beyond the cut, and some others. It says nothing of smaller losses."""

    cut: float
    years: int
    """Those that were left out too."""
    numbers: Ints
    """Which years the totals are."""
    weights: Floats | None = None

    @property
    def size(self) -> int:
        return self.years

    @property
    def least(self) -> float:
        return -math.inf if self.signed else 0.0

    @property
    def lowest_rank(self) -> float:
        return float(self._ranks[1]) if self.ordered.size else math.inf

    def ranked(self, rank: float) -> float:
        """The cut stands for any loss up to it."""
        place = min(int(np.searchsorted(self._ranks, rank - 1e-9)), self.ordered.size)
        return float(self.ordered[place - 1]) if place else self.cut

    def years_under(self, losses: Floats) -> Floats:
        return floats(self._ranks[np.searchsorted(self.ordered, losses)])

    def weighted(self, draws: Floats, places: Ints | None = None) -> Floats:
        if self.weights is None:
            return draws
        return floats(draws * (self.weights if places is None else self.weights[places]))

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.totals[self.totals > self.cut])

    def exceedance(self, loss: float) -> Figure:
        if self.weights is None:
            return super().exceedance(loss)
        draws = self.weighted(floats(self.totals > loss))
        return Figure.within(float(draws.sum()) / self.size, self.half_width(draws)).clipped(1.0)

    def curve(self, levels: Sequence[float]) -> tuple[Floats, Floats]:
        """It starts at the cut."""
        losses = np.unique([self.cut, *(self.ranked(self.size * own) for own in (*CURVE_LEVELS, *levels))])
        return losses, self._ranks[np.searchsorted(self.ordered, losses, side="right")] / self.size

    def half_width(self, draws: Floats, years: Ints | None = None) -> float:
        return super().half_width(draws, self.numbers if years is None else self.numbers[years])

    def _error_of_chance(self, level: float, var: float) -> float:
        if self.weights is None:
            return super()._error_of_chance(level, var)
        return self.half_width(self.weighted(floats(self.totals >= var)))

    def _ranks_around(self, level: float, var: float) -> tuple[float, float]:
        if self.weights is None:
            return super()._ranks_around(level, var)
        reach = self.size * self._error_of_chance(level, var)
        return self.size * level - reach, self.size * level + reach

    @cached_property
    def _ranks(self) -> Floats:
        """How many years do not exceed the cut, and then each of `ordered`."""
        if self.weights is None:
            return floats(np.arange(self.size - self.ordered.size, self.size + 1))
        beyond = self.totals > self.cut
        weights = self.weights[beyond][np.argsort(self.totals[beyond], kind="stable")]
        return floats(self.size - np.append(np.cumsum(weights[::-1])[::-1], 0.0))


class BlockSums(NamedTuple):
    """Over all the years, for each block."""

    years: int
    totals: Floats
    excesses: Floats
    """For each line: of its losses beyond the start of its control for a mean."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LongBook(SimulatedBook):
    """`totals` has the first years, which give whatever the tail and the sums do not."""

    tail: TailBook | None
    sums: BlockSums | None

    def years_at(self, level: float) -> float:
        tail = self.tail
        return max(tail.size, self.size) if tail and tail.ranked(tail.size * level) > tail.cut else self.size

    def mean(self) -> Figure:
        if self.sums is None or not self.has_mean or not math.isnan(self.known.mean):
            return super().mean()
        (years, sums, excesses), known = self.sums, Figure.within(0.0)
        for control, own, excess in zip(self.controls, self.excesses(0.0, 1.0), excesses, strict=False):
            if control and own:
                sums = sums - control.share * excess
                known = Figure.added([known, Figure.within(own.mean, own.error)])
        value = max(float(sums.sum()) / years + known.value, self.least)
        if not self.has_bounds:
            return Figure(value)
        error = error_between(sums[: years // BLOCK_YEARS] / BLOCK_YEARS) + known.error
        return Figure(value, max(value - error, self.least), value + error)

    def var(self, level: float) -> Figure:
        if self.tail is None:
            return super().var(level)
        found, cut = self.tail.var(level), self.tail.cut
        if found.lower > cut:
            return found
        pairs = zip(found, super().var(level), strict=True)
        return Figure(*(own if own > cut else min(first, cut) for own, first in pairs))

    def tvar(self, level: float) -> Figure:
        var = self.var(level)
        tail = self.tail_from(var.value)
        return tail.tvar_from(var, level) if tail else self.tvar_from(var, level)

    def exceedance(self, loss: float) -> Figure:
        tail = self.tail_from(loss)
        return tail.exceedance(loss) if tail else super().exceedance(loss)

    def plain_excess(self, retention: float) -> float:
        tail = self.tail_from(retention)
        return tail.plain_excess(retention) if tail else super().plain_excess(retention)

    def plain_tvar(self, level: float) -> float:
        tail = self.tail_from(self.var(level).value)
        return tail.plain_tvar(level) if tail else super().plain_tvar(level)

    def stop_loss(self, retention: float, commonest: float = 1.0) -> Figure:
        tail = self.tail_from(retention)
        return tail.stop_loss(retention, commonest) if tail else super().stop_loss(retention, commonest)

    def curve(self, levels: Sequence[float]) -> tuple[Floats, Floats]:
        losses, cdf = super().curve(levels)
        if self.tail is None:
            return losses, cdf
        far, far_cdf = self.tail.curve(levels)
        near = (losses < far[0]) & (cdf < far_cdf[0])
        return np.append(losses[near], far), np.append(cdf[near], far_cdf)

    def tail_at(self, level: float) -> TailBook | None:
        """Where it has the years on both sides of VaR."""
        return self.tail if self.tail and self.tail.var(level).lower > self.tail.cut else None

    def tail_from(self, loss: float) -> TailBook | None:
        """Where it has all the years beyond that loss."""
        return self.tail if self.tail and loss + 2 * ROUNDING * abs(loss) >= self.tail.cut else None
