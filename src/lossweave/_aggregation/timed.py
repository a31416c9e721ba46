"""Years drawn claim by claim: when the claims arrive, and what each costs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossweave._aggregation.amounts import LineAmounts
from lossweave._aggregation.entries import Entries, merged, merged_above
from lossweave._aggregation.event_amounts import EventAmounts, EventCopula
from lossweave._aggregation.multiplier import Multiplier
from lossweave._aggregation.reordering import Reordering
from lossweave._aggregation.simulation import CLAIMS_IN_PART
from lossweave._arrays import Floats, Ints, floats
from lossweave._claim_list import ClaimList
from lossweave._streams import Streams, years_in_part
from lossweave._workers import stop_if_abandoned
from lossweave.drivers.economy import DriverYear, Economy
from lossweave.processes.backward import BackwardArrivals
from lossweave.processes.base import ArrivalProcess, Arrivals

_CLAIMS_IN_SLICE, _CLAIMS_OF_LINE_IN_SLICE = 2**18, 2**14
"""Enough to make each line's calls worth their cost, and to keep threads from waiting on each other."""


@dataclass(frozen=True, eq=False)
class TimedSampler:
    process: ArrivalProcess
    lines: Sequence[LineAmounts]
    expected_claims: float
    events: EventCopula | None = None
    reordering: Reordering | None = None
    multiplier: Multiplier | None = None
    economy: Economy | None = None

    @property
    def part_years(self) -> int:
        if self.reordering:
            return self.reordering.block
        return min(self.process.part_years, years_in_part(self.expected_claims, CLAIMS_IN_PART))

    def draw(self, streams: Streams, start: int, size: int, before: "TimedYear | None" = None) -> "TimedYear":
        """As `ArrivalProcess.draw`. An exchangeable line keeps the level that it had `before`."""
        if self.reordering and size < self.reordering.block:
            raise ValueError("reordered years are drawn a whole block at a time")
        arrivals = self.process.draw(streams, start, size, before.arrivals if before else None)
        levels = before.levels if before else [line.levels(streams, start, size) for line in self.lines]
        drivers = None
        if self.economy:
            scores = _count_scores(arrivals) if self.economy.lines else None
            drivers = self.economy.draw(streams, start, size, scores, before.drivers if before else None)
        return TimedYear(self, streams, start, arrivals, levels, drivers)


def _count_scores(arrivals: Arrivals) -> Floats:
    """The normal scores behind the counts."""
    assert isinstance(arrivals, BackwardArrivals)
    assert arrivals.scores is not None
    return arrivals.scores()


@dataclass(frozen=True, eq=False)
class TimedYear:
    """One year of some paths. Its claims are drawn when they are asked for, and are the same each time."""

    sampler: TimedSampler
    streams: Streams
    start: int
    arrivals: Arrivals
    levels: Sequence[Floats | None]
    drivers: DriverYear | None

    @cached_property
    def factors(self) -> Floats | None:
        multiplier = self.sampler.multiplier
        return multiplier.factors(self.streams, self.start, self._size) if multiplier else None

    @cached_property
    def counts(self) -> Ints:
        counts = self.arrivals.counts
        return np.take_along_axis(counts, self._sources, 1) if self._is_reordered else counts

    def sums(self, years: int) -> tuple[Floats, Floats]:
        """The lines' totals and the largest event of the first so many paths, with no times and no index."""
        hit = self.sampler.events.rows if self.sampler.events else ()
        found = self._line_sums([row for row in range(len(self.sampler.lines)) if row not in hit], years)
        losses, largest = found[0].copy(), found[1].max(axis=0)
        if events := self._event_amounts:
            factors = 1.0 if self.factors is None else self.factors[:years]
            totals, largest_event = events.sums(years)
            losses[events.rows], largest = totals * factors, np.maximum(largest, largest_event * factors)
        return losses, largest

    def slices(self, years: int, floors: Floats | None = None) -> Iterator[tuple[int, ClaimList]]:
        """The claims of the first so many paths, in pieces, each with its first column.

        A line's claims under its floor are only added up, which is far quicker; see `ClaimList.peaks`.
        """
        summed = [] if floors is None else np.flatnonzero(np.isinf(floors)).tolist()
        small, drawn = self._line_sums(summed, years), np.delete(self.counts[:, :years], summed, axis=0)
        most = max(_CLAIMS_IN_SLICE, _CLAIMS_OF_LINE_IN_SLICE * len(drawn))
        step = years_in_part(drawn.sum() / years + len(summed), most)
        for first in range(0, years, step):
            stop_if_abandoned()
            columns, own = np.arange(first, min(first + step, years)), small[:, :, first : first + step]
            lines = [
                Entries.none(columns.size) if row in summed else self._entries(row, columns)
                for row in range(len(self.counts))
            ]
            yield first, merged(lines) if floors is None else merged_above(lines, floors, own)

    def _entries(self, row: int, columns: Ints) -> Entries:
        sources = self._sources[row, columns] if self._is_reordered else columns
        counts, times = self.counts[row, columns], self.arrivals.times(row, sources)
        return Entries(
            counts,
            times,
            self.arrivals.events(row, sources),
            self._paid(row, columns, sources, counts, times),
        )

    def _paid(self, row: int, columns: Ints, sources: Ints, counts: Ints, times: Floats) -> Floats:
        line, levels, economy = self.sampler.lines[row], self.levels[row], self.sampler.economy
        if self._event_amounts and row in self._event_amounts.rows:
            drawn = self._event_amounts.drawn(row, columns)
        else:
            drawn = line.drawn(
                self.streams, self.start + sources, counts, None if levels is None else levels[sources]
            )
        index: Floats | float = 1.0
        if line.series is not None and self.drivers and economy:
            if line.is_total:
                index = np.repeat(self.drivers.monthly_index(line.series, columns).mean(axis=0), counts)
            else:
                index = self.drivers.index_at(line.series, np.repeat(columns, counts), times)
            index = index / economy.mid_year_index(line.series)
        paid = line.paid(drawn, index)
        return paid if self.factors is None else floats(paid * np.repeat(self.factors[columns], counts))

    def _line_sums(self, rows: Sequence[int], years: int) -> Floats:
        """The totals and the largest claims, each lines × years; 0 for the lines that are not in `rows`."""
        found = np.zeros((2, len(self.sampler.lines), years))
        for row in rows:
            is_pooled = self._is_reordered
            found[:, row] = (
                self._pool[row][:, self._sources[row, :years]] if is_pooled else self._own_sums(row, years)
            )
        return found if self.factors is None else found * self.factors[:years]

    def _own_sums(self, row: int, years: int) -> Floats:
        counts = np.ascontiguousarray(self.arrivals.counts[row, :years])
        return self.sampler.lines[row].sums(
            self.streams, self.start + np.arange(years), counts, self.levels[row]
        )

    @property
    def _size(self) -> int:
        return int(self.arrivals.counts.shape[1])

    @property
    def _is_reordered(self) -> bool:
        return self.sampler.reordering is not None

    @cached_property
    def _pool(self) -> Floats:
        return floats([self._own_sums(row, self._size) for row in range(len(self.sampler.lines))])

    @cached_property
    def _sources(self) -> Ints:
        assert self.sampler.reordering is not None
        return self.sampler.reordering.sources(self.streams, self.start, self._pool[:, 0])

    @cached_property
    def _event_amounts(self) -> EventAmounts | None:
        events = self.sampler.events
        return events.drawn(self.streams, self.start, self.arrivals, self.sampler.lines) if events else None
