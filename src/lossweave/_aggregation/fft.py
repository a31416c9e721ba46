"""Adding claims up by the fast Fourier transform.

Source: Wang, Aggregation of Correlated Risk Portfolios, sections 3 and 4. Four things are added:

- The survival function is transformed, not the probabilities, so that small tails keep their digits.
- The transform is twice as long as the window and exponentially tilted, so that nothing wraps around.
- With many claims the window starts where the total's probability does, not at 0.
- With very many, no grid is finer than a claim. The variance that the lattice adds is then taken out again.
"""

import math
from functools import lru_cache

import numpy as np
from numpy import fft

from lossweave._aggregation.book import Book
from lossweave._aggregation.grouped_counts import is_under_a_copula
from lossweave._arrays import Complexes, Floats, floats

_TILT = 20.0
"""Wrap-around shrinks by exp(-tilt), while rounding error grows by exp(tilt / 2)."""
_LOG_MASS_BELOW_WINDOW = -55.0
_VANISHING = -40.0
_MANY_CLAIMS = 200
_LARGEST_CACHED = 2**17
_VERY_MANY_CLAIMS = 1e7
"""Up to here, the finest grid adds next to nothing to the variance."""
_LOG_END_OF_PEAK = -200.0


class Transform:
    """Generating functions evaluated at w, the roots of unity drawn a little inside the unit circle."""

    def __init__(self, points: int, first: int, surplus: float = 0.0) -> None:
        """`surplus` is the variance, in steps squared, that `survival` takes out of the total."""
        self.points, self.first, self._surplus = points, first, surplus
        self._size = _round_size(2 * points)
        tables = _cached_tables if self._size <= _LARGEST_CACHED else _tables
        tilt, self._log_w, self._w_less_one, self._reciprocal = tables(self._size)
        self._tilt = tilt[:points]

    def survival(self, book: Book, claim_tails: list[Floats]) -> Floats:
        # A tail's generating function is (P(w) - 1) / (w - 1), where P is that of the probabilities.
        log_total = self._shifted(
            book.log_transform(self._w_less_one * self._forward(tail) for tail in claim_tails)
        )
        if self._surplus:
            self._narrow(log_total)
        less_one, live = np.full(log_total.size, -1 + 0j), log_total.real > _VANISHING
        less_one[live] = _expm1(log_total[live])
        return self._backward(less_one * self._reciprocal)

    def probabilities(self, book: Book, claim_masses: list[Floats]) -> Floats:
        log_total = book.log_transform(self._forward(masses) - 1 for masses in claim_masses)
        return self._backward(np.exp(self._shifted(log_total)))

    def _forward(self, sequence: Floats) -> Complexes:
        return fft.rfft(sequence * self._tilt, self._size)

    def _backward(self, transform: Complexes) -> Floats:
        return floats(fft.irfft(transform, self._size)[: self.points] / self._tilt)

    def _narrow(self, log_total: Complexes) -> None:
        """Sheppard's correction, on the transform's first peak. Beyond that it would blow up what has died.

        Where the peak would no longer die out, the lattice is too coarse to be corrected.
        """
        end = int(np.argmax(log_total.real < _LOG_END_OF_PEAK))
        narrowed = log_total[:end] - self._surplus / 2 * self._log_w[:end] ** 2
        if end and narrowed[-1].real < _VANISHING:
            log_total[:end] = narrowed

    def _shifted(self, log_total: Complexes) -> Complexes:
        return log_total - self.first * self._log_w if self.first else log_total


def _round_size(least: int) -> int:
    """One of four sizes in each doubling, all quick to transform, so that their tables are met again."""
    unit = 1 << max(least.bit_length() - 5, 0)
    return next(factor * unit for factor in (16, 20, 24, 30, 32) if factor * unit >= least) * (
        2 if unit == 1 else 1
    )


def _tables(size: int) -> tuple[Floats, Complexes, Complexes, Complexes]:
    """The tilt, log w, w - 1 and its reciprocal."""
    log_w: Complexes = np.asarray(-_TILT - 2j * np.pi * np.arange(size // 2 + 1)) / size
    less_one = _expm1(log_w)
    return np.exp(np.arange(size // 2) * (-_TILT / size)), log_w, less_one, 1 / less_one


def _expm1(z: Complexes) -> Complexes:
    """By the tangent of half the angle, which does the work of a sine and a cosine and cancels no digits."""
    tangent, found = np.tan(z.imag / 2), np.empty_like(z)
    found.imag = sine = np.exp(z.real) * tangent / (0.5 + 0.5 * tangent * tangent)
    found.real = np.expm1(z.real) - sine * tangent
    return found


_cached_tables = lru_cache(maxsize=64)(_tables)


def surplus_variance(book: Book, claim_tails: list[Floats], step: float) -> float:
    """What moving very many claims to the lattice, with their mean kept, adds to the total's variance."""
    if book.expected_claims <= _VERY_MANY_CLAIMS:
        return 0.0
    odd, end = 2 * np.arange(claim_tails[0].size) + 1.0, claim_tails[0].size * step
    return sum(
        line.expected_claims * (float(odd @ tail) - line.claim.layer_moment(2, 0.0, end) / step**2)
        for line, tail in zip(book.lines, claim_tails, strict=True)
    )


def first_point(book: Book, claim_tails: list[Floats]) -> int:
    """A point that the total almost surely reaches, by Chernoff's bound.

    Only lines with many claims count. They reach it without any one claim as well, so that a claim
    longer than the window always takes the total beyond it.
    """
    busy = [line.expected_claims >= _MANY_CLAIMS for line in book.lines]
    # Under a copula the transform is known only to an absolute error, which a shift would blow up.
    if not any(busy) or is_under_a_copula(book.counts):
        return 0
    k = np.arange(claim_tails[0].size)
    tails = [tail * counted for tail, counted in zip(claim_tails, busy, strict=True)]
    variance = sum(
        line.expected_claims * float((2 * k + 1) @ tail) for line, tail in zip(book.lines, tails, strict=True)
    )
    rates = math.sqrt(-2 * _LOG_MASS_BELOW_WINDOW / max(variance, 1.0)) * np.array([0.25, 1.0, 2.0])
    decay = np.exp(-np.outer(rates, k))
    log_laplace = book.log_transform(np.expm1(-rates) * (decay @ tail) + 0j for tail in tails).real
    return max(int(np.max((_LOG_MASS_BELOW_WINDOW - log_laplace) / rates)), 0)
