"""The pairs of lines on which a copula is fitted. Their number and rows are capped, to bound the work."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lossweave._arrays import Floats, Ints
from lossweave._fitting.copula_cells import Cells, distinct_cells
from lossweave._fitting.copula_moments import latent_correlations
from lossweave._fitting.copula_sample import RankSample
from lossweave._lazy import cached_property

FEWEST_ROWS = 5
_ROWS_IN_OVERVIEW = 20_000


@dataclass(frozen=True, eq=False)
class LinePair:
    lines: tuple[int, int]
    rows: Ints
    cells: Cells
    cell_of_row: Ints


@dataclass(frozen=True, eq=False)
class Pairs:
    sample: RankSample
    chosen: tuple[LinePair, ...]
    overview: Ints
    """A random choice of the rows that have at least two lines."""
    left_out: int
    """The number of pairs with enough rows that were not chosen."""

    @classmethod
    def of(cls, sample: RankSample, seed: int, most_pairs: int, most_rows: int) -> Self:
        """The pairs seen together most often, with `most_rows` rows shared out among them."""
        rng = np.random.default_rng(seed)
        order = rng.permutation(np.flatnonzero(sample.present.sum(axis=1) >= 2))
        overview = order[:_ROWS_IN_OVERVIEW]
        candidates = _candidates(sample.part(overview, range(sample.dimension)), rng)
        chosen, rows_each = [], most_rows // max(min(len(candidates), most_pairs), 1)
        for i, j in candidates[:most_pairs]:
            rows = np.sort(order[(sample.present[:, i] & sample.present[:, j])[order]][:rows_each])
            part = sample.part(rows, [i, j])
            if _varies(part).all():
                chosen.append(LinePair((i, j), rows, *distinct_cells(part.lower, part.upper)))
        return cls(sample, tuple(chosen), overview, max(len(candidates) - most_pairs, 0))

    @cached_property
    def pooled(self) -> Cells:
        """The cells of all chosen pairs, one pair after another."""
        parts = [(pair.cells.lower, pair.cells.upper, pair.cells.counts) for pair in self.chosen]
        lower, upper, counts = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        return Cells(lower, upper, counts)

    @cached_property
    def rows(self) -> Ints:
        """The rows that some chosen pair uses."""
        return np.unique(np.concatenate([self.overview[:0], *(pair.rows for pair in self.chosen)]))

    @cached_property
    def rough_correlations(self) -> Floats:
        return latent_correlations(self.sample.part(self.overview, range(self.sample.dimension)), FEWEST_ROWS)

    def by_row(self, terms: Floats) -> Floats:
        """For each of `rows`, the sum of the pooled cells' terms over the pairs that it is in."""
        sums, start = np.zeros(self.rows.size), 0
        for pair in self.chosen:
            sums[np.searchsorted(self.rows, pair.rows)] += terms[start + pair.cell_of_row]
            start += len(pair.cells.counts)
        return sums


def _varies(sample: RankSample) -> np.ndarray:
    middle = sample.middle
    return np.asarray(np.fmax.reduce(middle, initial=0.0) > np.fmin.reduce(middle, initial=1.0))


def _candidates(sample: RankSample, rng: np.random.Generator) -> list[tuple[int, int]]:
    """The pairs with enough rows, those with most first, and equals in random order."""
    present = (sample.present & _varies(sample)).astype(np.float64)
    together = np.triu(present.T @ present, 1)
    pairs = rng.permutation(np.argwhere(together >= FEWEST_ROWS))
    return [(i, j) for i, j in pairs[np.argsort(-together[tuple(pairs.T)], kind="stable")].tolist()]
