"""Backward simulation: dependent counts first, and then an independent time for every claim.

Sources: Pfeifer and Nešlehová, Modeling and Generating Dependent Risk Processes for IRM and DFA, method
II of section 4; Kreinin, Correlated Poisson Processes and Their Applications in Financial Modeling,
section 9.4.2. A Poisson count gives a Poisson process, and a mixed Poisson count a mixed one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from lossweave import _kernels
from lossweave._arrays import Floats, Ints, floats
from lossweave._dependence import Margin, Pair
from lossweave._dependence.margin import normal_scores_at
from lossweave._lazy import cached_property
from lossweave._pieces import Pieces
from lossweave._streams import BLOCK_YEARS, Streams, years_in_part
from lossweave.copulas import Copula, Gaussian
from lossweave.count_models import CountModel
from lossweave.distributions import Count
from lossweave.distributions.quantiles import quantile_pieces
from lossweave.errors import InputError
from lossweave.processes.base import Arrivals
from lossweave.processes.blocks import MOST_BLOCKS
from lossweave.processes.checks import check_lines, check_whole, place_in_part
from lossweave.processes.season import Season
from lossweave.processes.windows import Window, WindowMoments, overlap

_LONGEST_TABLE = 500_000
_BLOCKS_IN_PART, _WORTH_A_TABLE = 2**17, 2**13


@dataclass(frozen=True, eq=False)
class BackwardArrivals:
    names: Sequence[str]
    seasons: Sequence[Season]
    streams: Streams
    start: int
    counts: Ints
    scores: Callable[[], Floats] | None = None
    """Gives the normal scores of the copula's draws; None for a count model, or with blocks."""
    in_blocks: Ints | None = None
    """The counts by line, column and block; None where the year is one block."""

    def times(self, line: int, columns: Ints) -> Floats:
        counts = self.counts[line][columns]
        shares = self.streams.uniforms("times", self.names[line], self.start + columns, counts)
        if self.in_blocks is not None:
            blocks = self.in_blocks.shape[2]
            shares += np.tile(np.arange(float(blocks)), columns.size).repeat(
                self.in_blocks[line][columns].ravel()
            )
            shares /= blocks
        return self.seasons[line].overwritten(shares)

    def events(self, line: int, columns: Ints) -> None:
        return None


def with_counts(
    names: Sequence[str], seasons: Sequence[Season], streams: Streams, start: int, counts: Ints
) -> BackwardArrivals:
    """Arrivals for counts that were drawn elsewhere, with a row for each line."""
    check_lines(names, seasons=seasons, counts=counts)
    return BackwardArrivals(names, seasons, streams, start, counts)


