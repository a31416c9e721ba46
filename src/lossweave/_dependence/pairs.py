"""All pairs of some marginals under one measure, as matrices. Their diagonals mean nothing.

Each pair takes the quickest method that is sure of it: Mehler's series, a grid that all pairs share, a finer
one, and last a grid of its own.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._dependence.curves import LATENT_NODES, Curves
from lossweave._dependence.margin import Margin
from lossweave._dependence.matrices import index_pairs
from lossweave._dependence.measures import Measure, uses_ranks
from lossweave._dependence.pair import Pair, free_of_marginals
from lossweave._dependence.series import NormalSeries, Scores, extreme_taus
from lossweave._dependence.shared_grid import SharedGrid
from lossweave._lazy import cached_property
from lossweave.copulas import Copula, Gaussian
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.one_parameter import OneParameterCopula

Progress = Callable[[int, int], None]

_WIDTHS = (1 / 8, 1 / 16, 1 / 32)
_FEWEST_TO_SHARE = 15
"""Fewer pairs are quicker one by one than on a shared grid."""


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
        lower, upper = (self._matrix(self._extreme(direction)) for direction in (-1, 1))
        return lower * self.units, upper * self.units

    def under(self, copula: Copula, progress: Progress | None = None) -> Floats:
        """The measure when this copula joins the marginals."""
        known = np.full(self._places[0].size, np.nan)
        if isinstance(copula, EllipticalCopula):
            rho = self._entries(copula.rho)
            known = self._on_curves(
                copula, np.abs(rho) <= LATENT_NODES[-1], lambda curves, own: curves.correlation(rho[own])
            )
        elif isinstance(copula, OneParameterCopula) and copula.has_density and known.size >= _FEWEST_TO_SHARE:
            known = SharedGrid(self._varying_margins, self.measure, _WIDTHS[0]).under(copula.pair(0, 1))
        return self._completed(
            self._matrix(known) * self.units, lambda pair: self[pair].under(copula.pair(*pair)), progress
        )

    def latent(self, family: EllipticalCopula, target: Floats, progress: Progress | None = None) -> Floats:
        """The correlations at which the family gives the target, or comes nearest. They may be indefinite."""
        wanted, (lower, upper) = self._entries(target / self.units), self.attainable
        is_inside = self._entries(np.minimum(target - lower, upper - target)) > 0
        known = self._on_curves(family, is_inside, lambda curves, own: curves.latent(wanted[own]))
        return self._completed(
            self._matrix(known), lambda pair: self[pair].latent_correlation(family, target[pair]), progress
        )

    @cached_property
    def _varying(self) -> Ints:
        return np.flatnonzero([not margin.is_constant for margin in self.margins])

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """The pairs, by their places among the marginals that vary."""
        return np.triu_indices(self._varying.size, 1)

    @cached_property
    def _varying_margins(self) -> list[Margin]:
        return [self.margins[line] for line in self._varying]

    @cached_property
    def _free(self) -> Bools:
        return free_of_marginals(self._varying_margins, self.measure)

    @cached_property
    def _scores(self) -> Scores:
        return Scores(self._varying_margins, uses_ranks(self.measure))

    @cached_property
    def _series(self) -> NormalSeries:
        return NormalSeries(self._scores, *self._places)

    @cached_property
    def _curves(self) -> dict[tuple[str, float, bytes], Curves]:
        """Those made so far, by their family, width and marginals."""
        return {}

    def _extreme(self, direction: int) -> Floats:
        if self._free.all():
            return np.full(self._free.size, float(direction))
        if self.measure == "kendall":
            return np.where(
                self._free, direction, extreme_taus(self._varying_margins, direction)[self._places]
            )
        return self._scores.extreme(direction)[self._places]

    def _on_curves(
        self, family: EllipticalCopula, wanted: Bools, read: Callable[[NormalSeries | Curves, Bools], Floats]
    ) -> Floats:
        """What `read` finds on the curves of the pairs in its mask; NaN where no curve is sure enough."""
        known, (first, second) = np.full(wanted.size, np.nan), self._places
        if isinstance(family, Gaussian) and self.measure != "kendall" and not self._free.all():
            known = read(self._series, np.ones_like(wanted))
        for width in _WIDTHS:
            if (missing := wanted & np.isnan(known)).sum() < _FEWEST_TO_SHARE:
                break
            lines = np.union1d(first[missing], second[missing])
            if (key := (repr(family.pair_with(0.0)), width, lines.tobytes())) not in self._curves:
                margins = [self._varying_margins[line] for line in lines]
                self._curves[key] = SharedGrid(margins, self.measure, width).curves(family)
            among = np.isin(first, lines) & np.isin(second, lines)
            known[missing] = read(self._curves[key], among)[missing[among]]
        return known

    def _entries(self, matrix: Floats) -> Floats:
        return matrix[self._varying[self._places[0]], self._varying[self._places[1]]]

    def _matrix(self, entries: Floats) -> Floats:
        matrix = np.eye(len(self.margins))
        first, second = (self._varying[places] for places in self._places)
        matrix[first, second] = matrix[second, first] = entries
        return matrix

    def _completed(
        self, matrix: Floats, value: Callable[[tuple[int, int]], float], progress: Progress | None
    ) -> Floats:
        """The matrix with each entry that is not known yet worked out on its own."""
        np.fill_diagonal(matrix, 1.0)
        missing = np.argwhere(np.triu(np.isnan(matrix))).tolist()
        for done, (i, j) in enumerate(missing):
            if progress:
                progress(done, len(missing))
            matrix[i, j] = matrix[j, i] = value((i, j))
        return matrix
