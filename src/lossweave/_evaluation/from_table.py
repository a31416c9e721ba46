"""A total whose tail measures are read from its whole distribution, which costs no further transform."""

from dataclasses import dataclass

from lossweave._aggregation import Total
from lossweave._aggregation.grid import TailMeasures, var_and_excess
from lossweave._aggregation.totals import Law
from lossweave._capital.computed import TABLE_ERROR
from lossweave.distributions.base import Moments


@dataclass(frozen=True, eq=False)
class FromTable:
    inner: Total
    moment_error = 0.0

    @property
    def moments(self) -> Moments:
        return self.inner.moments

    @property
    def tail_index(self) -> float:
        return self.inner.tail_index

    @property
    def law(self) -> Law:
        return self.inner.law

    def law_within(self, tolerance: float) -> Law:
        return self.inner.law_within(tolerance)

    def tail_measures(self, level: float, tolerance: float = TABLE_ERROR) -> TailMeasures:
        var, excess = var_and_excess(self.law, 1 - level)
        return TailMeasures(var, var + excess, TABLE_ERROR * abs(var), TABLE_ERROR * abs(var + excess))
