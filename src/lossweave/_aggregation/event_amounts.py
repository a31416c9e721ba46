"""The amounts that one event brings to the lines that it hits, joined by a copula."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._aggregation.amounts import LineAmounts, by_year
from lossweave._arrays import Floats, Ints, floats
from lossweave._streams import Streams
from lossweave._workers import stop_if_abandoned
from lossweave.copulas import Copula
from lossweave.processes.base import Arrivals
from lossweave.processes.event_stream import EventArrivals
from lossweave.processes.superposed import SuperposedArrivals

_EVENTS_AT_ONCE = 2**14


@dataclass(frozen=True, eq=False)
class EventAmounts:
    rows: Sequence[int]
    lines: Sequence[LineAmounts]
    arrivals: EventArrivals
    amounts: Floats
    """A row for each of the lines and a column for each event, whether it hits the line or not."""

    def drawn(self, row: int, columns: Ints) -> Floats:
        """A line's claims in these columns, which follow one another."""
        place, numbers = self.rows.index(row), self.arrivals.numbers
        events = slice(numbers[: columns[0]].sum(), numbers[: columns[-1] + 1].sum())
        return floats(self.amounts[place, events][self.arrivals.hit[place, events]])

    def sums(self, years: int) -> tuple[Floats, Floats]:
        """The lines' totals and the largest event, in each of the first so many years."""
        numbers = self.arrivals.numbers[:years]
        events = slice(numbers.sum())
        rows = zip(self.lines, self.amounts[:, events], self.arrivals.hit[:, events], strict=True)
        paid = [line.paid(amounts) * hit for line, amounts, hit in rows]
        totals = floats([by_year(np.add, own, numbers) for own in paid])
        return totals, by_year(np.maximum, floats(sum(paid)), numbers)


@dataclass(frozen=True, eq=False)
class EventCopula:
    rows: Sequence[int]
    """The lines that events hit. Theirs is the first process, if several are superposed."""
    copula: Copula

    def drawn(
        self, streams: Streams, start: int, arrivals: Arrivals, book: Sequence[LineAmounts]
    ) -> EventAmounts:
        events = arrivals.parts[0][1] if isinstance(arrivals, SuperposedArrivals) else arrivals
        assert isinstance(events, EventArrivals)
        lines, amounts = [book[row] for row in self.rows], np.empty((len(self.rows), events.kinds.size))
        own = [streams.generator(start, "event rank", line.name) for line in lines]
        shared = streams.generator(start, "event")
        for first in range(0, amounts.shape[1], _EVENTS_AT_ONCE):
            stop_if_abandoned()
            batch = amounts[:, first : first + _EVENTS_AT_ONCE]
            tails = self.copula.sample_tails(own, shared, _EVENTS_AT_ONCE)[:, : batch.shape[1]]
            batch[:] = [line.table.at(q) for line, q in zip(lines, tails, strict=True)]
        return EventAmounts(self.rows, lines, events, amounts)
