"""The amounts that one event brings to the lines that it hits, joined by a copula."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._aggregation.amounts import Drawn, LineAmounts, by_year
from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave._streams import Streams
from lossweave._workers import stop_if_abandoned
from lossweave.copulas import Copula
from lossweave.processes.base import Arrivals
from lossweave.processes.columns import places_of
from lossweave.processes.event_stream import EventArrivals

_EVENTS_AT_ONCE = 2**14


@dataclass(frozen=True, eq=False)
class EventAmounts:
    lines: Sequence[LineAmounts]
    arrivals: EventArrivals
    claims: Sequence[Drawn]
    """For each line, those of every event, whether it hits the line or not."""

    def drawn(self, line: int, columns: Ints) -> Drawn:
        events = places_of(self.arrivals.numbers, columns)
        events, (amounts, sizes) = np.compress(self.arrivals.hit[line][events], events), self.claims[line]
        return (
            Drawn(amounts[events])
            if sizes is None
            else Drawn(amounts[places_of(sizes, events)], sizes[events])
        )

    def sizes(self, line: int) -> Ints | None:
        sizes = self.claims[line].sizes
        return None if sizes is None else sizes[self.arrivals.hit[line]]

    @cached_property
    def sums(self) -> Floats:
        """For each line, as `Amounts.sums`. The first line has the largest event over all of them."""
        numbers, rows = self.arrivals.numbers, zip(self.lines, self.claims, self.arrivals.hit, strict=True)
        paid = [line.paid_by_arrival(claims) * hit for line, claims, hit in rows]
        found = np.zeros((len(paid), 2, numbers.size))
        found[:, 0] = [by_year(np.add, own, numbers) for own in paid]
        found[0, 1] = by_year(np.maximum, floats(sum(paid)), numbers)
        return found


@dataclass(frozen=True, eq=False)
class EventCopula:
    lines: Sequence[LineAmounts]
    copula: Copula

    def drawn(self, streams: Streams, start: int, arrivals: Arrivals) -> EventAmounts:
        assert isinstance(arrivals, EventArrivals)
        own = [streams.generator(start, "event rank", line.name) for line in self.lines]
        within = [streams.generator(start, "event claims", line.name) for line in self.lines]
        shared, events = streams.generator(start, "event", streams.group), arrivals.kinds.size
        batches = []
        for first in range(0, max(events, 1), _EVENTS_AT_ONCE):
            stop_if_abandoned()
            rows = zip(
                self.lines, self.copula.sample_tails(own, shared, _EVENTS_AT_ONCE), within, strict=False
            )
            batches.append([line.at_ranks(tails, events - first, rng) for line, tails, rng in rows])
        claims = [Drawn.joined(line) for line in zip(*batches, strict=True)]
        return EventAmounts(self.lines, arrivals, claims)
