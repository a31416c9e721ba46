"""The likelihood of pairs of observations, each a point, a segment or a rectangle of the unit square."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Bools, Floats, Ints
from lossweave._lazy import cached_property
from lossweave.copulas import Copula
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.numerics import normal_scores

IMPOSSIBLE = -1e4
"""The term of a point outside a copula's support. It is finite, so that a search can step back."""
_LEAST_CHANCE = 1e-15
"""A difference of probabilities that is smaller is rounding."""

_Points = tuple[Floats, Floats, Floats]
"""The rows of two exact values; and for the segments, the exact value and the rows of the two ends."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Distinct observations of two lines, for copulas that treat both lines alike."""

    lower: Floats
    upper: Floats
    counts: Ints

    def log_likelihood(self, copula: Copula) -> float:
        return float(self.counts @ self.terms(copula))

    def terms(self, copula: Copula) -> Floats:
        """The logarithm of the mean density over each cell, which is 0 under independence."""
        return self._terms(copula, self._scores, copula.log_pdf_at, copula.conditional_at)

    def by_correlation(
        self, family: EllipticalCopula, quantiles: Callable[[Floats], Floats] | None = None
    ) -> Callable[[float], float]:
        """The log-likelihood as a function of rho. The family's quantiles are slow, and computed once."""
        distinct, places = self._distinct_scores
        found = (quantiles or family.quantiles)(distinct)
        points, given, ends = (found[own] for own in places)

        def log_likelihood(rho: float) -> float:
            copula = family.pair_with(rho)
            functions = copula.log_pdf_on_quantiles, copula.conditional_on_quantiles
            return float(self.counts @ self._terms(copula, (points, given, ends), *functions))

        return log_likelihood

    def shared_quantiles(self, family: EllipticalCopula) -> Callable[[Floats], Floats]:
        """For any part of these cells. All lines have much the same ranks, so few scores are distinct."""
        distinct, _ = self._distinct_scores
        quantiles = family.quantiles(distinct)
        return lambda scores: quantiles[np.searchsorted(distinct, scores)]

    def _terms(
        self,
        copula: Copula,
        coordinates: _Points,
        log_pdf: Callable[[Floats], Floats],
        conditional: Callable[[Floats, Floats], Floats],
    ) -> Floats:
        (points, given, ends), (is_point, is_segment, is_rectangle) = coordinates, self._kinds
        terms, chances = np.empty(len(self.counts)), self._sizes.copy()
        if given.size:
            below = conditional(given, ends)
            chances[is_segment] = below[:, 1] - below[:, 0]
        if is_rectangle.any():
            corners, position = self._corners
            chances[is_rectangle] += copula.excess_at(corners.real, corners.imag)[position] @ [1, -1, -1, 1]
        terms[~is_point] = np.log(np.maximum(chances[~is_point], _LEAST_CHANCE) / self._sizes[~is_point])
        if points.size:
            terms[is_point] = np.maximum(log_pdf(points), IMPOSSIBLE)
        return terms

    @cached_property
    def _kinds(self) -> tuple[Bools, Bools, Bools]:
        intervals = (self.lower < self.upper).sum(axis=1)
        return intervals == 0, intervals == 1, intervals == 2

    @cached_property
    def _sizes(self) -> Floats:
        return np.asarray(np.where(self.lower < self.upper, self.upper - self.lower, 1.0).prod(axis=1))

    @cached_property
    def _scores(self) -> _Points:
        is_point, is_segment, _ = self._kinds
        lower, upper = self.lower[is_segment], self.upper[is_segment]
        wide = lower < upper
        given, ends = lower[~wide][:, None], np.column_stack([lower[wide], upper[wide]])
        return normal_scores(self.lower[is_point]), normal_scores(given), normal_scores(ends)

    @cached_property
    def _distinct_scores(self) -> tuple[Floats, list[Ints]]:
        """With the place among them of each of `_scores`."""
        distinct = np.unique(np.concatenate(self._scores, axis=None))
        return distinct, [np.searchsorted(distinct, own) for own in self._scores]

    @cached_property
    def _corners(self) -> tuple[np.ndarray, Ints]:
        """The rectangles' distinct corners as complex numbers, and which four each rectangle has."""
        ends = [normal_scores(bounds[self._kinds[2]]) for bounds in (self.lower, self.upper)]
        corners = np.column_stack([a[:, 0] + 1j * b[:, 1] for a in ends for b in ends])
        distinct, position = np.unique(corners, return_inverse=True)
        return distinct, position.reshape(-1, 4)


def distinct_cells(lower: Floats, upper: Floats) -> tuple[Cells, Ints]:
    """The cells of these rows, and the cell that each row is."""
    bounds = np.column_stack([lower, upper])
    order = np.lexsort(bounds.T)
    is_new = np.append(True, np.diff(bounds[order], axis=0).any(axis=1))
    position = np.empty(len(order), dtype=np.int64)
    position[order] = np.cumsum(is_new) - 1
    return Cells(lower[order[is_new]], upper[order[is_new]], np.bincount(position)), position
