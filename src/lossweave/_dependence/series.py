"""Correlations of many marginals at once: under the normal copula, and at the Fréchet bounds.

Mehler's formula makes the correlation a power series in the latent one, whose coefficients are
products of each marginal's own Hermite coefficients.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._dependence.margin import Margin
from lossweave._scipy import elementwise

_TERMS = 160
_ACCURACY = 1e-7


class Scores:
    """The standardised values or mid-ranks of marginals that are not constant, as rises at their cuts."""

    def __init__(self, margins: Sequence[Margin], ranks: bool) -> None:
        self._margins = margins
        self._scores = [margin.standard_scores(ranks) for margin in margins]
        self._cuts = np.concatenate([margin.cuts for margin in margins])
        self._rises = np.concatenate([np.diff(scores) for scores in self._scores])
        self._starts = np.cumsum([0, *(margin.cuts.size for margin in margins[:-1])])

    def extreme(self, direction: int) -> Floats:
        """The correlations when each line rises, or falls, with each other one."""
        beyond = special.ndtr(-self._cuts)
        rows = []
        for margin, scores in zip(self._margins, self._scores, strict=True):
            mass, met = margin.probabilities[::-direction], scores[::-direction]
            partial_mean = np.interp(
                beyond, np.append(0.0, np.cumsum(mass)), np.append(0.0, np.cumsum(mass * met))
            )
            rows.append(self._sums(partial_mean))
        return floats(((floats(rows) + floats(rows).T) / 2).clip(-1.0, 1.0))

    def hermite(self) -> Floats:
        """A row for each order from 1, and a column for each marginal."""
        previous, current = np.zeros_like(self._cuts), np.exp(-(self._cuts**2) / 2) / math.sqrt(2 * math.pi)
        rows = []
        for order in range(1, _TERMS + 1):
            rows.append(self._sums(current) / math.sqrt(order))
            previous, current = (
                current,
                (self._cuts * current - math.sqrt(order - 1) * previous) / math.sqrt(order),
            )
        return floats(rows)

    def _sums(self, at_cuts: Floats) -> Floats:
        return floats(np.add.reduceat(self._rises * at_cuts, self._starts))


class NormalSeries:
    """For the pairs (first[k], second[k]). A result is NaN where the series is too short to be sure of it."""

    def __init__(self, scores: Scores, first: Ints, second: Ints) -> None:
        coefficients = scores.hermite()
        self._terms = coefficients[:, first] * coefficients[:, second]
        missing = np.sqrt(np.maximum(1 - (coefficients**2).sum(axis=0), 0.0))
        self._missing = missing[first] * missing[second]

    def correlation(self, latent: Floats) -> Floats:
        return np.where(self._holds(latent), self._sum(latent, np.arange(latent.size)), np.nan)

    def latent(self, correlation: Floats) -> Floats:
        latent = np.where(correlation == 0, 0.0, roots(self._sum, correlation, 0.999))
        return np.where(self._holds(latent), latent, np.nan)

    def _holds(self, latent: Floats) -> Bools:
        """By Cauchy and Schwarz, the terms left out add up to no more than this."""
        return floats(np.abs(latent) ** (_TERMS + 1) * self._missing) < _ACCURACY

    def _sum(self, latent: Floats, pairs: Ints) -> Floats:
        total = np.zeros_like(latent)
        for terms in self._terms[::-1]:
            total = (total + terms[pairs]) * latent
        return total


def roots(curves: Callable[[Floats, Ints], Floats], targets: Floats, end: float) -> Floats:
    """Where each pair's curve meets its target, within ± `end`; NaN if it does not."""

    def miss(latent: Floats, pairs: Floats) -> Floats:
        chosen = pairs.astype(np.int64)
        return curves(latent, chosen) - targets[chosen]

    ends = np.full(targets.size, end)
    found = elementwise.find_root(
        miss, (-ends, ends), args=(floats(np.arange(ends.size)),), tolerances={"xatol": 1e-12}
    )
    return np.where(found.success, found.x, np.nan)


def extreme_taus(margins: Sequence[Margin], direction: int) -> Floats:
    """Kendall's tau-b when each line rises, or falls, with each other one. Only ties keep it from ±1."""
    edges = [special.ndtr(np.concatenate([[-np.inf], margin.cuts, [np.inf]])) for margin in margins]
    atoms = [floats([own[:-1], own[1:]])[:, margin.tied] for own, margin in zip(edges, margins, strict=True)]
    owners = np.repeat(np.arange(len(margins)), [own.shape[1] for own in atoms])
    starts, ends = np.hstack(atoms) if direction > 0 else 1 - np.hstack(atoms)[::-1]
    tied_in_both = []
    for own, margin in zip(edges, margins, strict=True):
        # Each atom of the others meets part of a first cell, some whole cells, and part of a last one.
        first, last = (np.searchsorted(own[1:-1], points) for points in (starts, ends))
        whole = np.append(0.0, np.cumsum(margin.tied * np.diff(own) ** 2))
        squares = margin.tied[first] * (np.minimum(own[first + 1], ends) - starts) ** 2
        squares += (last > first) * (
            whole[last] - whole[first + 1] + margin.tied[last] * (ends - own[last]) ** 2
        )
        tied_in_both.append(np.bincount(owners, squares, len(margins)))
    untied = 1 - floats([margin.chance_of_tie for margin in margins])
    taus = (untied[:, None] + untied - 1 + floats(tied_in_both)) / np.sqrt(np.outer(untied, untied))
    return floats(direction * np.minimum(taus, 1.0))
