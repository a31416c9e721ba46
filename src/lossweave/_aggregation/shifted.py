"""Annual totals that can be negative: a computed total plus a constant, or a single signed law."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lossweave._aggregation.annual import BODY_TOLERANCE
from lossweave._aggregation.grid import TOLERANCE, TailMeasures, tightened, var_and_excess
from lossweave._aggregation.tabulated import SurvivalCurve, Tabulated
from lossweave._aggregation.totals import Law, Total
from lossweave._lazy import cached_property
from lossweave.distributions.base import Moments
from lossweave.distributions.signed import Shifted, Signed


@dataclass(frozen=True, eq=False)
class ShiftedTotal:
    """inner + shift. The inner total's errors stay as they are, while the figures may shrink to nothing."""

    inner: Total
    shift: float

    @property
    def moments(self) -> Moments:
        own = self.inner.moments
        return own._replace(mean=own.mean + self.shift)

    @property
    def moment_error(self) -> float:
        return self.inner.moment_error

    @property
    def tail_index(self) -> float:
        return self.inner.tail_index

    @cached_property
    def law(self) -> Law:
        return self._moved(self.inner.law) if self._shrinkage == 1 else self.law_within(BODY_TOLERANCE)

    def law_within(self, tolerance: float) -> Law:
        return self._moved(self.inner.law_within(tolerance * self._shrinkage))

    def tail_measures(self, level: float, tolerance: float = TOLERANCE) -> TailMeasures:
        return tightened(lambda within: [self.inner.tail_measures(level, within)], self._shifted, tolerance)

    def _shifted(self, parts: Sequence[TailMeasures]) -> TailMeasures:
        (own,) = parts
        # A heavy tail's deviation can dwarf its quantiles, and would then excuse any error.
        spread = min(own.sizes[0], self.moments.std)
        return own._replace(var=own.var + self.shift, tvar=own.tvar + self.shift, spread=spread)

    @property
    def _shrinkage(self) -> float:
        """Of a usual loss. Under a tenth, the inner table already measures its error by the spread."""
        mean, size = abs(self.inner.moments.mean), max(abs(self.moments.mean), self.moments.std)
        return max(size / mean, 0.1) if size < mean < math.inf else 1.0

    def _moved(self, law: Law) -> Law:
        if isinstance(law, Tabulated):
            return Tabulated(SurvivalCurve(law.curve.losses + self.shift, law.curve.tails), self.moments)
        if isinstance(law, Signed):
            return Shifted(law.above, law.shift + self.shift)
        return Shifted(law, self.shift)


@dataclass(frozen=True, eq=False)
class SignedTotal:
    """One signed law, where nothing needs adding up."""

    law: Signed
    moment_error = 0.0

    @cached_property
    def moments(self) -> Moments:
        return self.law.moments()

    @property
    def tail_index(self) -> float:
        return self.law.tail_index

    def law_within(self, tolerance: float) -> Signed:
        return self.law

    def tail_measures(self, level: float, tolerance: float = TOLERANCE) -> TailMeasures:
        var, excess = var_and_excess(self.law, 1 - level)
        return TailMeasures(var, var + excess, spread=min(var - self.law.shift, self.moments.std))
