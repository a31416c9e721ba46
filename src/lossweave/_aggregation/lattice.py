"""The distribution of a book's total on a window of a lattice."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from lossweave._aggregation.book import Book
from lossweave._aggregation.discretization import Discretization, lattice_tail, on_lattice
from lossweave._aggregation.fft import Transform, first_point
from lossweave._aggregation.panjer import compound_probabilities, sum_probabilities
from lossweave._aggregation.tabulated import SurvivalCurve
from lossweave._arrays import Floats, floats
from lossweave.distributions import Count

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
        losses = self.losses
        spread = np.maximum(-np.diff(self.sf, prepend=1.0) - self.atoms, 0.0)
        after_jump = self.sf + spread / 2
        if self.first == 0:
            after_jump[0] = 1.0 - self.atoms[0]
        jumps = self.atoms > 0
        jumps[0] = True
        x = np.column_stack([losses, losses, losses + self.step / 2])
        sf = np.column_stack([after_jump + self.atoms, after_jump, self.sf])
        kept = np.column_stack([jumps, jumps, np.ones_like(jumps)])
        return SurvivalCurve.through(x[kept], sf[kept])

    def tail_measures(self, level: float) -> tuple[float, float]:
        """VaR and TVaR. The mean brings in the tail beyond the window."""
        var = float(self.curve.isf(1 - level))
        covered = np.clip(var - self.losses, 0.0, self.step)
        stop_loss = self.mean - self.start - float(covered @ self.sf)
        return var, var + max(stop_loss, 0.0) / (1 - level)


def smooth_window(book: Book, step: float, points: int) -> Lattice:
    """A window that stands for the true total: claims keep their mean, and point masses are told apart."""
    tails = [lattice_tail(line.claim, step, points, "mean") for line in book.lines]
    adder = _Recursion(points) if book.by_recursion else Transform(points, first_point(book, tails))
    sf, stray_mass = _tidied(adder.survival(book, tails), adder.first)
    return Lattice(step, adder.first, sf, _true_atoms(book, step, adder), book.moments.mean, stray_mass)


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
    sf = floats(np.minimum.accumulate(computed.clip(0.0, 1.0)))
    return sf, max(float(np.abs(sf - computed).max()), 1 - sf[0] if first else 0.0)


def _true_atoms(book: Book, step: float, adder: Transform | _Recursion) -> Floats:
    """The probability of each point through years whose claims are all point masses on the lattice."""
    masses = []
    for values, probabilities in book.claim_atoms:
        kept = on_lattice(values, step) & (values < (adder.points - 0.5) * step)
        places = np.round(values[kept] / step).astype(np.int64)
        masses.append(floats(np.bincount(places, probabilities[kept], minlength=adder.points)))

    atoms = np.zeros(adder.points)
    if book.chance_that_all_claims(float(m.sum()) for m in masses) - book.chance_of_no_loss > _NOISE:
        atoms = adder.probabilities(book, masses)
        atoms[atoms < _NOISE] = 0.0
    if adder.first == 0:
        atoms[0] = book.chance_of_no_loss
    return atoms
