"""Forward simulation: waiting times added up, one after another.

Sources: Kreinin, Correlated Poisson Processes and Their Applications in Financial Modeling, sections 9.4.1
and 9.6.2; Coen, On Some Applications of Exchangeable and Stationary Dependence Structures, chapter 4.
Every line is a renewal process, and a Poisson process where its waits are exponential.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lossweave.arrays import Floats, Ints, floats
from lossweave.copulas import Copula
from lossweave.distributions import Amount
from lossweave.distributions.equilibrium import equilibrium
from lossweave.distributions.quantiles import quantile_pieces
from lossweave.errors import InputError
from lossweave.exchangeable import Exchangeable
from lossweave.processes.base import Arrivals
from lossweave.processes.checks import check_lines, place_in_part
from lossweave.processes.columns import places_of, runs, starts_of
from lossweave.processes.season import Season
from lossweave.streams import BLOCK_YEARS, Streams

MOST_ARRIVALS = 1000
"""Expected in a year, in all lines together."""
_WIDEST, _MOST_ROUNDS, _MOST_IN_PART = 32, 2**13, 4 * MOST_ARRIVALS * BLOCK_YEARS
_YEAR_END = 1 + 1e-12
"""An arrival at the year's end counts for that year, even if twelve twelfths add up to a little more."""


class _Round(NamedTuple):
    """The arrivals that one batch of waits gave a line, in operational time."""

    columns: Ints
    counts: Ints
    times: Floats


@dataclass(frozen=True, eq=False)
class ForwardArrivals:
    seasons: Sequence[Season]
    start: int
    counts: Ints
    overshoots: Floats
    """For each line, the operational time from the year's end to its next arrival."""
    levels: Sequence[Floats | None]
    """For each line with exchangeable waits, a row for each column."""
    rounds: Sequence[Sequence[_Round]]

    def times(self, line: int, columns: Ints) -> Floats:
        return self.seasons[line].calendar(self._operational[line][places_of(self.counts[line], columns)])

    def events(self, line: int, columns: Ints) -> None:
        return None

    @cached_property
    def _operational(self) -> list[Floats]:
        lines = [np.empty(counts.sum()) for counts in self.counts]
        for values, counts, rounds in zip(lines, self.counts, self.rounds, strict=True):
            free = starts_of(counts)
            for columns, taken, times in rounds:
                values[runs(free[columns], taken)] = times
                free[columns] += taken
        return lines


class _Line:
    def __init__(self, name: str, waits: Amount | Exchangeable, stationary: bool) -> None:
        if not isinstance(waits, Amount | Exchangeable):
            raise InputError(f"the waits of line {name!r} must be an amount or exchangeable, not {waits!r}.")
        self.name, self.waits, self._stationary = name, waits, stationary
        law = waits if isinstance(waits, Amount) else waits.marginal
        if stationary and isinstance(waits, Amount) and math.isinf(waits.moment(1)):
            raise InputError(
                f"the waits of line {name!r} have no finite mean, so it has no equilibrium. "
                "Start it at a renewal."
            )
        self.rate = 1 / max(float(law.limited_mean(1.0)), 1e-300)
        """About the arrivals in a year, by Wald's identity for waits cut off at a year."""
        if isinstance(waits, Amount):
            self._table = quantile_pieces(waits)
            self._first_table = quantile_pieces(equilibrium(waits)) if stationary else self._table

    def levels(self, streams: Streams, first: int, part: slice) -> Floats | None:
        if isinstance(self.waits, Amount):
            return None
        return self.waits.draw_levels(streams.generator(first, "wait level", self.name), BLOCK_YEARS)[part]

    def at(self, tails: Floats, batch: int) -> Floats:
        return (self._table if batch else self._first_table).at(tails)

    def alone(self, batch: "_Batch", levels: Floats | None) -> Floats:
        """From each path's own stream."""
        paths, widths = batch.start + batch.columns, np.full(batch.columns.size, batch.width)

        def uniforms(k: int) -> Floats:
            return batch.streams.uniforms(f"waits {batch.number} {k}", self.name, paths, widths)

        if isinstance(self.waits, Amount):
            return self.at(uniforms(0), batch.number)
        assert levels is not None
        draws = self.waits.residual_draws if self._stationary and not batch.number else self.waits.draws
        return draws(levels, batch.columns.repeat(batch.width), uniforms)


class _Batch(NamedTuple):
    """So many waits for each of some columns. Batch 0 is the wait for a path's very first arrival."""

    streams: Streams
    start: int
    number: int
    columns: Ints
    width: int


