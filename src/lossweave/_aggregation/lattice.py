"""The distribution of a book's total on a window of a lattice."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from lossweave._aggregation.book import Book
from lossweave._aggregation.discretization import Discretization, lattice_tail, on_lattice
from lossweave._aggregation.fft import Transform, first_point, surplus_variance
from lossweave._aggregation.panjer import compound_probabilities, sum_probabilities
from lossweave._aggregation.tabulated import ROUNDING, SurvivalCurve, never_rising
from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Count
from lossweave.distributions.base import Atoms

_NOISE = 1e-11


@dataclass(frozen=True, eq=False)
class Lattice:
    """Point k of the window is the loss (first + k) × step."""

    step: float
    first: int
    sf: Floats
    """P(total > loss) at each point."""
    atoms: Floats
    """How much of each point's probability is a point mass of the true total."""
    mean: float
    """Of the total on the lattice, including what lies beyond the window."""
    stray_mass: float
    """The probability that came out negative, or was lost below the window."""

    @property
    def start(self) -> float:
        return self.first * self.step

    @property
    def losses(self) -> Floats:
        return floats((self.first + np.arange(self.sf.size)) * self.step)

    @cached_property
    def curve(self) -> SurvivalCurve:
        """The true total's survival function: the rest of each point's mass is spread over its cell."""
        jumps = np.append(0, np.flatnonzero(self.atoms[1:] > 0) + 1)
        losses, atoms, sf = self.losses, self.atoms[jumps], self.sf[jumps]
        after_jump = sf + np.maximum(np.where(jumps, self.sf[jumps - 1], 1.0) - sf - atoms, 0.0) / 2
        if self.first == 0:
            after_jump[0] = 1.0 - atoms[0]
        # Each cell ends at a knot, and a jump puts two more before that.
        feet = jumps + 2 * np.arange(jumps.size)
        is_end = np.ones(losses.size + 2 * jumps.size, np.bool_)
        is_end[feet] = is_end[feet + 1] = False
        x, tails = np.empty(is_end.size), np.empty(is_end.size)
        x[is_end], x[feet], x[feet + 1] = losses + self.step / 2, losses[jumps], losses[jumps]
        tails[is_end], tails[feet], tails[feet + 1] = self.sf, after_jump + atoms, after_jump
        return SurvivalCurve.through(x, tails)

    def isf(self, tail: float) -> float:
        """That of `curve`, which is not built where the answer lies in a cell with no jump."""
        k = self.sf.size - int(self.sf[::-1].searchsorted(tail * (1 + ROUNDING), "right"))
        if not 0 < k < self.sf.size or self.atoms[k] > 0:
            return float(self.curve.isf(tail))
        high, low = float(self.sf[k - 1]), float(self.sf[k])
        return (self.first + k - 0.5 + min((high - tail) / (high - low), 1.0)) * self.step

    def tail_measures(self, level: float) -> tuple[float, float]:
        """VaR and TVaR. The mean brings in the tail beyond the window."""
        var = self.isf(1 - level)
        steps = max(var / self.step - self.first, 0.0)
        whole = min(int(steps), self.sf.size - 1)
        covered = float(self.sf[:whole].sum()) + (steps - whole) * float(self.sf[whole])
        stop_loss = self.mean - self.start - self.step * covered
        return var, var + max(stop_loss, 0.0) / (1 - level)


def smooth_window(book: Book, step: float, points: int) -> Lattice:
    """A window that stands for the true total: claims keep their mean, and point masses are told apart."""
    tails = [lattice_tail(line.claim, step, points, "mean") for line in book.lines]
    adder = _Recursion(points) if book.by_recursion else _transform(book, tails, step)
    sf, stray_mass = _tidied(adder.survival(book, tails), adder.first)
    return Lattice(step, adder.first, sf, _true_atoms(book, step, adder), book.moments.mean, stray_mass)


def _transform(book: Book, claim_tails: list[Floats], step: float) -> Transform:
    """A window that starts above 0 holds one smooth peak, which can be narrowed."""
    first = first_point(book, claim_tails)
    return Transform(claim_tails[0].size, first, surplus_variance(book, claim_tails, step) if first else 0.0)


def given_window(book: Book, step: float, points: int, method: Discretization) -> Lattice:
    """The total of claims on the user's own lattice, from 0. All its mass is on the points."""
    tails = [lattice_tail(line.claim, step, points, method) for line in book.lines]
    adder = _Recursion(points) if book.by_recursion else Transform(points, first=0)
    sf, stray_mass = _tidied(adder.survival(book, tails), adder.first)
    mean = sum(
        line.expected_claims * (step * tail.sum() + float(line.claim.stop_loss(step * points)))
        for line, tail in zip(book.lines, tails, strict=True)
    )
    return Lattice(step, 0, sf, -np.diff(sf, prepend=1.0), float(mean), stray_mass)


@dataclass(frozen=True)
class _Recursion:
    """Panjer's recursion for independent lines, behind the transform's interface."""

    points: int
    first: int = 0

    def survival(self, book: Book, claim_tails: list[Floats]) -> Floats:
        masses = [np.maximum(-np.diff(tail, prepend=1.0), 0.0) for tail in claim_tails]
        return 1 - np.cumsum(self.probabilities(book, masses))

    def probabilities(self, book: Book, claim_masses: list[Floats]) -> Floats:
        counts = (cast(Count, line.frequency) for line in book.lines)
        return sum_probabilities(list(map(compound_probabilities, counts, claim_masses)))


def _tidied(computed: Floats, first: int) -> tuple[Floats, float]:
    """A survival function with its rounding error ironed out, and how much that took."""
    sf = never_rising(computed)
    ironed = 0.0 if sf is computed else float(np.abs(sf - computed).max())
    return sf, max(ironed, 1 - sf[0] if first else 0.0)


def _true_atoms(book: Book, step: float, adder: Transform | _Recursion) -> Floats:
    """The probability of each point through years whose claims are all point masses on the lattice."""
    atoms = np.zeros(adder.points)
    if book.has_point_masses:
        masses = [_masses_on_lattice(own, step, adder.points) for own in book.claim_atoms]
        if book.chance_that_all_claims(float(m.sum()) for m in masses) - book.chance_of_no_loss > _NOISE:
            atoms = adder.probabilities(book, masses)
            atoms[atoms < _NOISE] = 0.0
    if adder.first == 0:
        atoms[0] = book.chance_of_no_loss
    return atoms


def _masses_on_lattice(atoms: Atoms, step: float, points: int) -> Floats:
    kept = on_lattice(atoms.values, step) & (atoms.values < (points - 0.5) * step)
    places = np.round(atoms.values[kept] / step).astype(np.int64)
    return floats(np.bincount(places, atoms.probabilities[kept], minlength=points))
