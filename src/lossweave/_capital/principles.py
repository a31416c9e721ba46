"""Premium principles: what a reinsurer charges beyond the mean of a year's recoveries."""

import math
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._capital.distortion import Distortion
from lossweave._capital.figure import Figure
from lossweave._capital.simulated import SimulatedBook
from lossweave._reinsurance import Principle
from lossweave._scipy import stats

_CAPITAL_LEVEL = 0.995
_SECTIONS, _YEARS_FOR_A_TAIL = 20, 500
_GROWTH = 0.05
"""From one section's years to all of them."""


@dataclass(frozen=True)
class StandardDeviation:
    factor: float
    least_tail_index = 2.0

    def margin(self, recoveries: Floats) -> float:
        return self.factor * float(recoveries.std())


@dataclass(frozen=True)
class CostOfCapital:
    """On VaR less the mean. A layer that is too remote to have any is priced at its mean."""

    rate: float
    least_tail_index = 1.0

    def margin(self, recoveries: Floats) -> float:
        var = np.quantile(recoveries, _CAPITAL_LEVEL, method="inverted_cdf")
        return self.rate * max(float(var - recoveries.mean()), 0.0)


@dataclass(frozen=True)
class Distorted:
    distortion: Distortion

    @property
    def least_tail_index(self) -> float:
        return 1 / self.distortion.power

    def margin(self, recoveries: Floats) -> float:
        rises = np.diff(np.sort(recoveries))
        places = np.flatnonzero(rises)
        tails = floats((rises.size - places) / recoveries.size)
        return float(((self.distortion(tails) - tails) * rises[places]).sum())


def margin_of(principle: Principle, book: SimulatedBook, is_bounded: bool) -> Figure:
    """With its 95% interval."""
    has_tail = not is_bounded and np.count_nonzero(book.totals) > _YEARS_FOR_A_TAIL
    if isinstance(principle, Distorted) and has_tail:
        # Much of the price can then lie beyond the worst simulated year.
        return book.distorted(principle.distortion).less(Figure.within(float(book.totals.mean())))
    if isinstance(principle, StandardDeviation) and not is_bounded:
        return book.std().times(principle.factor)
    found = sectioned_margin(principle, book.totals)
    return Figure(found.value) if isinstance(principle, Distorted) and not is_bounded else found


def sectioned_margin(principle: Principle, recoveries: Floats) -> Figure:
    """It has no bounds while it still grows with the years, as that of a remote layer does."""
    value = principle.margin(recoveries)
    if recoveries.size < _SECTIONS:
        return Figure(value)
    gaps = floats([principle.margin(own) - value for own in np.array_split(recoveries, _SECTIONS)])
    if not isinstance(principle, CostOfCapital) and (
        -gaps.mean() > _GROWTH * value > 0 or not recoveries.any()
    ):
        return Figure(value)
    error = math.sqrt(float((gaps**2).mean()) / (_SECTIONS - 1))
    return Figure.within(value, float(stats.t.ppf(0.975, _SECTIONS - 1)) * error)