class Backward(WindowMoments):
    def __init__(
        self,
        names: Sequence[str],
        counts: Sequence[Count],
        joint: Copula | CountModel,
        seasons: Sequence[Season],
        blocks: int = 1,
    ) -> None:
        """`counts` and `joint` are those of one block. A line's blocks have equal expected claims."""
        check_lines(names, joint if isinstance(joint, Copula) else None, counts=counts, seasons=seasons)
        check_whole("blocks", blocks, MOST_BLOCKS)
        if isinstance(joint, CountModel) and tuple(counts) not in (joint.lines.all_counts, joint.marginals):
            raise InputError(f"the {joint.family} model joins other counts. Build it on those of one block.")
        self.names, self._joint, self._seasons, self._blocks = tuple(names), joint, tuple(seasons), blocks
        self._counts = joint.marginals if isinstance(joint, CountModel) else tuple(counts)
        self.part_years = years_in_part(blocks, _BLOCKS_IN_PART)

    def draw(
        self, streams: Streams, start: int, size: int, before: Arrivals | None = None
    ) -> BackwardArrivals:
        first, part = place_in_part(start, size, self.part_years)
        names, blocks = self.names, self._blocks
        if blocks == 1:
            counts, scores = self._joint_draws(*streams.ranks(first // BLOCK_YEARS, names), part)
            return BackwardArrivals(names, self._seasons, streams, start, counts, scores)
        own = [streams.generator(first, "block rank", name) for name in names]
        shared = streams.generator(first, "block shared", names[0])
        counts, _ = self._joint_draws(own, shared, slice(part.start * blocks, part.stop * blocks))
        in_blocks = counts.reshape(len(names), size, blocks)
        return BackwardArrivals(names, self._seasons, streams, start, in_blocks.sum(axis=2), None, in_blocks)

    def _joint_draws(
        self, own: list[Generator], shared: Generator, kept: slice
    ) -> tuple[Ints, Callable[[], Floats] | None]:
        """A whole part is drawn, so that a path does not depend on how many are asked for."""
        size = self.part_years * self._blocks
        if isinstance(self._joint, CountModel):
            return self._joint.sample(own, shared, size)[:, kept], None
        if isinstance(self._joint, Gaussian):
            normals = self._joint.normals(own, size)[:, kept]
            counts = np.empty(normals.shape, np.int64)
            for row, steps, scores in zip(counts, self._steps, normals, strict=True):
                steps.fill(row, scores)
            return counts, lambda: normals
        tails = self._joint.sample_tails(own, shared, size)[:, kept]
        is_many = tails.shape[1] >= _WORTH_A_TABLE and self._has_short_tables
        quantiles = [table.at for table in self._tables] if is_many else [count.isf for count in self._counts]
        counts = np.empty(tails.shape, np.int64)
        for row, quantile, q in zip(counts, quantiles, tails, strict=True):
            row[:] = np.rint(quantile(q))
        return counts, lambda: floats(-special.ndtri(np.minimum(tails, 1 - 2.0**-53)))

    @cached_property
    def _steps(self) -> list["_Steps"]:
        return [_Steps.of(count) for count in self._counts]

    @cached_property
    def _has_short_tables(self) -> bool:
        return all(count.isf(0.0) - count.ppf(0.0) < _LONGEST_TABLE for count in self._counts)

    @cached_property
    def _tables(self) -> list[Pieces]:
        return [quantile_pieces(count) for count in self._counts]

    def _covariance(self, i: int, j: int, a: Window, b: Window) -> float:
        both = float(self._block_shares(i, a) @ self._block_shares(j, b))
        if i != j:
            return self._block_covariance(i, j) * both
        mean, variance, _ = self._counts[i].moments()
        return (variance - mean) * both + mean * float(self._block_shares(i, overlap(a, b)).sum())

    def _block_shares(self, line: int, window: Window) -> Floats:
        """For each block, the chance that a claim of it falls in the window."""
        start, end = self._seasons[line].operational(window) * self._blocks
        return floats(np.diff(np.clip(np.arange(self._blocks + 1.0), start, end)))

    def _block_covariance(self, i: int, j: int) -> float:
        if isinstance(self._joint, CountModel):
            return float(self._joint.covariance()[i, j])
        first, second = Margin.of(self._counts[i]), Margin.of(self._counts[j])
        correlation = Pair(first, second, "pearson").under(self._joint.pair(i, j))
        return correlation * first.moments.std * second.moments.std


class _Steps(NamedTuple):
    """A count by its normal score, which saves turning the score into a probability."""

    least: int
    edges: Floats
    guide: Ints

    @classmethod
    def of(cls, count: Count) -> "_Steps":
        rare = special.ndtr(-_kernels.REACH)
        values = floats(np.arange(float(count.ppf(rare)), float(count.isf(rare))))
        edges = np.append(normal_scores_at(count, values), np.inf)
        # A cell lower, so that rounding in a score's cell cannot skip an edge.
        scores, cell = np.linspace(-_kernels.REACH, _kernels.REACH, 16 * min(edges.size, 2**14), retstep=True)
        return cls(int(count.ppf(rare)), edges, np.searchsorted(edges, scores - cell))

    def fill(self, counts: Ints, scores: Floats) -> None:
        np.add(self.least, _kernels.steps_below(self.edges, self.guide, np.ascontiguousarray(scores)), counts)
