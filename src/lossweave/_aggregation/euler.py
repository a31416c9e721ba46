"""Each line's share of a book's VaR and TVaR, by the fast Fourier transform.

The share of VaR is E[X_i | S = VaR]. That of TVaR is the mean of X_i over the worst years, among which
a point mass at the VaR counts in part. Both come from E[X_i; S = s], whose transform is the derivative of
the book's own, taken towards line i's size-biased claim. Only totals up to the VaR are computed: what
lies beyond is the rest of the line's exact mean.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from lossweave._aggregation.book import Book
from lossweave._aggregation.discretization import lattice_tail, on_lattice
from lossweave._aggregation.grid import TailMeasures, finer_and_finer, tail_measures
from lossweave._aggregation.lattice import Lattice
from lossweave._arrays import Complexes, Floats, floats

_SOUGHT, _USELESS = 1e-4, 1e-2
"""Errors, as shares of the total."""
_MOST_POINTS, _MOST_WORK = 2**16, 2**21
"""No finer lattice is tried after one with so many points, or so many lines times points."""
_TILT = 12.0
"""Less than for the total itself, because a numerical derivative has more rounding error to blow up."""
_VANISHING = 1e-8
"""A transform this small, beside the probability of the nearer tail, is left out."""
_MANY_LINES = 20


class EulerParts(NamedTuple):
    """An entry for each line. The errors bound the numerical error."""

    var: Floats
    tvar: Floats
    var_error: Floats
    tvar_error: Floats


def euler_allocation(book: Book, level: float, whole: TailMeasures | None = None) -> EulerParts | None:
    """Parts that add up to `whole`, by default the book's `tail_measures`; None if no lattice resolves them.

    A line with an infinite mean has an infinite part of TVaR. Point masses of the total that lie closer
    together than a ten-thousandth of the VaR may be averaged.
    """
    whole = whole or tail_measures(book, level)
    if len(book.lines) == 1:
        return EulerParts(*floats(whole[:4])[:, None])
    means = floats([line.moments.mean for line in book.lines])
    if whole.var == 0:
        return EulerParts(np.zeros_like(means), means / (1 - level), *np.zeros((2, means.size)))

    book = replace(book, by_recursion=False)
    # An infinite TVaR is no yardstick for the parts that are finite.
    sizes = floats([[whole.var], [whole.tvar if math.isfinite(whole.tvar) else whole.var]])
    whole_errors = floats([[whole.var_error], [whole.tvar_error]])
    history, errors = list[Floats](), np.full((2, means.size), math.inf)
    for lattice in finer_and_finer(book, level):
        parts, missed = _scaled_to(whole, _parts(book, means, lattice, level))
        history.append(parts)
        if len(history) >= 3:
            # Six times an error that falls with the step's square. The earlier change guards against luck.
            earlier, latest = np.abs(np.diff(np.nan_to_num(history[-3:], nan=np.nan, posinf=0.0), axis=0))
            errors = np.maximum(2 * latest, earlier / 2) + missed
            if (errors <= _SOUGHT * sizes + whole_errors).all() or lattice.sf.size > min(
                _MOST_POINTS, _MOST_WORK / means.size
            ):
                break
    if not (errors <= _USELESS * sizes).all():
        return None
    # Lattices that agree far better than was asked may do so by luck.
    errors = np.maximum(errors, _SOUGHT / 10 * parts) + whole_errors
    return EulerParts(*parts, *np.where(np.isinf(parts), 0.0, errors))


def _scaled_to(whole: TailMeasures, parts: Floats) -> tuple[Floats, Floats]:
    """The parts made to add up, and by how much they did not. That may belong to any of the lines."""
    totals, sums = floats([[whole.var], [whole.tvar]]), parts.sum(axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        factors = np.where(np.isinf(totals), 1.0, totals / sums)
        return parts * factors, np.where(np.isinf(totals), 0.0, np.abs(totals - sums))


def _parts(book: Book, means: Floats, lattice: Lattice, level: float) -> Floats:
    """A row for VaR and one for TVaR. What is not a point mass is spread over its cell."""
    weigher, losses = _Weigher(book, lattice, level), lattice.losses
    var = float(lattice.curve.isf(1 - level))
    of_atoms = weigher.point_masses()
    spread = weigher.whole() - of_atoms

    at_var = np.abs(losses - var) < 1e-6 * lattice.step
    if (atom := float(lattice.atoms[at_var].sum())) and var > 0:
        shares = of_atoms[:, at_var].sum(axis=1)
    else:
        shares = spread @ np.maximum(1 - np.abs(losses - var) / lattice.step, 0.0)
    shares = np.maximum(shares, 0.0)
    of_var = var * shares / (shares.sum() or 1.0)

    below = spread @ np.clip((var - losses) / lattice.step + 0.5, 0.0, 1.0)
    below += of_atoms @ ((losses < var) & ~at_var)
    if atom:
        below += (level - 1 + float(lattice.curve.sf(losses[at_var][0])) + atom) * of_var
    return floats([of_var, np.maximum(means - below, 0.0) / (1 - level)])


class _Weigher:
    """Computes E[X_i; S = s], with a row for each line and a column for each point of a window."""

    def __init__(self, book: Book, lattice: Lattice, level: float) -> None:
        self._book, self._lattice = book, lattice
        self._places = np.arange(lattice.sf.size)
        self._size = fft.next_fast_len(2 * lattice.sf.size, real=True)
        tilt = _TILT - math.log(level)
        self._tilt = np.exp(-tilt / self._size * self._places)
        self._log_w = (-tilt - 2j * np.pi * np.arange(self._size // 2 + 1)) / self._size
        self._least_log = math.log(_VANISHING * min(level, 1 - level))
        # The derivative's error counts against the tail's probability, so a far tail needs a high order.
        # It is smaller for a line that is one of many, which is also where each order costs most.
        self._order = (2 if level <= 0.999 else 4) // (2 if len(book.lines) > _MANY_LINES else 1)

    def whole(self) -> Floats:
        step, points = self._lattice.step, self._places.size
        tails = floats([lattice_tail(line.claim, step, points, "mean") for line in self._book.lines])
        return self._weighed(special.expm1(self._log_w) * self._forward(tails), -np.diff(tails, prepend=1.0))

    def point_masses(self) -> Floats:
        """Through the years whose claims are all point masses on the lattice."""
        step, points = self._lattice.step, self._places.size
        masses = np.zeros((len(self._book.lines), points))
        if not self._lattice.atoms[self._lattice.losses > 0].any():
            return masses
        for row, (values, probabilities) in zip(masses, self._book.claim_atoms, strict=True):
            kept = on_lattice(values, step) & (values < (points - 0.5) * step)
            np.add.at(row, np.round(values[kept] / step).astype(np.int64), probabilities[kept])
        return floats(self._weighed(self._forward(masses) - 1, masses) * (self._lattice.atoms > 0))

    def _weighed(self, ts: Complexes, masses: Floats) -> Floats:
        """`ts` holds the transforms of the claims' `masses`, less one."""
        first, reach = self._lattice.first, self._lattice.first + self._places.size
        log_total = self._book.log_transform(ts) - first * self._log_w
        live = log_total.real > log_total.real.max() + self._least_log
        biased = self._forward(masses * self._places / reach)[:, live]
        transforms = np.zeros_like(ts)
        transforms[:, live] = list(self._log_slopes(list(ts[:, live]), biased))
        transforms[:, live] *= np.exp(log_total[live]) * reach * self._lattice.step
        return floats(fft.irfft(transforms, self._size)[:, : self._places.size] / self._tilt)

    def _log_slopes(self, ts: Sequence[Complexes], directions: Complexes) -> Iterator[Complexes]:
        """The derivative of the book's transform along each line's direction, divided by the transform.

        The differences step backwards, where a claim only loses probability and the transform exists.
        """
        counts, order = self._book.counts, self._order
        nudge = 1e-13 ** (1 / (order + 1))
        weights = {j: (-1) ** j * math.comb(order, j) / j / nudge for j in range(1, order + 1)}

        def log_transform(row: int, own: Complexes) -> Complexes:
            with np.errstate(divide="ignore"):
                if counts is None:
                    return self._book.lines[row].frequency.factorial_cgf(own)
                return counts.factorial_cgf([*ts[:row], own, *ts[row + 1 :]])

        for row, (t, direction) in enumerate(zip(ts, directions, strict=True)):
            if row == 0 or counts is None:
                unmoved = log_transform(row, t)
            yield np.asarray(
                sum(
                    weight * special.expm1(log_transform(row, t - j * nudge * direction) - unmoved)
                    for j, weight in weights.items()
                )
            )

    def _forward(self, sequences: Floats) -> Complexes:
        return fft.rfft(sequences * self._tilt, self._size)
