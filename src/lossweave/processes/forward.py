"""Forward simulation: waiting times added up, one after another.

Sources: Kreinin, Correlated Poisson Processes and Their Applications in Financial Modeling, sections 9.4.1
and 9.6.2; Coen, On Some Applications of Exchangeable and Stationary Dependence Structures, chapter 4.
Every line is a renewal process, and a Poisson process where its waits are exponential.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave._streams import BLOCK_YEARS, Streams
from lossweave.copulas import Copula
from lossweave.distributions import Amount
from lossweave.errors import InputError
from lossweave.exchangeable import Exchangeable
from lossweave.processes.base import Arrivals
from lossweave.processes.checks import check_lines, place_in_part
from lossweave.processes.columns import places_of, runs, starts_of
from lossweave.processes.season import Season
from lossweave.processes.waits import SLACK, Batch, Waits

MOST_ARRIVALS = 1000
"""Expected in a year, in all lines together."""
_WIDEST, _MOST_ROUNDS, _MOST_IN_PART = 32, 2**13, 4 * MOST_ARRIVALS * BLOCK_YEARS


class _Round(NamedTuple):
    """The arrivals that one batch of waits gave a line, in operational time."""

    columns: Ints
    counts: Ints
    times: Floats


class _State(NamedTuple):
    """Where each line and column stands at the turn of a year, in operational time."""

    due: Floats
    """The time to the next arrival."""
    ages: Floats
    """The time since the last, or since the path's start."""
    begun: Bools
    """Whether there has been one."""
    levels: Sequence[Floats | None]


@dataclass(frozen=True, eq=False)
class ForwardArrivals:
    seasons: Sequence[Season]
    start: int
    counts: Ints
    rounds: Sequence[Sequence[_Round]]
    closing: _State

    def times(self, line: int, columns: Ints) -> Floats:
        return self.seasons[line].overwritten(self._operational[line][places_of(self.counts[line], columns)])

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
        self._lines = [Waits(*line) for line in zip(names, waits, flags, strict=True)]
        if copula is not None and (mixed := [x.name for x in self._lines if isinstance(x.law, Exchangeable)]):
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
        rows = list(range(len(self.names)))
        state = self._opening(Batch(streams, start, 0, np.arange(size), 1), before)
        groups = [[row] for row in rows] if self._copula is None else [rows]
        rounds = [own for group in groups for own in self._run(group, streams, start, state)]
        counts, ages = np.zeros(state.due.shape, np.int64), state.ages + 1
        for total, age, own in zip(counts, ages, rounds, strict=True):
            for columns, taken, times in own:
                total[columns] += taken
                age[columns[taken > 0]] = 1 - times[taken.cumsum()[taken > 0] - 1]
        closing = _State(state.due - 1, ages, state.begun | (counts > 0), state.levels)
        return ForwardArrivals(self._seasons, start, counts, rounds, closing)

    def _opening(self, batch: Batch, before: Arrivals | None) -> _State:
        first, part = place_in_part(batch.start, batch.columns.size, BLOCK_YEARS)
        shape = len(self.names), batch.columns.size
        if before is None:
            levels = [line.levels(batch.streams, first, part) for line in self._lines]
            due = self._waits(range(shape[0]), batch, levels).reshape(shape)
            return _State(due, np.zeros(shape), np.zeros(shape, np.bool_), levels)
        if not (
            isinstance(before, ForwardArrivals)
            and (before.start, before.counts.shape) == (batch.start, shape)
        ):
            raise InputError(
                "`before` must be the same paths' last year, by forward simulation of these lines."
            )
        state = before.closing
        if self._copula is None:
            return state._replace(due=state.due.copy())
        # The old overshoots are hardly joined, so with them the dependence would fade after the first year.
        rows = zip(self._lines, self._tails(batch).reshape(shape), state.ages, state.begun, strict=True)
        return state._replace(due=floats([line.resumed(q, ages, begun) for line, q, ages, begun in rows]))

    def _run(self, group: list[int], streams: Streams, start: int, state: _State) -> list[list[_Round]]:
        """Moves the group's next arrivals beyond the year's end."""
        rounds: list[list[_Round]] = [[] for _ in group]
        due, columns, arrived = state.due, np.arange(state.due.shape[1]), 0
        half_year = math.ceil(max(self._lines[row].rate for row in group) / 2)
        for number in range(1, _MOST_ROUNDS):
            columns = columns[(due[group][:, columns] <= 1 + SLACK).any(axis=0)]
            if not columns.size:
                return rounds
            batch = Batch(streams, start, number, columns, min(half_year + number, _WIDEST))
            for row, waits, own in zip(group, self._waits(group, batch, state.levels), rounds, strict=True):
                times = np.column_stack([due[row, columns], waits]).cumsum(axis=1)
                inside = times[:, :-1] <= 1 + SLACK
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

    def _waits(self, group: Sequence[int], batch: Batch, levels: Sequence[Floats | None]) -> Floats:
        """By line, column and place in the batch."""
        if self._copula is None:
            waits = [self._lines[row].alone(batch, levels[row]) for row in group]
        else:
            waits = [line.at(q, batch) for line, q in zip(self._lines, self._tails(batch), strict=True)]
        return floats(waits).reshape(len(group), batch.columns.size, batch.width)

    def _tails(self, batch: Batch) -> Floats:
        """Each path has its fixed place among the block's draws, whichever others still need waits."""
        assert self._copula is not None
        offset = batch.start % BLOCK_YEARS
        first, paths, purpose = batch.start - offset, offset + batch.columns, f"waits {batch.number}"
        own = [batch.streams.generator(first, purpose, name) for name in self.names]
        shared = batch.streams.generator(first, f"{purpose} shared", self.names[0])
        tails = self._copula.sample_tails(own, shared, int(paths[-1] + 1) * batch.width)
        return tails.reshape(len(own), -1, batch.width)[:, paths]
