"""Risk measures of a simulated total.

Where its lines' own distributions are known, simulation is asked only for what dependence adds. That
narrows the intervals, and keeps them valid when a line has no finite variance.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from lossweave._aggregation import BLOCK_YEARS, Total
from lossweave._arrays import Floats, Ints, floats
from lossweave._capital.controls import Control, Excess
from lossweave._capital.digest import Digest
from lossweave._capital.distortion import Distortion, distorted_sample
from lossweave._capital.figure import Figure
from lossweave._capital.measures import CURVE_LEVELS
from lossweave._dependence.estimation import Z95
from lossweave.distributions.base import Moments

UNKNOWN = Moments(math.nan, math.nan, math.nan)
ROUNDING = 1e-9
"""Years that a treaty holds to one amount differ by this share, once their claims are added up."""


@dataclass(frozen=True, eq=False)
class SimulatedBook:
    totals: Floats
    known: Moments
    """With `crosses`, the sums of the lines' moments; else the total's own, or NaN."""
    tail_index: float
    by_blocks: bool = False
    """True where only whole blocks of years are independent, as with Sobol points."""
    controls: Sequence[Control | None] = ()
    """For each line, if there are any."""
    uncontrolled_index: float | None = None
    """The tail index of what the controls leave."""
    crosses: Floats | None = None
    """Those of `Digest`, for each block."""
    signed: bool = False
    """Whether the total or any of its lines can be negative, even if no simulated year is."""
    method = "simulation"

    @classmethod
    def of_lines(
        cls, lines: Sequence[Total], digest: Digest, by_blocks: bool = False, signed: bool = False
    ) -> "SimulatedBook":
        known, tail_index = (
            Moments.added(line.moments for line in lines),
            min(own.tail_index for own in lines),
        )
        controls = [Control(*own) for own in zip(lines, digest.large, strict=True)]
        return cls(digest.totals, known, tail_index, by_blocks, controls, math.inf, digest.crosses, signed)

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.totals)

    @cached_property
    def least(self) -> float:
        """What no figure can be under. A year with a gain beyond rounding error counts as `signed` does."""
        has_gains = self.signed or self.totals.min() < -ROUNDING * self.totals.max()
        return -math.inf if has_gains else 0.0

    @property
    def has_mean(self) -> bool:
        return self.tail_index > 1 and not math.isinf(self.known.mean)

    @property
    def has_bounds(self) -> bool:
        """Whether what is left to average has a variance."""
        return (self.uncontrolled_index or self.tail_index) > 2

    def mean(self) -> Figure:
        if not math.isnan(self.known.mean):
            return Figure.within(self.known.mean)
        if self.least == 0:
            return self.stop_loss(0.0)
        return self._averaged(self.totals.copy(), float(self.totals.min()), 1.0, self.least)

    def var(self, level: float) -> Figure:
        """The interval is between order statistics, so it holds for any distribution."""
        years = self.ordered.size
        value = float(self.ordered[math.ceil(years * level - 1e-9) - 1])
        if self.by_blocks:
            reach = years * self.half_width(floats(self.totals <= value)) + 1
            low, high = max(math.floor(years * level - reach), 0), math.ceil(years * level + reach)
        else:
            low, high = map(int, floats(stats.binom.ppf([0.025, 0.975], years, level)))
        return Figure(
            value,
            float(self.ordered[low - 1]) if low else self.least,
            float(self.ordered[high]) if high < years else math.inf,
        )

    quantile = var

    def tvar(self, level: float) -> Figure:
        var = self.var(level)
        found = Figure.added(
            [Figure.within(var.value), self.stop_loss(var.value, 1 - level).times(1 / (1 - level))]
        )
        if not any(self.controls):
            return found
        # The formula is least at the true VaR, so one that is off raises it, by half its error times the
        # relative error of its tail probability. That shows where the controls leave little else.
        raised = (var.value - var.lower) * Z95 / math.sqrt(self.totals.size * (1 - level)) / 2
        return found._replace(lower=max(found.lower - raised, self.least))

    def stop_loss(self, retention: float, commonest: float = 1.0) -> Figure:
        return self._averaged(self._beyond(retention), retention, commonest, 0.0)

    def excesses(self, retention: float, commonest: float) -> list[Excess | None]:
        return self._chosen(self._beyond(retention), lambda own: own.excess(retention, commonest))

    def distorted(self, distortion: Distortion) -> Figure:
        def error_of(losses: Floats, values: Floats) -> float:
            # In order, which saves a search for each year.
            in_order = floats(np.interp(self.ordered, losses, values))
            return self.half_width(in_order, self._years_in_order if self.by_blocks else None)

        return distorted_sample(distortion, self.ordered, self.tail_index, error_of)

    @cached_property
    def _years_in_order(self) -> Ints:
        return np.argsort(self.totals)

    def curve(self, levels: Sequence[float]) -> tuple[Floats, Floats]:
        ordered = self.ordered
        ranks = np.ceil(np.append(CURVE_LEVELS, levels) * ordered.size - 1e-9).astype(np.int64) - 1
        losses = np.unique(ordered[ranks])
        return losses, np.searchsorted(ordered, losses, side="right") / ordered.size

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

    def half_width(self, draws: Floats, years: Ints | None = None) -> float:
        """Of the 95% interval for the mean of one number for each year, which is 0 outside `years`."""
        size = self.totals.size
        if self.by_blocks and years is None:
            return error_between(draws[: size - size % BLOCK_YEARS].reshape(-1, BLOCK_YEARS).mean(axis=1))
        if self.by_blocks and years is not None:
            sums = np.bincount(years // BLOCK_YEARS, draws, size // BLOCK_YEARS)
            return error_between(sums[: size // BLOCK_YEARS] / BLOCK_YEARS)
        return Z95 * math.sqrt(
            max(float(draws @ draws) / size - (float(draws.sum()) / size) ** 2, 0.0) / size
        )

    def _averaged(self, draws: Floats, retention: float, commonest: float, least: float) -> Figure:
        """With the controls taken off, what is left to average is bounded, however heavy the tails are."""
        if not self.has_mean:
            return Figure.within(math.inf)
        known, known_error = _taken_off(
            draws, self._chosen(draws, lambda own: own.excess(retention, commonest))
        )
        value = max(float(draws.mean()) + known, least)
        if not self.has_bounds:
            return Figure(value)
        error = self.half_width(draws) + known_error
        return Figure(value, max(value - error, least), value + error)

    def _beyond(self, retention: float) -> Floats:
        excess = self.totals - retention
        return floats(np.maximum(excess, 0.0, out=excess))

    def _chosen(self, draws: Floats, offered: Callable[[Control], Excess | None]) -> list[Excess | None]:
        return [
            own if control and (own := offered(control)) and control.serves(own, draws) else None
            for control in self.controls
        ]

    def _central_moment(self, order: int) -> Figure:
        """The lines' exact moments, plus the simulated products of different lines."""
        known, years = self.known[order - 1], self.totals.size
        if self.tail_index <= order:
            return Figure.within(math.inf)
        if math.isnan(known):
            return self._sample_moment(order)
        if math.isinf(known) or self.crosses is None:
            return Figure.within(known)
        mean, mean_square = (float(total) / years for total in self.crosses[:, order - 2].sum(axis=0))
        if self.tail_index <= 2 * order:
            return Figure(known + mean)
        if self.by_blocks:
            blocks = self.crosses[: years // BLOCK_YEARS, order - 2, 0] / BLOCK_YEARS
            return Figure.within(known + mean, error_between(blocks))
        return Figure.within(known + mean, Z95 * math.sqrt(max(mean_square - mean**2, 0.0) / years))

    def _sample_moment(self, order: int) -> Figure:
        gaps = self.totals - self.totals.mean()
        powers = gaps * gaps
        if order == 3:
            powers -= 3 * powers.mean()
            powers *= gaps
        known, known_error = _taken_off(powers, self._chosen(powers, lambda own: own.power(order)))
        value = float(powers.mean()) + known
        if self.tail_index <= 2 * order:
            return Figure(value)
        return Figure.within(value, self.half_width(powers) + known_error)


def _taken_off(draws: Floats, controls: Sequence[Excess | None]) -> tuple[float, float]:
    """Changes `draws`, and gives the known mean of what it took, with its error."""
    used = list(filter(None, controls))
    for own in used:
        draws[own.years] -= own.amounts
    return sum(own.mean for own in used), sum(own.error for own in used)


def error_between(replicates: Floats) -> float:
    """Half of the 95% interval of their mean."""
    return float(stats.t.ppf(0.975, replicates.size - 1) * stats.sem(replicates))
