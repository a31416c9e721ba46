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

from lossweave.aggregation import BLOCK_YEARS, Total
from lossweave.arrays import Floats, floats
from lossweave.capital.digest import COMMONEST_CONTROL, Digest, LargeYears
from lossweave.capital.figure import Figure
from lossweave.dependence.estimation import Z95
from lossweave.distributions import Moments

_RAREST_CONTROL = 1e-6


@dataclass(frozen=True, eq=False)
class SimulatedBook:
    totals: Floats
    known: Moments
    """The sums of the lines' moments; without `lines`, the total's own."""
    tail_index: float
    by_blocks: bool = False
    """True where only whole blocks of years are independent, as with Sobol points."""
    lines: Sequence[tuple[Total, LargeYears]] = ()
    crosses: Floats | None = None
    """Those of `Digest`, for each block."""

    @classmethod
    def of_lines(
        cls, lines: Sequence[Total], digests: Sequence[Digest], by_blocks: bool = False
    ) -> "SimulatedBook":
        known = Moments.added(line.moments for line in lines)
        large = [
            LargeYears(*map(np.concatenate, zip(*parts, strict=True)))
            for parts in zip(*(d.large for d in digests), strict=True)
        ]
        crosses = np.zeros((digests[-1].start // BLOCK_YEARS + 1, 2, 2))
        with np.errstate(invalid="ignore", over="ignore"):
            np.add.at(
                crosses,
                [digest.start // BLOCK_YEARS for digest in digests],
                [digest.crosses for digest in digests],
            )
        totals, tail_index = (
            np.concatenate([digest.totals for digest in digests]),
            min(line.tail_index for line in lines),
        )
        return cls(totals, known, tail_index, by_blocks, list(zip(lines, large, strict=True)), crosses)

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.totals)

    def var(self, level: float) -> Figure:
        """The interval is between order statistics, so it holds for any distribution."""
        years = self.ordered.size
        value = float(self.ordered[math.ceil(years * level - 1e-9) - 1])
        if self.by_blocks:
            reach = years * self._half_width(floats(self.totals <= value)) + 1
            low, high = max(math.floor(years * level - reach), 0), math.ceil(years * level + reach)
        else:
            low, high = (int(stats.binom.ppf(chance, years, level)) for chance in (0.025, 0.975))
        return Figure(
            value,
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
        for line, large in self.lines:
            chance = float(line.law.sf(var))
            if chance > _RAREST_CONTROL or line.tail_index <= 4:
                chance = min(max(chance, _RAREST_CONTROL), 1 - level, COMMONEST_CONTROL)
                own = line.tail_measures(1 - chance, tolerance=1e-4)
                excess[large.years] -= np.maximum(large.losses - own.var, 0.0)
                known += (own.tvar - own.var) * chance
                known_error += own.tvar_error * chance
        value = var + max(float(excess.mean()) + known, 0.0) / (1 - level)
        if not self.lines and self.tail_index <= 2:
            return Figure(value)
        return Figure.within(value, (self._half_width(excess) + known_error) / (1 - level))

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
        known, years = self.known[order - 1], self.totals.size
        if math.isinf(known) or self.crosses is None:
            return Figure.within(known)
        mean, mean_square = (float(total) / years for total in self.crosses[:, order - 2].sum(axis=0))
        if self.tail_index <= 2 * order:
            return Figure(known + mean)
        if self.by_blocks:
            return Figure.within(
                known + mean, _between(self.crosses[: years // BLOCK_YEARS, order - 2, 0] / BLOCK_YEARS)
            )
        return Figure.within(known + mean, Z95 * math.sqrt(max(mean_square - mean**2, 0.0) / years))

    def _half_width(self, draws: Floats) -> float:
        if self.by_blocks:
            return _between(
                draws[: draws.size - draws.size % BLOCK_YEARS].reshape(-1, BLOCK_YEARS).mean(axis=1)
            )
        return Z95 * float(draws.std()) / math.sqrt(draws.size)


def _between(replicates: Floats) -> float:
    return float(stats.t.ppf(0.975, replicates.size - 1) * stats.sem(replicates))
