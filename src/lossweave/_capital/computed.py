"""Risk measures of a total whose distribution is computed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from lossweave._aggregation import TOLERANCE, BookTotal, TailMeasures, Total
from lossweave._aggregation.shifted import ShiftedTotal, SignedTotal
from lossweave._aggregation.tabulated import Tabulated
from lossweave._aggregation.totals import largest_gain
from lossweave._arrays import Floats
from lossweave._capital.distortion import Distortion, distorted_law
from lossweave._capital.figure import Figure
from lossweave._capital.measures import CURVE_LEVELS
from lossweave.distributions import Amount

TABLE_ERROR = 3e-4
"""Of the quantiles of a total's whole distribution."""


class GivenLattice(Protocol):
    """A total on the user's own lattice, or what treaties make of one."""

    @property
    def losses(self) -> Floats: ...

    @property
    def sf(self) -> Floats: ...

    @property
    def stray_mass(self) -> float: ...

    def tail_measures(self, level: float) -> tuple[float, float]: ...


@dataclass(frozen=True, eq=False)
class ComputedBook:
    total: Total
    tolerance: float = TOLERANCE
    lattice: GivenLattice | None = None
    found: dict[float, TailMeasures] = field(default_factory=dict)
    """By level, on the automatic grid."""

    @property
    def method(self) -> str:
        total = self.total
        while isinstance(total, ShiftedTotal):
            total = total.inner
        book = total.book if isinstance(total, BookTotal) else None
        is_single = isinstance(total, SignedTotal) or (book and book.single_amount is not None)
        if is_single and self.lattice is None:
            return "exact"
        return "panjer" if book and book.by_recursion else "fft"

    def years_at(self, level: float) -> float:
        return math.inf

    def mean(self) -> Figure:
        return Figure.within(self.total.moments.mean)

    def std(self) -> Figure:
        return self._moment(self.total.moments.std)

    def skewness(self) -> Figure:
        return self._moment(self.total.moments.skewness)

    def var(self, level: float) -> Figure:
        return self._tail_figures(level)[0]

    def tvar(self, level: float) -> Figure:
        return self._tail_figures(level)[1]

    def quantile(self, level: float) -> Figure:
        if self.lattice or level in self.found:
            return self.var(level)
        value = float(self.total.law.isf(1 - level))
        return Figure.within(value, self._size(value) * self._accuracy)

    def stop_loss(self, retention: float) -> Figure:
        """From TVaR at the retention's own level, which brings in the tail through the exact mean."""
        law, mean = self.total.law, self.total.moments.mean
        if math.isinf(mean) or (isinstance(law, Amount) and retention < 0):
            return Figure.within(mean - retention)
        if not isinstance(law, Tabulated):
            return Figure.within(float(law.stop_loss(retention)))
        chance = float(law.sf(retention))
        if not 1e-7 < chance < 1 - 1e-7:
            value = float(law.stop_loss(retention)) if chance < 0.5 else max(mean - retention, 0.0)
            return Figure.within(value, value / 2 if chance < 0.5 else 1e-7 * self._size(retention))
        found = self.total.tail_measures(1 - chance, self.tolerance)
        return Figure.within(max((found.tvar - retention) * chance, 0.0), found.tvar_error * chance)

    def distorted(self, distortion: Distortion) -> Figure:
        return distorted_law(distortion, self.total.law, self.total.tail_index, self._accuracy or 1e-6)

    def curve(self, levels: Sequence[float]) -> tuple[Floats, Floats]:
        if self.lattice:
            return self.lattice.losses, 1 - self.lattice.sf
        losses = np.unique(self.total.law.ppf(np.append(CURVE_LEVELS, levels)))
        return losses, self.total.law.cdf(losses)

    @property
    def _accuracy(self) -> float:
        return TABLE_ERROR if isinstance(self.total.law, Tabulated) else 0.0

    def _size(self, loss: float) -> float:
        return abs(loss) + largest_gain(self.total.law)

    def _moment(self, value: float) -> Figure:
        return Figure.within(value, self.total.moment_error * abs(value) if math.isfinite(value) else 0.0)

    def _tail_figures(self, level: float) -> list[Figure]:
        if level not in self.found:
            self.found[level] = self.total.tail_measures(level, self.tolerance)
        found = self.found[level]
        figures = [Figure.within(found.var, found.var_error), Figure.within(found.tvar, found.tvar_error)]
        if self.lattice is None or self.lattice.sf[-1] > 1 - level:
            return figures
        # The user's lattice gives the value; its bounds reach to what the automatic grid finds.
        values = zip(self.lattice.tail_measures(level), figures, strict=True)
        return [Figure(value, min(value, fine.lower), max(value, fine.upper)) for value, fine in values]
