"""A parametric-bootstrap test of whether a fitted copula describes the sample.

The statistic adds up, over pairs of lines and a grid of quantiles, the squared gap between the sample's
C - uv and the copula's, weighted towards the tails. The part of the gap that a change of the parameters
would close is left out, which is to first order the same as fitting again in each replicate. A replicate
has the sample's own ties and absent lines.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from lossweave._arrays import Floats, Ints
from lossweave._fitting.copula_pairs import FEWEST_ROWS, Pairs
from lossweave._fitting.copula_sample import RankSample
from lossweave._lazy import cached_property
from lossweave._scipy import linalg
from lossweave.copulas import Copula, Student
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.numerics import normal_scores, table_excess
from lossweave.copulas.one_parameter import OneParameterCopula

_MOST_LINES, _MOST_ROWS, _BINS = 7, 2000, 10
_MOST_REPLICATES, _ENOUGH_WORSE = 199, 20
_STEP = 1e-4


def bootstrap_p_value(copula: Copula, pairs: Pairs, seed: int) -> float | None:
    """None where the sample has too few distinct values to contradict the family."""
    lines = list(dict.fromkeys(line for pair in pairs.chosen for line in pair.lines))[:_MOST_LINES]
    rows = pairs.overview[pairs.sample.present[pairs.overview][:, lines].sum(axis=1) >= 2][:_MOST_ROWS]
    if not rows.size:
        return None
    test = _Test(_margin(copula, lines), pairs.sample.part(rows, lines))
    if not test.grids or test.directions.shape[1] >= test.expected.size:
        return None
    observed, worse = test.statistic(test.bins), 0
    for done, replicate in enumerate(
        np.random.default_rng([seed, 1]).integers(2**62, size=_MOST_REPLICATES), 1
    ):
        worse += test.statistic(test.simulated_bins(int(replicate))) >= observed * (1 - 1e-9)
        # Once this many are worse, more replicates would only refine a large p-value.
        if worse == _ENOUGH_WORSE:
            return worse / done
    return (worse + 1) / (_MOST_REPLICATES + 1)


def _margin(copula: Copula, lines: list[int]) -> Copula:
    if isinstance(copula, EllipticalCopula):
        return replace(copula, rho=copula.rho[np.ix_(lines, lines)])
    assert isinstance(copula, OneParameterCopula)
    return replace(copula, dimension=len(lines))


@dataclass(frozen=True, eq=False)
class _Grid:
    """The inner edges of two lines' bins."""

    lines: tuple[int, int]
    rows: Ints
    first: Floats
    second: Floats

    def expected(self, pair: Copula) -> Floats:
        return (pair.excess(normal_scores(self.first), normal_scores(self.second)) * self._weights).ravel()

    def observed(self, bins: Ints) -> Floats:
        shape = (self.first.size + 1, self.second.size + 1)
        cells = bins[self.lines[0], self.rows] * shape[1] + bins[self.lines[1], self.rows]
        counts = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
        cdf = counts.cumsum(axis=0).cumsum(axis=1) / self.rows.size
        return (table_excess(cdf)[:-1, :-1] * self._weights).ravel()

    @cached_property
    def _weights(self) -> Floats:
        return np.sqrt(
            self.rows.size / np.outer(self.first * (1 - self.first), self.second * (1 - self.second))
        )


@dataclass(frozen=True, eq=False)
class _Test:
    copula: Copula
    sample: RankSample

    def statistic(self, bins: Ints) -> float:
        gaps = np.concatenate([grid.observed(bins) for grid in self.grids]) - self.expected
        return float(((gaps - self.directions @ (gaps @ self.directions)) ** 2).sum())

    def simulated_bins(self, seed: int) -> Ints:
        """The sample's bins, dealt out again in the order of the copula's draws."""
        draws, bins = self.copula.sample(len(self.sample.lower), seed), self.bins.copy()
        for line, present in enumerate(self.sample.present.T):
            rows = np.flatnonzero(present)
            bins[line, rows[np.argsort(draws[rows, line])]] = np.sort(bins[line, rows])
        return bins

    @cached_property
    def bins(self) -> Ints:
        """With a row for each line, and -1 where it is absent."""
        bins = np.full(self.sample.present.T.shape, -1)
        for line in np.flatnonzero(self.sample.line_sizes).tolist():
            bins[line, self.sample.present[:, line]] = self.sample.bins(line, _BINS)
        return bins

    @cached_property
    def grids(self) -> list[_Grid]:
        edges = [np.bincount(row[row >= 0]).cumsum()[:-1] / max((row >= 0).sum(), 1) for row in self.bins]
        grids = [
            _Grid((i, j), np.flatnonzero(self.sample.present[:, [i, j]].all(axis=1)), edges[i], edges[j])
            for i, j in combinations(range(len(edges)), 2)
        ]
        return [
            grid for grid in grids if grid.rows.size >= FEWEST_ROWS and grid.first.size and grid.second.size
        ]

    @cached_property
    def expected(self) -> Floats:
        return self._expected_under(self.copula)

    @cached_property
    def directions(self) -> Floats:
        """Orthonormal columns that span the changes which the parameters can make."""
        return linalg.orth(np.column_stack(self._changes()))

    def _expected_under(self, copula: Copula) -> Floats:
        return np.concatenate([grid.expected(copula.pair(*grid.lines)) for grid in self.grids])

    def _changes(self) -> list[Floats]:
        """How the expected values move with each parameter."""
        copula = self.copula
        if isinstance(copula, OneParameterCopula):
            step = _STEP * (abs(copula.theta) + 0.1)
            if copula.theta + step > copula.theta_range(copula.dimension)[1]:
                step = -step
            return [self._expected_under(replace(copula, theta=copula.theta + step)) - self.expected]
        assert isinstance(copula, EllipticalCopula)
        # A correlation moves only its own pair, so one step in all of them serves for each.
        change = self._expected_under(replace(copula, rho=copula.rho - np.copysign(_STEP, copula.rho)))
        owner = np.repeat(np.arange(len(self.grids)), [g.first.size * g.second.size for g in self.grids])
        changes = [np.where(owner == index, change - self.expected, 0.0) for index in range(len(self.grids))]
        if isinstance(copula, Student):
            changes.append(self._expected_under(replace(copula, df=copula.df * 1.01)) - self.expected)
        return changes
