"""Control variates: a line's own large losses, whose mean is computed and so need not be simulated."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import TailMeasures, Total
from lossweave._aggregation.grid import var_and_excess
from lossweave._aggregation.totals import largest_gain
from lossweave._arrays import Floats, Ints

COMMONEST = 0.01
"""A line's own excess serves as a control beyond this tail probability at most."""
HEAVY = 4
"""Under this tail index, a mean settles too slowly without a control."""
_RAREST, _TABLE_ERROR = 1e-6, 2e-3
_POINTS, _TAIL_SHARE = 2000, 0.25


class LargeYears(NamedTuple):
    """Every year beyond the tail probability `COMMONEST`, and some more."""

    years: Ints
    losses: Floats
    least: float = -np.inf
    """Where they are only the years beyond a higher loss."""

    def beyond(self, loss: float) -> Ints:
        return self.years[self.losses > loss]


class Excess(NamedTuple):
    """A line's losses beyond one of its quantiles: in the years that have any, and on average."""

    years: Ints
    amounts: Floats
    mean: float
    error: float
    start: float
    """That quantile."""


@dataclass(frozen=True, eq=False)
class Control:
    line: Total
    large: LargeYears
    share: float = 1.0
    """How much of a very large loss of the line the controlled total takes."""
    is_optional: bool = False
    """Then it is used only where it narrows the interval; a layer can make it a poor guide."""
    _measures: dict[float, TailMeasures] = field(default_factory=dict)

    def excess(self, retention: float, commonest: float) -> Excess | None:
        """The control for a total's excess over the retention; None where the line has no say in it."""
        if not (chance := min(self._chance(retention), commonest)):
            return None
        own, weight = self._at(chance), self.share * chance
        if own.var < self.large.least:
            return None
        amounts = self.share * np.maximum(self.large.losses - own.var, 0.0)
        mean, error = (own.tvar - own.var) * weight, own.tvar_error * weight
        return Excess(self.large.years, amounts, mean, error, own.var)

    def least_needed(self, retention: float) -> float:
        """A loss of the line safely under the start of any `excess` from this retention on."""
        chance = self._chance(retention)
        return float(self.line.law.isf(1.25 * chance)) if chance else np.inf

    def with_years(self, large: LargeYears) -> "Control":
        return replace(self, large=large)

    def power(self, order: int) -> Excess | None:
        """The control for a total's central moment; None unless the line's own lies largely in its tail."""
        law, moments = self.line.law, self.line.moments
        least, cut, whole = -largest_gain(law), float(law.isf(COMMONEST)), moments[order - 1]
        losses = np.union1d(
            np.linspace(least, cut, _POINTS), law.isf(np.geomspace(COMMONEST, 1, _POINTS)[:-1])
        )
        steps = np.diff((losses - moments.mean) ** order) * law.sf((losses[1:] + losses[:-1]) / 2)
        beyond = whole - (least - moments.mean) ** order - float(steps.sum())
        error = _TABLE_ERROR * float(np.abs(steps).sum()) + order * self.line.moment_error * abs(whole)
        if not (0 < _TAIL_SHARE * whole < beyond and 10 * error < beyond):
            return None
        powers = (np.maximum(self.large.losses, cut) - moments.mean) ** order - (cut - moments.mean) ** order
        scale = self.share**order
        return Excess(self.large.years, scale * powers, scale * beyond, scale * error, cut)

    def serves(self, excess: Excess, draws: Floats, years: int) -> bool:
        """Whether to take it off these draws, which are 0 in the rest of so many years."""
        if not self.is_optional:
            return True
        amounts = excess.amounts
        variance = amounts @ amounts - amounts.sum() ** 2 / years
        covariance = amounts @ draws[excess.years] - amounts.sum() * draws.sum() / years
        return bool(variance <= 2 * covariance)

    def _chance(self, retention: float) -> float:
        """Of the line's excess; 0 where none is needed."""
        chance = float(self.line.law.sf(retention / self.share))
        is_idle = chance <= _RAREST and self.line.tail_index > HEAVY
        return 0.0 if is_idle else min(max(chance, _RAREST), COMMONEST)

    def _at(self, chance: float) -> TailMeasures:
        """The table of the whole distribution will do, unless much of the excess lies beyond its end."""
        if self.line.tail_index > HEAVY:
            var, excess = var_and_excess(self.line.law, chance)
            return TailMeasures(var, var + excess, tvar_error=_TABLE_ERROR * excess)
        if chance not in self._measures:
            self._measures[chance] = self.line.tail_measures(1 - chance, tolerance=1e-4)
        return self._measures[chance]
