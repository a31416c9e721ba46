"""Lines with many claims: the largest are drawn one by one, and the rest in bundles.

A claim is large if its chance of being exceeded is under a fixed share. A year's large claims are its order
statistics from the top (Rényi's representation), so they keep their ranks when the count, the severity or
the share changes. Given their number, the others are independent draws of the law below the share. The sum of
a bundle of those has a law that FFT gives, on a lattice that keeps each claim's mean.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from lossweave import _kernels
from lossweave._aggregation.amounts import LineAmounts, by_year
from lossweave._aggregation.discretization import common_unit, on_lattice
from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave._streams import Streams, years_in_part
from lossweave._workers import stop_if_abandoned

_FEWEST_CLAIMS = 4096
"""Expected in a year. Fewer are drawn about as quickly one by one."""
_MOST_LARGE = 1 / 8
_STEPS_IN_STD = 128
"""The lattice adds at most a quarter of a squared step to a small claim's variance: 1.5e-5 of it."""
_LOG_ODDS_OUTSIDE, _MOST_POINTS = 37.0, 2**22
_DRAWS_AT_ONCE = 2**16


class Split(NamedTuple):
    """Some years' claims."""

    numbers: Ints
    """Of the large ones."""
    large: Floats
    small: Floats
    """The others' sum, and in a second row an amount that is their largest in a year with no large claim."""


class _Window(NamedTuple):
    """A small claim lies from `least` to `most`, and a bundle on `points` steps from the `first`."""

    least: float
    most: float
    step: float
    first: int
    points: int


@dataclass(frozen=True, eq=False)
class SplitClaims(ABC):
    """A line whose large claims are drawn singly, and whose others only as a sum."""

    line: LineAmounts
    """Its claims are plain."""
    expected_claims: float

    @property
    @abstractmethod
    def draws(self) -> float:
        """In a year."""

    @abstractmethod
    def large(self, streams: Streams, years: Ints, counts: Ints) -> tuple[Ints, Floats]:
        """Their number in each year, and their chances of being exceeded."""

    @abstractmethod
    def small(self, streams: Streams, years: Ints, counts: Ints, numbers: Ints) -> Floats:
        """`Split.small`, given the `numbers` of large claims."""

    def split(self, streams: Streams, years: Ints, counts: Ints) -> Split:
        numbers, tails = self.large(streams, years, counts)
        return Split(numbers, self.line.table.at(tails), self.small(streams, years, counts, numbers))

    def sums(self, streams: Streams, years: Ints, counts: Ints) -> Floats:
        """As `Amounts.sums`."""
        found, step = np.empty((2, years.size)), years_in_part(self.draws, _DRAWS_AT_ONCE)
        for part in (slice(first, first + step) for first in range(0, years.size, step)):
            stop_if_abandoned()
            numbers, large, small = self.split(streams, years[part], counts[part])
            found[0, part] = small[0] + by_year(np.add, large, numbers)
            found[1, part] = np.maximum(small[1], by_year(np.maximum, large, numbers))
        return found

    def _under(self, share: float, streams: Streams, years: Ints, counts: Ints) -> tuple[Ints, Floats]:
        """Of each year's so many uniform draws, those under the share: how many, and they in order."""
        key = streams.key(self.line.name, "large claims")
        numbers, hazards = _kernels.least_hazards(key, years, counts, share)
        return numbers, floats(-np.expm1(-hazards))


