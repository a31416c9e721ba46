"""Risk measures of a simulated total.

Where its lines' own distributions are known, simulation is asked only for what dependence adds. That
narrows the intervals, and keeps them valid when a line has no finite variance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from lossweave.aggregation import Total
from lossweave.arrays import Floats, floats
from lossweave.capital.figure import Figure
from lossweave.distributions import Moments

_Z95 = 1.959963984540054
_RAREST_CONTROL = 1e-6


@dataclass(frozen=True, eq=False)
class SimulatedBook:
    totals: Floats
    known: Moments
    """The sums of the lines' moments; without `lines`, the total's own."""
    tail_index: float
    lines: Sequence[tuple[Total, Floats]] = ()
    """Each line's distribution and its simulated years."""

    @classmethod
    def of_lines(cls, lines: Sequence[Total], losses: Floats) -> "SimulatedBook":
        known = Moments(*map(sum, zip(*(line.moments for line in lines), strict=True)))
        tail_index = min(line.tail_index for line in lines)
        return cls(floats(losses.sum(axis=0)), known, tail_index, list(zip(lines, losses, strict=True)))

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
        if math.isinf(self.known.mean):
            return Figure.within(math.inf)
        var = self.var(level).value
        excess, known, known_error = np.maximum(self.totals - var, 0.0), 0.0, 0.0
        for line, losses in self.lines:
            chance = float(line.law.sf(var))
            if chance > _RAREST_CONTROL or line.tail_index <= 4:
                chance = min(max(chance, _RAREST_CONTROL), 1 - level)
                own = line.tail_measures(1 - chance, tolerance=1e-4)
                excess -= np.maximum(losses - own.var, 0.0)
                known += (own.tvar - own.var) * chance
                known_error += own.tvar_error * chance
        value = var + max(float(excess.mean()) + known, 0.0) / (1 - level)
        if not self.lines and self.tail_index <= 2:
            return Figure(value)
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

    def _central_moment(self, order: int) -> Figure:
        """The lines' exact moments, plus the simulated products of different lines."""
        known = self.known[order - 1]
        if math.isinf(known) or not self.lines:
            return Figure.within(known)
        cross = _power(self.totals - self.known.mean, order)
        for line, losses in self.lines:
            cross -= _power(losses - line.moments.mean, order)
        value = known + float(cross.mean())
        return Figure(value) if self.tail_index <= 2 * order else Figure.within(value, _half_width(cross))


def _power(values: Floats, order: int) -> Floats:
    """NumPy's own is slow for a cube."""
    return values * values if order == 2 else values * values * values


def _half_width(draws: Floats) -> float:
    return _Z95 * float(draws.std()) / math.sqrt(draws.size)
