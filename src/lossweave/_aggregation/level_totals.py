"""A year's total as a mixture of its distributions at the nodes of a rule over a shared level."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._aggregation.book import Book
from lossweave._aggregation.discretization import common_unit
from lossweave._aggregation.grid import chances_of_point_masses
from lossweave._aggregation.lattice import Lattice, smooth_window
from lossweave._aggregation.multiplier import straightened
from lossweave._aggregation.tabulated import SurvivalCurve
from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property

_SMALLEST_TAIL = 1e-10
"""Under this, the transform's rounding error would show."""
_NEGLIGIBLE = 1e-14
_MANY_CLAIMS = 200
_SIZES = 2.0 ** np.arange(-200, 200, 0.5)
_BODY = special.ndtr(-np.arange(-6.0, 6.5, 0.5))


@dataclass(frozen=True, eq=False)
class Node:
    """One line at one level."""

    book: Book
    weight: float

    @cached_property
    def smallest_tail(self) -> float:
        """That is worth computing."""
        return max(_SMALLEST_TAIL * (1 - self.book.chance_of_no_loss), _NEGLIGIBLE / self.weight)

    @cached_property
    def span(self) -> float:
        """The width of the body: with many claims a window starts near it, and otherwise at 0."""
        (line,) = self.book.lines
        claims, paying = line.expected_claims, float(line.claim.sf(0.0))
        large = float(_SIZES[np.sum(line.claim.sf(_SIZES[:-1]) > min(1 / claims, paying / 4))])
        ordinary = claims * float(line.claim.layer_means(floats([0.0, large]))[0])
        span = 12 * math.sqrt(ordinary * large) if claims >= _MANY_CLAIMS else large + ordinary
        unit = common_unit(self.book.claim_atoms[0].values)
        return float(unit * 2.0 ** math.ceil(math.log2(span / unit)))


class LevelTotal:
    """The total at one level, on windows whose step grows fourfold. Each serves beyond the one before."""

    def __init__(self, node: Node, points: int) -> None:
        self.node, self._points = node, points
        self._built: dict[int, Lattice] = {}

    def windows(self) -> Iterator[Lattice]:
        """Each is computed when it is first reached."""
        tail, number = 1 - self.node.book.chance_of_no_loss, 0
        while tail > self.node.smallest_tail and number < 200:
            if number not in self._built:
                step = self.node.span * 4**number / self._points
                self._built[number] = smooth_window(self.node.book, step, self._points)
            yield self._built[number]
            tail, number = self._built[number].sf[-1], number + 1

    def sf(self, x: Floats) -> Floats:
        """For x that do not decrease and are not negative."""
        tails, done = np.zeros(x.size), 0
        for window in self.windows():
            covered = max(int(x.searchsorted(window.curve.losses[-1])), done)
            tails[done:covered], done = window.curve.sf(x[done:covered]), covered
            if done == x.size:
                break
        return tails

    def stop_loss(self, x: float) -> float:
        """The mean brings in the tail beyond the window."""
        (line,), mean = self.node.book.lines, self.node.book.moments.mean
        if (window := self._window_at(x)) is None:
            return max(line.expected_claims * float(line.claim.stop_loss(x)), mean - x)
        covered = np.clip(x - window.losses, 0.0, window.step)
        return max(mean - min(window.start, x) - float((covered * window.sf).sum()), 0.0)

    def blur(self, x: float, chance: float) -> float:
        """The step at x, if point masses that are off its lattice have more than this chance."""
        if not self.node.book.claim_atoms[0].values.any() or (window := self._window_at(x)) is None:
            return 0.0
        point_masses, kept_exact = chances_of_point_masses(self.node.book, window.step)
        return window.step if self.node.weight * (point_masses - kept_exact) > chance else 0.0

    def _window_at(self, x: float) -> Lattice | None:
        return next((window for window in self.windows() if x < window.curve.losses[-1]), None)


@dataclass(frozen=True, eq=False)
class LevelMixture:
    parts: Sequence[LevelTotal]

    def sf(self, x: Floats) -> Floats:
        distinct, places = np.unique(x, return_inverse=True)
        tails = floats(sum(part.node.weight * part.sf(distinct) for part in self.parts))
        return tails[places].reshape(x.shape)

    def stop_loss(self, x: float) -> float:
        return math.fsum(part.node.weight * part.stop_loss(x) for part in self.parts)

    def blur(self, x: float, tail: float) -> float:
        """How far the lattices may have moved a point mass near this quantile."""
        return max(part.blur(x, 1e-7 * tail) for part in self.parts)

    def isf(self, tails: Floats) -> Floats:
        """By searching ever finer grids, which a jump or a flat stretch does not mislead."""
        wanted, rows = tails * (1 + 1e-9), np.arange(tails.size)
        is_positive = self.sf(np.zeros(1)) > wanted
        if not is_positive.any():
            return np.zeros(tails.size)
        likeliest = max(
            self.parts, key=lambda part: part.node.weight * (1 - part.node.book.chance_of_no_loss)
        )
        ends = floats([0.0, likeliest.node.span])
        while self.sf(ends[-1:])[0] > wanted.min():
            ends = np.append(ends, 2 * ends[-1])
        first = np.maximum((self.sf(ends) > wanted[:, None]).sum(axis=1), 1)
        low, high = ends[first - 1], ends[first]
        for _ in range(6):
            grid = np.linspace(low, high, 129, axis=1)
            first = np.maximum((self.sf(grid)[:, :-1] > wanted[:, None]).sum(axis=1), 1)
            low, high = grid[rows, first - 1], grid[rows, first]
        return np.where(is_positive, high, 0.0)

    @cached_property
    def curve(self) -> SurvivalCurve:
        jumps, bodies, end = [np.zeros(1)], [np.zeros(1)], 0.0
        for part in self.parts:
            for window in part.windows():
                jumps.append(window.losses[part.node.weight * window.atoms > 1e-12])
                bodies.append(window.curve.isf(_BODY))
                end = max(end, float(window.curve.losses[-1]))
        points, marks = np.unique(np.concatenate(jumps)), np.unique(np.concatenate(bodies))
        spread = np.geomspace(marks[marks > 0].min(initial=end), end, 4000) if end else np.ones(1)
        knots = np.unique(np.concatenate([marks[:: 1 + marks.size // 2000], spread, points]))
        losses, sf = straightened(self.sf, knots, self.sf(knots))
        before = np.append(1.0, self.sf(np.nextafter(points[1:], -np.inf)))
        places = np.searchsorted(losses, points)
        return SurvivalCurve.through(np.insert(losses, places, points), np.insert(sf, places, before))
