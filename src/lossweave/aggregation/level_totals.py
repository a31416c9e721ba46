"""A year's total as a mixture of its distributions at the nodes of a rule over a shared level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy import special

from lossweave.aggregation.book import Book
from lossweave.aggregation.discretization import common_unit
from lossweave.aggregation.grid import _chances_of_point_masses
from lossweave.aggregation.lattice import Lattice, smooth_window
from lossweave.aggregation.multiplier import _straightened
from lossweave.aggregation.tabulated import SurvivalCurve
from lossweave.arrays import Floats, floats

_SMALLEST_TAIL = 1e-10
"""Under this, the transform's rounding error would show."""
_NEGLIGIBLE = 1e-14
_MANY_CLAIMS = 200
_BODY = special.ndtr(-np.arange(-6.0, 6.5, 0.5))


@dataclass(frozen=True, eq=False)
class LevelTotal:
    """The total at one level, on windows whose step grows fourfold. Each serves beyond the one before."""

    book: Book
    weight: float
    points: int

    @cached_property
    def mean(self) -> float:
        return self.book.moments.mean

    @cached_property
    def _chance_of_loss(self) -> float:
        return 1 - self.book.chance_of_no_loss

    @cached_property
    def _windows(self) -> list[Lattice]:
        if self.weight * self._chance_of_loss < _NEGLIGIBLE:
            return []
        smallest = max(_SMALLEST_TAIL * self._chance_of_loss, _NEGLIGIBLE / self.weight)
        windows = [smooth_window(self.book, self._first_span() / self.points, self.points)]
        while windows[-1].sf[-1] > smallest and windows[-1].step < 1e200:
            windows.append(smooth_window(self.book, 4 * windows[-1].step, self.points))
        return windows

    def _first_span(self) -> float:
        """The width of the body: with many claims a window starts near it, and otherwise at 0."""
        (line,) = self.book.lines
        claims, paying = line.expected_claims, float(line.claim.sf(0.0))
        large = float(line.claim.isf(min(1 / claims, paying / 4)))
        ordinary = claims * float(line.claim.limited_mean(large))
        span = 12 * math.sqrt(ordinary * large) if claims >= _MANY_CLAIMS else large + ordinary
        unit = common_unit(self.book.claim_atoms[0].values)
        return float(unit * 2.0 ** math.ceil(math.log2(span / unit)))

    @cached_property
    def curve(self) -> SurvivalCurve:
        if not self._windows:
            return SurvivalCurve(np.zeros(2), floats([1.0, 0.0]))
        joined = reduce(SurvivalCurve.continued_by, (window.curve for window in self._windows))
        # What little is left is spread over as long again.
        return SurvivalCurve(np.append(joined.losses, 2 * joined.losses[-1]), np.append(joined.tails, 0.0))

    def stop_loss(self, x: float) -> float:
        """The mean brings in the tail beyond the window."""
        for window in self._windows:
            if x < window.start + window.step * window.sf.size:
                covered = np.clip(x - window.losses, 0.0, window.step)
                return max(self.mean - min(window.start, x) - float((covered * window.sf).sum()), 0.0)
        (line,) = self.book.lines
        return max(line.expected_claims * float(line.claim.stop_loss(x)), self.mean - x)

    def blur(self, x: float, chance: float) -> float:
        """The step at x, if point masses that are off its lattice have more than this chance."""
        step = next((window.step for window in self._windows if x < window.losses[-1]), 0.0)
        if not step or not self.book.claim_atoms[0].values.any():
            return 0.0
        point_masses, kept_exact = _chances_of_point_masses(self.book, step)
        return step if self.weight * (point_masses - kept_exact) > chance else 0.0


@dataclass(frozen=True, eq=False)
class LevelMixture:
    parts: Sequence[LevelTotal]

    def sf(self, x: Floats) -> Floats:
        return floats(sum(part.weight * part.curve.sf(x) for part in self.parts))

    def stop_loss(self, x: float) -> float:
        return math.fsum(part.weight * part.stop_loss(x) for part in self.parts)

    def blur(self, x: float, tail: float) -> float:
        """How far the lattices may have moved a point mass near this quantile."""
        return max(part.blur(x, 1e-7 * tail) for part in self.parts)

    def isf(self, tails: Floats) -> Floats:
        """By searching ever finer grids, which a jump or a flat stretch does not mislead."""
        knots, tabled = self._outline
        wanted = tails * (1 + 1e-9)
        places = np.searchsorted(-tabled, -wanted).clip(max=knots.size - 1)
        low, high, rows = knots[np.maximum(places - 1, 0)], knots[places], np.arange(tails.size)
        for _ in range(6):
            grid = np.linspace(low, high, 65, axis=1)
            first = np.maximum((self.sf(grid)[:, :-1] > wanted[:, None]).sum(axis=1), 1)
            low, high = grid[rows, first - 1], grid[rows, first]
        return floats(high)

    @cached_property
    def curve(self) -> SurvivalCurve:
        losses, sf = _straightened(self.sf, *self._outline)
        before = self.sf(np.nextafter(self._jumps, -np.inf))
        places = np.searchsorted(losses, self._jumps)
        return SurvivalCurve.through(np.insert(losses, places, self._jumps), np.insert(sf, places, before))

    @cached_property
    def _jumps(self) -> Floats:
        found = [np.zeros(1)]
        for part in self.parts:
            losses, tails = part.curve.losses, part.curve.tails
            found.append(losses[1:][(np.diff(losses) == 0) & (part.weight * -np.diff(tails) > 1e-12)])
        return np.unique(np.concatenate(found))

    @cached_property
    def _outline(self) -> tuple[Floats, Floats]:
        """Knots that miss no part of the distribution, with the tail at each."""
        bodies = np.concatenate([part.curve.isf(_BODY) for part in self.parts])
        end = max(float(part.curve.losses[-1]) for part in self.parts)
        spread = np.geomspace(bodies[bodies > 0].min(initial=end), end, 3000) if end else np.zeros(1)
        knots = np.unique(np.concatenate([np.sort(bodies)[:: 1 + bodies.size // 2000], spread, self._jumps]))
        return knots, floats(np.minimum.accumulate(self.sf(knots)))
