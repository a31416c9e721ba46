"""All pairs of some marginals under one measure, as matrices. Their diagonals mean nothing."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._dependence.margin import Margin
from lossweave._dependence.matrices import index_pairs
from lossweave._dependence.measures import Measure, uses_ranks
from lossweave._dependence.pair import Pair
from lossweave._dependence.series import NormalSeries, Scores
from lossweave.copulas import Copula, Gaussian
from lossweave.copulas.elliptical import EllipticalCopula

Progress = Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class Pairs:
    margins: Sequence[Margin]
    measure: Measure

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return index_pairs(len(self.margins))

    def __len__(self) -> int:
        return math.comb(len(self.margins), 2)

    def __getitem__(self, lines: tuple[int, int]) -> Pair:
        return Pair(self.margins[lines[0]], self.margins[lines[1]], self.measure)

    @cached_property
    def units(self) -> Floats:
        """The measure's value at a correlation of 1."""
        relative = self.measure == "covariance_coefficient"
        spreads = [
            m.moments.std / m.moments.mean if relative and not m.is_constant else 1.0 for m in self.margins
        ]
        return floats(np.outer(spreads, spreads))

    @cached_property
    def attainable(self) -> tuple[Floats, Floats]:
        """The Fréchet bounds."""
        if self._scores is None:
            bounds = {pair: self[pair].attainable for pair in self}
            return self._completed(None, lambda p: bounds[p][0]), self._completed(
                None, lambda p: bounds[p][1]
            )
        lower, upper = (self._matrix(self._scores.extreme(direction)[self._places]) for direction in (-1, 1))
        return lower * self.units, upper * self.units

    def under(self, copula: Copula, progress: Progress | None = None) -> Floats:
        """The measure when this copula joins the marginals."""
        known = None
        if isinstance(copula, Gaussian) and self._series is not None:
            known = self._matrix(self._series.correlation(self._entries(copula.rho))) * self.units
        return self._completed(known, lambda pair: self[pair].under(copula.pair(*pair)), progress)

    def latent(self, family: EllipticalCopula, target: Floats, progress: Progress | None = None) -> Floats:
        """The correlations at which the family gives the target, or comes nearest. They may be indefinite."""
        known = None
        if isinstance(family, Gaussian) and self._series is not None:
            known = self._matrix(self._series.latent(self._entries(target / self.units)))
        return self._completed(
            known, lambda pair: self[pair].latent_correlation(family, target[pair]), progress
        )

    @cached_property
    def _varying(self) -> Ints:
        return np.flatnonzero([not margin.is_constant for margin in self.margins])

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """The pairs, by their places among the marginals that vary."""
        return np.triu_indices(self._varying.size, 1)

    @cached_property
    def _scores(self) -> Scores | None:
        """None where the measure is no correlation of scores, or has a closed form."""
        untied = all(margin.chance_of_tie < 1e-12 for margin in self.margins)
        if self.measure == "kendall" or self._varying.size < 2 or (uses_ranks(self.measure) and untied):
            return None
        return Scores([self.margins[line] for line in self._varying], uses_ranks(self.measure))

    @cached_property
    def _series(self) -> NormalSeries | None:
        return None if self._scores is None else NormalSeries(self._scores, *self._places)

    def _entries(self, matrix: Floats) -> Floats:
        return matrix[self._varying[self._places[0]], self._varying[self._places[1]]]

    def _matrix(self, entries: Floats) -> Floats:
        matrix = np.eye(len(self.margins))
        first, second = (self._varying[places] for places in self._places)
        matrix[first, second] = matrix[second, first] = entries
        return matrix

    def _completed(
        self,
        known: Floats | None,
        value: Callable[[tuple[int, int]], float],
        progress: Progress | None = None,
    ) -> Floats:
        """The matrix with each entry that is not known yet worked out on its own."""
        matrix = np.full((len(self.margins),) * 2, np.nan) if known is None else known
        np.fill_diagonal(matrix, 1.0)
        missing = np.argwhere(np.triu(np.isnan(matrix))).tolist()
        for done, (i, j) in enumerate(missing):
            if progress:
                progress(done, len(missing))
            matrix[i, j] = matrix[j, i] = value((i, j))
        return matrix
