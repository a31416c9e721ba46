"""Risk measures of a simulated total.

Where its lines' own distributions are known, simulation is asked only for what dependence adds. That
narrows the intervals, and keeps them valid when a line has no finite variance.
"""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._aggregation import BLOCK_YEARS, Total
from lossweave._arrays import Floats, Ints, floats
from lossweave._capital.controls import Control, Excess
from lossweave._capital.digest import Digest
from lossweave._capital.distortion import Distortion, distorted_sample
from lossweave._capital.figure import Figure
from lossweave._capital.measures import CURVE_LEVELS
from lossweave._dependence.estimation import Z95
from lossweave._lazy import cached_property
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

    @property
    def size(self) -> int:
        """The number of years."""
        return self.totals.size

    def years_at(self, level: float) -> float:
        return self.size

    @property
    def lowest_rank(self) -> float:
        """Of the years that `ranked` knows."""
        return 1

    def ranked(self, rank: float) -> float:
        """The loss that so many years do not exceed."""
        return float(self.ordered[math.ceil(rank - 1e-9) - 1])

    def years_under(self, losses: Floats) -> Floats:
        return floats(np.searchsorted(self.ordered, losses))

    def weighted(self, draws: Floats, places: Ints | None = None) -> Floats:
        """Times the years that each stands for. They are for these places in `totals`, or for all."""
        return draws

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
        low, high = self._ranks_around(level, value := self.ranked(self.size * level))
        return Figure(
            value,
            self.ranked(low) if low > 0 else self.least,
            self.ranked(high) if high <= self.size else math.inf,
        )

    def quantile(self, level: float) -> Figure:
        return self.var(level)

    def tvar(self, level: float) -> Figure:
        return self.tvar_from(self.var(level), level)

    def tvar_from(self, var: Figure, level: float) -> Figure:
        found = Figure.added(
            [Figure.within(var.value), self.stop_loss(var.value, 1 - level).times(1 / (1 - level))]
        )
        if not any(self.controls):
            return found
        # The formula is least at the true VaR, so one that is off raises it, by half its error times the
        # relative error of its tail probability. That shows where the controls leave little else.
        raised = (var.value - var.lower) * self._error_of_chance(level, var.value) / (1 - level) / 2
        return found._replace(lower=max(found.lower - raised, self.least))

    def plain_excess(self, retention: float) -> float:
        """The mean excess over it, with no control."""
        return float(self._beyond(retention).sum()) / self.size

    def plain_tvar(self, level: float) -> float:
        """The mean of the years from VaR on."""
        var, count = self.ranked(self.size * level), self.size - math.ceil(self.size * level - 1e-9) + 1
        return var + self.plain_excess(var) * self.size / count

    def exceedance(self, loss: float) -> Figure:
        """The chance of a larger one."""
        return Figure.of_chance(int(np.count_nonzero(self.totals > loss)), self.size)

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
        size = self.size
        if self.by_blocks and years is None:
            return error_between(draws[: size - size % BLOCK_YEARS].reshape(-1, BLOCK_YEARS).mean(axis=1))
        if self.by_blocks and years is not None:
            sums = np.bincount(years // BLOCK_YEARS, draws, size // BLOCK_YEARS)
            return error_between(sums[: size // BLOCK_YEARS] / BLOCK_YEARS)
        return Z95 * math.sqrt(
            max(float(draws @ draws) / size - (float(draws.sum()) / size) ** 2, 0.0) / size
        )

    def _error_of_chance(self, level: float, var: float) -> float:
        """Of exceeding VaR."""
        return Z95 * math.sqrt((1 - level) / self.size)

    def _ranks_around(self, level: float, var: float) -> tuple[float, float]:
        """Those of the ends of VaR's interval."""
        if not self.by_blocks:
            low, high = (_binomial_quantile(own, self.size, level) for own in (0.025, 0.975))
            return low, high + 1
        reach = self.size * self.half_width(floats(self.totals > var)) + 1
        return math.floor(self.size * level - reach), math.ceil(self.size * level + reach) + 1

    def _averaged(self, draws: Floats, retention: float, commonest: float, least: float) -> Figure:
        """With the controls taken off, what is left to average is bounded, however heavy the tails are."""
        if not self.has_mean:
            return Figure.within(math.inf)
        known, known_error = _taken_off(
            draws, self._chosen(draws, lambda own: own.excess(retention, commonest))
        )
        value = max(float(draws.sum()) / self.size + known, least)
        if not self.has_bounds:
            return Figure(value)
        error = self.half_width(draws) + known_error
        return Figure(value, max(value - error, least), value + error)

    def _beyond(self, retention: float) -> Floats:
        excess = self.totals - retention
        return self.weighted(floats(np.maximum(excess, 0.0, out=excess)))

    def _chosen(self, draws: Floats, offered: Callable[[Control], Excess | None]) -> list[Excess | None]:
        def chosen(control: Control) -> Excess | None:
            own = offered(control)
            own = own and own._replace(amounts=self.weighted(own.amounts, own.years))
            return own if own and control.serves(own, draws, self.size) else None

        return [chosen(control) if control else None for control in self.controls]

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
    size = replicates.size
    return float(special.stdtrit(size - 1, 0.975) * replicates.std(ddof=1) / math.sqrt(size))


def _binomial_quantile(level: float, trials: int, chance: float) -> int:
    """The least number of successes whose distribution function reaches the level."""

    def reaches(hits: int) -> bool:
        return bool(special.betaincc(hits + 1, trials - hits, chance) >= level)

    return bisect.bisect_left(range(trials), True, key=reaches)
