"""The distribution of a book's total on a window of a lattice, by the fast Fourier transform.

Source: Wang, Aggregation of Correlated Risk Portfolios, sections 3 and 4. Three things are added:

- The survival function is transformed, not the probabilities, so that small tails keep their digits.
- The transform is twice as long as the window and exponentially tilted, so that nothing wraps around.
- With many claims the window starts where the total's probability does, not at 0.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special

from lossweave.aggregation.compound import Book
from lossweave.aggregation.discretization import Discretization, lattice_tail, on_lattice
from lossweave.aggregation.tabulated import SurvivalCurve
from lossweave.arrays import Complexes, Floats, floats

_TILT = 20.0
"""Wrap-around shrinks by exp(-tilt), while rounding error grows by exp(tilt / 2)."""
_NOISE = 1e-11
_LOG_MASS_BELOW_WINDOW = -55.0
_MANY_CLAIMS = 50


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
    transform = _Transform(points, _first_point(book, tails))
    atoms = _true_atoms(book, step, transform)
    return Lattice(step, transform.first, transform.survival(book, tails), atoms, book.moments.mean)


def given_window(book: Book, step: float, points: int, method: Discretization) -> Lattice:
    """The total of claims on the user's own lattice, from 0. All its mass is on the points."""
    tails = [lattice_tail(line.claim, step, points, method) for line in book.lines]
    sf = _Transform(points, first=0).survival(book, tails)
    mean = sum(
        line.expected_claims * (step * tail.sum() + float(line.claim.stop_loss(step * points)))
        for line, tail in zip(book.lines, tails, strict=True)
    )
    return Lattice(step, 0, sf, -np.diff(sf, prepend=1.0), float(mean))


class _Transform:
    """Generating functions evaluated at w, the roots of unity drawn a little inside the unit circle."""

    def __init__(self, points: int, first: int) -> None:
        self.points, self.first = points, first
        self._size = fft.next_fast_len(2 * points, real=True)
        self._tilt = np.exp(np.arange(points) * (-_TILT / self._size))
        self._log_w = (-_TILT - 2j * np.pi * np.arange(self._size // 2 + 1)) / self._size

    def forward(self, sequence: Floats) -> Complexes:
        return fft.rfft(sequence * self._tilt, self._size)

    def _backward(self, transform: Complexes) -> Floats:
        return floats(fft.irfft(transform, self._size)[: self.points] / self._tilt)

    def survival(self, book: Book, claim_tails: list[Floats]) -> Floats:
        # A tail's generating function is (P(w) - 1) / (w - 1), where P is that of the probabilities.
        w_less_one = special.expm1(self._log_w)
        log_total = book.log_transform(w_less_one * self.forward(tail) for tail in claim_tails)
        sf = self._backward(special.expm1(log_total - self.first * self._log_w) / w_less_one)
        return floats(np.minimum.accumulate(sf.clip(0.0, 1.0)))

    def probabilities(self, book: Book, claim_masses: list[Floats]) -> Floats:
        log_total = book.log_transform(self.forward(masses) - 1 for masses in claim_masses)
        return self._backward(np.exp(log_total - self.first * self._log_w))


def _true_atoms(book: Book, step: float, transform: _Transform) -> Floats:
    """The probability of each point through years whose claims are all point masses on the lattice."""
    masses = []
    for line in book.lines:
        values, probabilities = line.claim.atoms()
        kept = on_lattice(values, step) & (values < (transform.points - 0.5) * step)
        places = np.round(values[kept] / step).astype(np.int64)
        masses.append(floats(np.bincount(places, probabilities[kept], minlength=transform.points)))

    atoms = np.zeros(transform.points)
    if book.chance_that_all_claims(float(m.sum()) for m in masses) - book.chance_of_no_loss > _NOISE:
        atoms = transform.probabilities(book, masses)
        atoms[atoms < _NOISE] = 0.0
    if transform.first == 0:
        atoms[0] = book.chance_of_no_loss
    return atoms


def _first_point(book: Book, claim_tails: list[Floats]) -> int:
    """A point that the total almost surely reaches, by Chernoff's bound.

    Only lines with many claims count. They reach it without any one claim as well, so that a claim
    longer than the window always takes the total beyond it.
    """
    busy = [
        pair for pair in zip(book.lines, claim_tails, strict=True) if pair[0].expected_claims >= _MANY_CLAIMS
    ]
    if not busy:
        return 0
    k = np.arange(claim_tails[0].size)
    variance = sum(line.expected_claims * float((2 * k + 1) @ tail) for line, tail in busy)
    rates = math.sqrt(-2 * _LOG_MASS_BELOW_WINDOW / max(variance, 1.0)) * np.array([0.25, 1.0, 2.0])
    decay = np.exp(-np.outer(rates, k))
    log_laplace = sum(
        line.frequency.factorial_cgf(np.expm1(-rates) * (decay @ tail) + 0j) for line, tail in busy
    )
    return max(int(np.max((_LOG_MASS_BELOW_WINDOW - np.asarray(log_laplace).real) / rates)), 0)
