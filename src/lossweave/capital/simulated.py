"""Risk measures of a simulated total whose lines' own distributions are known exactly.

Simulation is asked only for what dependence adds. That narrows the intervals, and keeps them valid
when a line has no finite variance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from lossweave.aggregation import Book, Compound, tail_measures
from lossweave.arrays import Floats, floats
from lossweave.capital.figure import Figure

_Z95 = 1.959963984540054
_RAREST_CONTROL = 1e-6


@dataclass(frozen=True, eq=False)
class SimulatedBook:
    lines: Sequence[Compound]
    losses: Floats
    """A row for each line and a column for each year."""

    @cached_property
    def totals(self) -> Floats:
        return floats(self.losses.sum(axis=0))

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.totals)

    def var(self, level: float) -> Figure:
        """The interval is between order statistics, so it holds for any distribution."""
        years = self.ordered.size
        low, high = (int(stats.binom.ppf(chance, years, level)) for chance in (0.025, 0.975))
        return Figure(
            float(self.ordered[math.ceil(years * level - 1e-9) - 1]),
            float(self.ordered[low - 1]) if low else 0.0,
            float(self.ordered[high]) if high < years else math.inf,
        )

    def tvar(self, level: float) -> Figure:
        """VaR plus the mean excess over it, with each line's own excess as a control variate.

        What is left to average is bounded, however heavy the tails are.
        """
        if math.isinf(self._independent.moments.mean):
            return Figure.within(math.inf)
        var = self.var(level).value
        excess, known, known_error = np.maximum(self.totals - var, 0.0), 0.0, 0.0
        for line, losses in zip(self.lines, self.losses, strict=True):
            # Near the VaR for a line that can reach it alone; never so low that ordinary years count.
            chance = line.expected_claims * float(line.claim.sf(max(var - line.moments.mean, var / 2)))
            if chance > _RAREST_CONTROL or line.claim.tail_index <= 4:
                chance = min(max(chance, _RAREST_CONTROL), 1 - level)
                own = tail_measures(Book((line,)), 1 - chance, tolerance=1e-4)
                excess -= np.maximum(losses - own.var, 0.0)
                known += (own.tvar - own.var) * chance
                known_error += own.tvar_error * chance
        value = var + max(float(excess.mean()) + known, 0.0) / (1 - level)
        return Figure.within(value, (_half_width(excess) + known_error) / (1 - level))

    def std(self) -> Figure:
        variance = self._central_moment(2)
        return Figure(*(math.sqrt(max(end, 0.0)) for end in variance))

    def skewness(self) -> Figure:
        third, std = self._central_moment(3), self.std()
        if math.isinf(third.value) or std.value == 0:
            return Figure.within(math.inf if std.value else math.nan)
        if math.isnan(third.lower) or std.lower == 0:
            return Figure(third.value / std.value**3)
        ends = [moment / spread**3 for moment in third[1:] for spread in std[1:]]
        return Figure(third.value / std.value**3, min(ends), max(ends))

    @cached_property
    def _independent(self) -> Book:
        return Book(tuple(self.lines))

    def _central_moment(self, order: int) -> Figure:
        """The lines' exact moments, plus the simulated products of different lines."""
        exact = self._independent.moments
        if math.isinf(exact[order - 1]):
            return Figure.within(math.inf)
        cross = math.prod([self.totals - exact.mean] * order, start=np.ones(1))
        for line, losses in zip(self.lines, self.losses, strict=True):
            cross -= math.prod([losses - line.moments.mean] * order)
        value = exact[order - 1] + float(cross.mean())
        if min(line.claim.tail_index for line in self.lines) <= 2 * order:
            return Figure(value)
        return Figure.within(value, _half_width(cross))


def _half_width(draws: Floats) -> float:
    return _Z95 * float(draws.std()) / math.sqrt(draws.size)
