"""The copula of a sample of pairs, spread evenly within the cells of a grid."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from lossweave._arrays import Floats, Ints, floats
from lossweave.copulas.base import Copula, Streams
from lossweave.copulas.numerics import concordance, log_of_uniform, table_cdf, table_excess

_CUTS = special.ndtr(np.linspace(-4, 4, 201))


@dataclass(frozen=True, eq=False)
class Checkerboard(Copula):
    family = "checkerboard"
    table: Floats
    """The cdf at the cells' edges, which are the same for both lines."""
    accuracy: float = 0.0
    dimension: int = 2

    @classmethod
    def of(cls, pairs: Floats, accuracy: float) -> Self:
        """From rows of two values without ties. The cells narrow towards the tails."""
        cuts = np.unique(np.round(_CUTS * len(pairs)).clip(1, len(pairs) - 1))
        first, second = np.searchsorted(cuts, pairs.argsort(axis=0).argsort(axis=0), side="right").T
        return cls(table_cdf(first, second), accuracy)

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        cells = np.searchsorted(self._masses.cumsum()[:-1], shared.random(size), side="right")
        starts = np.array(np.divmod(cells, self._widths.size))
        within = np.array([rng.random(size) for rng in own])
        return log_of_uniform(self.table[-1][starts] + within * self._widths[starts])

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        excess = table_excess(self.table)
        ends, other_ends = self._ends(first), self._ends(second)
        return floats(sum(excess[i, j] * v * w for i, v in ends for j, w in other_ends))

    def log_pdf_at(self, scores: Floats) -> Floats:
        i, j = self._cell(scores).T
        with np.errstate(divide="ignore"):
            return floats(np.log(self._masses[i, j] / (self._widths[i] * self._widths[j])))

    def kendall(self) -> float:
        return concordance(self.table, self.table)

    def spearman(self) -> float:
        weights = np.convolve(self._widths, [0.5, 0.5])
        return 12 * float(weights @ table_excess(self.table) @ weights)

    def corners(self) -> Floats:
        """Unknown: a sample does not show the limits of the copula that it stands for."""
        return np.full((2, 2), np.nan)

    @property
    def _widths(self) -> Floats:
        return floats(np.diff(self.table[-1]))

    @property
    def _masses(self) -> Floats:
        return floats(np.maximum(np.diff(np.diff(self.table, axis=0)), 0.0))

    def _cell(self, scores: Floats) -> Ints:
        return np.searchsorted(self.table[-1, 1:-1], special.ndtr(scores))

    def _ends(self, scores: Floats) -> list[tuple[Ints, Floats]]:
        """The two edges around each score, with their weights in a straight line between them."""
        cell, edges = self._cell(scores), self.table[-1]
        to_right = special.ndtr(-scores) - (1 - edges[cell + 1])
        to_left = special.ndtr(scores) - edges[cell]
        return [(cell, to_right / self._widths[cell]), (cell + 1, to_left / self._widths[cell])]

    def _pair(self, i: int, j: int) -> Copula:
        return self if i == 0 else Checkerboard(self.table.T, self.accuracy)