@dataclass(frozen=True, eq=False)
class Bundles(SplitClaims):
    floor: float | None = None
    """The payment above which single claims are wanted."""

    @property
    def size(self) -> int:
        """It balances the number of bundles against the claims that are left over."""
        return 1 << round(math.log2(2 * math.sqrt(self.expected_claims)))

    @cached_property
    def share(self) -> float:
        """Of the claims that are large. Most treaties leave it, and so the gross years, as they are."""
        return max(1 / self.size, 0.0 if self.floor is None else 2 * float(self.line.payment.sf(self.floor)))

    @property
    def draws(self) -> float:
        return self.expected_claims * (self.share + 1 / self.size) + self.size / 2

    @property
    def is_worthwhile(self) -> bool:
        return (
            self.expected_claims >= _FEWEST_CLAIMS
            and self.share <= _MOST_LARGE
            and self._window.points <= _MOST_POINTS
        )

    def large(self, streams: Streams, years: Ints, counts: Ints) -> tuple[Ints, Floats]:
        return self._under(self.share, streams, years, counts)

    def small(self, streams: Streams, years: Ints, counts: Ints, numbers: Ints) -> Floats:
        name, table, share = self.line.name, self.line.table, self.share
        # A year with no large claim has its largest among the small ones, and so needs them all.
        bundles = np.where(numbers > 0, (counts - numbers) // self.size, 0)
        loose = counts - numbers - bundles * self.size
        amounts = table.at(share + (1 - share) * streams.uniforms("small claims", name, years, loose))
        bundled = by_year(np.add, self.quantiles(streams.uniforms("bundles", name, years, bundles)), bundles)
        return floats([bundled + by_year(np.add, amounts, loose), by_year(np.maximum, amounts, loose)])

    def quantiles(self, levels: Floats) -> Floats:
        """Of a bundle's sum."""
        return floats(self.lattice[_kernels.steps_below(*self._steps, _as_scores(levels))])

    @cached_property
    def lattice(self) -> Floats:
        """The sums that a bundle can have."""
        least, _, step, first, points = self._window
        return floats(self.size * least + step * (first + np.arange(points)))

    @cached_property
    def probabilities(self) -> Floats:
        """Of those sums. The transform wraps around, so it need not start from 0."""
        least, most, step, first, points = self._window
        edges = np.minimum(least + step * np.arange(math.ceil((most - least) / step) + 1), most)
        tail = (self.line.payment.layer_means(edges) - self.share * np.diff(edges)) / (1 - self.share) / step
        transform = fft.rfft(-np.diff(tail, prepend=1.0, append=0.0), points)
        return floats(np.roll(fft.irfft(transform**self.size, points), -first))

    @cached_property
    def _steps(self) -> tuple[Floats, Ints]:
        """For `steps_below`. The guide is a cell lower, so that rounding cannot skip an edge."""
        edges = np.append(_as_scores(np.maximum.accumulate(np.cumsum(self.probabilities[:-1]))), np.inf)
        levels, cell = np.linspace(0, 1, 2**16, retstep=True)
        return edges, np.searchsorted(edges, _as_scores(levels - cell))

    @cached_property
    def _window(self) -> _Window:
        law, share = self.line.payment, self.share
        least, most = float(law.ppf(2.0**-53)), float(law.isf(share))
        if (width := most - least) <= 0:
            return _Window(most, most, 1.0, 0, 2)
        mean, square = ((law.layer_moment(k, least, width) - share * width**k) / (1 - share) for k in (1, 2))
        std = math.sqrt(max(square - mean**2, (width / _MOST_POINTS) ** 2))
        step, (values, masses) = std / _STEPS_IN_STD, law.atoms()
        if masses.sum() > 1 - 1e-12:  # Then the claims' own lattice is exact, unless it is too fine.
            values = values[(values >= least) & (values <= most)] - least
            step = max(step, unit) if on_lattice(values, unit := common_unit(values)).all() else step
        # Bernstein's inequality, for claims that the lattice moves by up to a step.
        spread = math.sqrt(2 * _LOG_ODDS_OUTSIDE * self.size * (std**2 + step**2 / 4))
        below, above = (spread + 2 / 3 * _LOG_ODDS_OUTSIDE * (gap + step) for gap in (mean, width - mean))
        first = max(math.floor((self.size * mean - below) / step), 0)
        points = fft.next_fast_len(math.ceil((self.size * mean + above) / step) + 1 - first, real=True)
        return _Window(least, most, step, first, points)


def _as_scores(levels: Floats) -> Floats:
    """Probabilities, stretched over the range that `steps_below` takes."""
    return floats(levels * (2 * _kernels.REACH) - _kernels.REACH)