class Forward:
    part_years = BLOCK_YEARS

    def __init__(
        self,
        names: Sequence[str],
        waits: Sequence[Amount | Exchangeable],
        seasons: Sequence[Season],
        copula: Copula | None = None,
        stationary: bool | Sequence[bool] = True,
    ) -> None:
        """`waits` are in years of operational time. The copula joins the lines' k-th waits of a year.

        A `stationary` line starts in equilibrium. Any other has a renewal at time 0, which is no claim.
        """
        flags = [stationary] * len(names) if isinstance(stationary, bool) else list(stationary)
        check_lines(names, copula, waits=waits, seasons=seasons, stationary=flags)
        self.names, self._seasons, self._copula = tuple(names), tuple(seasons), copula
        self._lines = [_Line(*line) for line in zip(names, waits, flags, strict=True)]
        if copula is not None and (
            mixed := [x.name for x in self._lines if isinstance(x.waits, Exchangeable)]
        ):
            raise InputError(
                f"a copula cannot join the exchangeable waits of line {mixed[0]!r}. "
                "Leave that line out of it."
            )
        # Allowing for the cut, which raises a rate by up to 1.
        if (rate := sum(line.rate - 1 for line in self._lines)) > MOST_ARRIVALS:
            raise InputError(
                f"the waiting times give about {rate:,.0f} arrivals a year, and forward simulation takes "
                f"up to {MOST_ARRIVALS:,}. Waits are in years; give busier lines by their annual counts."
            )

    def draw(
        self, streams: Streams, start: int, size: int, before: Arrivals | None = None
    ) -> ForwardArrivals:
        first, part = place_in_part(start, size, BLOCK_YEARS)
        rows = list(range(len(self.names)))
        groups = [[row] for row in rows] if self._copula is None else [rows]
        if before is None:
            levels = [line.levels(streams, first, part) for line in self._lines]
            opening = _Batch(streams, start, 0, np.arange(size), 1)
            due = np.concatenate([self._waits(group, opening, levels)[:, :, 0] for group in groups])
        elif isinstance(before, ForwardArrivals) and (before.start, before.counts.shape) == (
            start,
            (len(rows), size),
        ):
            levels, due = list(before.levels), before.overshoots.copy()
        else:
            raise InputError(
                "`before` must be the same paths' last year, by forward simulation of these lines."
            )
        rounds = [own for group in groups for own in self._run(group, streams, start, due, levels)]
        counts = np.zeros(due.shape, np.int64)
        for total, own in zip(counts, rounds, strict=True):
            for columns, taken, _ in own:
                total[columns] += taken
        return ForwardArrivals(self._seasons, start, counts, due - 1, levels, rounds)

    def _run(
        self, group: list[int], streams: Streams, start: int, due: Floats, levels: list[Floats | None]
    ) -> list[list[_Round]]:
        """Moves the group's next arrivals, `due`, beyond the year's end."""
        rounds: list[list[_Round]] = [[] for _ in group]
        columns, arrived = np.arange(due.shape[1]), 0
        half_year = math.ceil(max(self._lines[row].rate for row in group) / 2)
        for number in range(1, _MOST_ROUNDS):
            columns = columns[(due[group][:, columns] <= _YEAR_END).any(axis=0)]
            if not columns.size:
                return rounds
            batch = _Batch(streams, start, number, columns, min(half_year + number, _WIDEST))
            for row, waits, own in zip(group, self._waits(group, batch, levels), rounds, strict=True):
                times = np.column_stack([due[row, columns], waits]).cumsum(axis=1)
                inside = times[:, :-1] <= _YEAR_END
                taken = inside.sum(axis=1)
                own.append(_Round(columns, taken, times[:, :-1][inside]))
                due[row, columns] = times[np.arange(columns.size), taken]
                arrived += own[-1].times.size
            if arrived > _MOST_IN_PART:
                break
        raise InputError(
            f"the waits of {', '.join(repr(self.names[row]) for row in group)} are so short in some years "
            "that their arrivals cannot be listed. Keep the mean wait further from 0."
        )

    def _waits(self, group: list[int], batch: _Batch, levels: list[Floats | None]) -> Floats:
        """By line, column and place in the batch."""
        if self._copula is None:
            waits = [self._lines[row].alone(batch, levels[row]) for row in group]
        else:
            offset = batch.start % BLOCK_YEARS
            first, paths, purpose = batch.start - offset, offset + batch.columns, f"waits {batch.number}"
            own = [batch.streams.generator(first, purpose, name) for name in self.names]
            shared = batch.streams.generator(first, f"{purpose} shared", self.names[0])
            # Each path has its fixed place among the block's draws, whichever others still need waits.
            tails = self._copula.sample_tails(own, shared, int(paths[-1] + 1) * batch.width)
            kept = tails.reshape(len(group), -1, batch.width)[:, paths]
            waits = [line.at(q, batch.number) for line, q in zip(self._lines, kept, strict=True)]
        return floats(waits).reshape(len(group), batch.columns.size, batch.width)
