"""The uncertainty of one parameter that all pairs share.

The pairs of a row are not independent, so the variance of the score is measured row by row. The ranks
are estimates too, which adds a term to each row's score.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats
from lossweave._fitting.copula_cells import Cells
from lossweave._fitting.copula_pairs import Pairs
from lossweave._lazy import cached_property
from lossweave.copulas import Copula

_SHIFT = 1e-4


@dataclass(frozen=True, eq=False)
class Sandwich:
    pairs: Pairs
    copula_at: Callable[[float], Copula]
    point: float
    step: float

    @cached_property
    def information(self) -> float:
        """Minus the second derivative of the log-likelihood."""
        low, middle, high = (
            self.pairs.pooled.log_likelihood(self.copula_at(self.point + k * self.step)) for k in (-1, 0, 1)
        )
        return (2 * middle - low - high) / self.step**2

    @property
    def overlap(self) -> float:
        """How many times over the pairs count the same evidence: from 1 to the number of pairs."""
        scores = self.pairs.by_row(self._scores)
        apart = self.pairs.pooled.counts @ self._scores**2
        return min(max(float(scores @ scores / apart), 1.0), len(self.pairs.chosen)) if apart else 1.0

    @property
    def std_error(self) -> float:
        sample, rows = self.pairs.sample, self.pairs.rows
        scores, elsewhere = self.pairs.by_row(self._scores), 0.0
        lines, bounds, slopes = self._slopes()
        for line in np.unique(lines):
            present = sample.present[rows, line]
            middle = (sample.lower[rows[present], line] + sample.upper[rows[present], line]) / 2
            effect = (
                _sums_above(middle, bounds[lines == line], slopes[lines == line]) / sample.line_sizes[line]
            )
            scores[present] += effect - effect.mean()
            elsewhere += (sample.line_sizes[line] - effect.size) * effect.var()
        return math.sqrt(scores.size * scores.var() + elsewhere) / self.information

    @cached_property
    def _scores(self) -> Floats:
        return self._scores_of(self.pairs.pooled)

    def _scores_of(self, cells: Cells) -> Floats:
        low, high = (cells.terms(self.copula_at(self.point + k * self.step)) for k in (-1, 1))
        return (high - low) / (2 * self.step)

    def _slopes(self) -> tuple[Floats, Floats, Floats]:
        """For each bound of each cell: its line, its value, and the derivative of the total score by it."""
        cells, chosen = self.pairs.pooled, self.pairs.chosen
        lines = np.repeat(
            [pair.lines for pair in chosen], [len(pair.cells.counts) for pair in chosen], axis=0
        )
        found = []
        for side in (0, 1):
            exact = cells.lower[:, side] == cells.upper[:, side]
            for bounds, lower_moves, upper_moves in (
                (cells.upper, exact, True),
                (cells.lower, ~exact, False),
            ):
                shift = _SHIFT * np.minimum(bounds[:, side], 1 - bounds[:, side]) * (1 if upper_moves else -1)
                if not (shift * (lower_moves | upper_moves)).any():
                    continue
                lower, upper = cells.lower.copy(), cells.upper.copy()
                lower[:, side] += shift * lower_moves
                upper[:, side] += shift * upper_moves
                change = cells.counts * (self._scores_of(Cells(lower, upper, cells.counts)) - self._scores)
                found.append((lines[:, side], bounds[:, side], change / np.where(shift, shift, np.inf)))
        line_of, value, slope = np.concatenate(found, axis=1)
        return line_of.astype(np.int64), value, slope


def _sums_above(points: Floats, positions: Floats, weights: Floats) -> Floats:
    """For each point, the sum of the weights at or above it."""
    order = np.argsort(positions)
    sums = np.append(np.cumsum(weights[order][::-1])[::-1], 0.0)
    return sums[np.searchsorted(positions[order], points)]
