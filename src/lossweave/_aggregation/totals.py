"""Annual totals whose distribution is computed, not simulated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from lossweave._aggregation.annual import BODY_TOLERANCE, annual_distribution
from lossweave._aggregation.book import Book
from lossweave._aggregation.grid import TOLERANCE, TailMeasures, tail_measures, tightened
from lossweave._aggregation.tabulated import SurvivalCurve, Tabulated
from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Amount
from lossweave.distributions.base import Moments
from lossweave.distributions.signed import Signed

Law = Tabulated | Amount | Signed
"""The whole distribution of a total. All but a table are exact."""


def largest_gain(law: Law) -> float:
    """How far the law reaches below 0. A table's errors are in proportion to the distance from there."""
    return 0.0 if isinstance(law, Amount) else max(0.0, -float(law.ppf(0.0)))


class Total(Protocol):
    @property
    def moments(self) -> Moments: ...

    @property
    def moment_error(self) -> float:
        """The relative error of the standard deviation and the skewness."""

    @property
    def tail_index(self) -> float: ...

    @property
    def law(self) -> Law:
        """The whole distribution, less accurate than `tail_measures`."""

    def law_within(self, tolerance: float) -> Law: ...

    def tail_measures(self, level: float, tolerance: float = TOLERANCE) -> TailMeasures: ...


@dataclass(frozen=True, eq=False)
class BookTotal:
    book: Book
    moment_error = 0.0

    @property
    def moments(self) -> Moments:
        return self.book.moments

    @property
    def tail_index(self) -> float:
        return min(line.claim.tail_index for line in self.book.lines)

    @cached_property
    def law(self) -> Tabulated | Amount:
        return self.law_within(BODY_TOLERANCE)

    def law_within(self, tolerance: float) -> Tabulated | Amount:
        return annual_distribution(self.book, tolerance)

    def tail_measures(self, level: float, tolerance: float = TOLERANCE) -> TailMeasures:
        return tail_measures(self.book, level, tolerance)


@dataclass(frozen=True, eq=False)
class ComonotoneTotal:
    """Lines that have their good and bad years together, so that their quantiles add up."""

    lines: Sequence[Total]

    @property
    def moment_error(self) -> float:
        """Unknown where a moment barely exists, and so comes from beyond the tails that are summed."""
        return math.nan if 2 < self.tail_index < 2.5 or 3 < self.tail_index < 3.75 else 1e-3

    @property
    def tail_index(self) -> float:
        return min(line.tail_index for line in self.lines)

    @cached_property
    def moments(self) -> Moments:
        """The lines' exact moments, and the products of different lines by quadrature."""
        exact = list(Moments.added(line.moments for line in self.lines))
        tails = self._tails
        middles, mass = (tails[1:] + tails[:-1]) / 2, -np.diff(tails)
        for order in (2, 3):
            if math.isfinite(exact[order - 1]):
                gaps = floats([line.law.isf(middles) - line.moments.mean for line in self.lines])
                exact[order - 1] += float(mass @ (gaps.sum(axis=0) ** order - (gaps**order).sum(axis=0)))
        return Moments(*exact)

    @cached_property
    def law(self) -> Tabulated:
        return self._summed([line.law for line in self.lines])

    def law_within(self, tolerance: float) -> Tabulated:
        return self._summed([line.law_within(tolerance) for line in self.lines])

    def tail_measures(self, level: float, tolerance: float = TOLERANCE) -> TailMeasures:
        return tightened(
            lambda within: [line.tail_measures(level, within) for line in self.lines], self._added, tolerance
        )

    def _added(self, parts: Sequence[TailMeasures]) -> TailMeasures:
        added = TailMeasures(*map(sum, zip(*parts, strict=True)))
        if not any(own.spread or own.var < 0 for own in parts):
            return added
        size, std = sum(own.sizes[0] for own in parts), sum(line.moments.std for line in self.lines)
        return added._replace(spread=min(size, std))

    def _summed(self, laws: Sequence[Law]) -> Tabulated:
        return Tabulated(
            SurvivalCurve(floats(sum(law.isf(self._tails) for law in laws)), self._tails), self.moments
        )

    @cached_property
    def _tails(self) -> Floats:
        """Falling tail probabilities, with one on each side of every large jump in a line's quantiles."""
        parts = [special.ndtr(-np.linspace(-7, 13, 20_001)), np.ones(1)]
        for line in self.lines:
            values, masses = line.law.atoms()
            after = line.law.sf(values[masses > 1e-6])
            parts += [after, after * (1 - 1e-7), (after + masses[masses > 1e-6]) * (1 - 1e-7)]
        tails = np.unique(np.concatenate(parts))[::-1]
        return floats(tails[tails > 0])
