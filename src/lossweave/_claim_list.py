"""Single simulated claims.

The compiled loops are handed their arrays: making them there takes seconds longer to compile.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lossweave._arrays import Floats, Ints
from lossweave._compiled import compiled
from lossweave._time_order import in_time_order


class ClaimList(NamedTuple):
    """The claims of some years that follow one another. Within a year they are in the order of time."""

    starts: Ints
    """Where each year's claims start, and last of all their number."""
    line: NDArray[np.int32]
    event: NDArray[np.int32]
    """Counts from 0 in each year, in the order of first claims. An event's claims may lie apart."""
    time: Floats
    """The share of the year that has passed, from 0 and under 1."""
    gross: Floats
    """What is paid, after the line's deductible and limit. It may be 0."""
    peaks: Floats | None = None
    """Set where small claims are not listed. The line that is so many rows after a book's line then has one
    entry a year for their sum. This has a row for each of both, with the share of an entry's largest claim.
    """

    @property
    def years(self) -> int:
        return self.starts.size - 1

    @property
    def year(self) -> Ints:
        """Each claim's year, from 0."""
        return np.repeat(np.arange(self.years), np.diff(self.starts))

    @classmethod
    def in_order(cls, counts: Ints, times: Floats, labels: Ints, gross: Floats) -> "ClaimList":
        """From claims that come line by line, and within a line year by year.

        `counts` has a row for each line. Claims of one year share an event if they share a label above -1;
        `labels` is empty if none do.
        """
        starts = np.append(0, np.cumsum(counts.sum(axis=0)))
        line, source, event, time, gross = in_time_order(counts, starts, times, gross)
        if kinds := int(labels.max(initial=-1)) + 1:
            _number_events(starts, labels, source, event, np.full(kinds, -1), np.empty(kinds, np.int32))
        return cls(starts, line, event, time, gross)

    @classmethod
    def of_totals(cls, losses: Floats) -> "ClaimList":
        """One claim for each line and year, where only the annual totals matter."""
        lines, years = losses.shape
        line = np.tile(np.arange(lines, dtype=np.int32), years)
        return cls(np.arange(years + 1) * lines, line, line, np.zeros(line.size), losses.T.ravel())

    @classmethod
    def joined(cls, parts: Sequence["ClaimList"]) -> "ClaimList":
        """Of years that follow one another."""
        starts = np.append(0, np.cumsum(np.concatenate([np.diff(own.starts) for own in parts])))
        _, *others = zip(*parts, strict=True)
        return cls._make(
            [starts, *(None if own[0] is None else np.concatenate(own, axis=-1) for own in others)]
        )

    def of_first(self, lines: int) -> "ClaimList":
        """Those of so many lines. Events keep their order, and are numbered again from 0."""
        kept = self.line < lines
        starts, is_first = np.append(0, np.cumsum(kept))[self.starts], np.zeros(kept.size + 1, np.int64)
        year_starts = np.repeat(self.starts[:-1], np.diff(starts))
        is_first[1 + year_starts + self.event[kept]] = 1
        before = np.cumsum(is_first)
        event = (before[year_starts + self.event[kept]] - before[year_starts]).astype(np.int32)
        return ClaimList(starts, self.line[kept], event, self.time[kept], self.gross[kept])

    def sums(self, amounts: Floats, lines: int) -> tuple[Floats, Floats]:
        """Of an amount for each claim: each line's annual totals, and each year's largest event."""
        peaks = np.ones((lines, self.years)) if self.peaks is None else self.peaks
        totals, largest = np.zeros(peaks.shape[::-1]), np.empty(self.years)
        room = np.empty(int(np.diff(self.starts).max()))
        _add_up(
            self.starts, self.line, self.event, amounts, np.ascontiguousarray(peaks.T), totals, largest, room
        )
        return np.ascontiguousarray(totals.T).reshape(-1, lines, self.years).sum(axis=0), largest


@compiled
def _number_events(starts: Ints, labels: Ints, source: Any, event: Any, seen_in: Ints, numbers: Any) -> None:
    for year in range(starts.size - 1):
        events = 0
        for k in range(starts[year], starts[year + 1]):
            label = labels[source[k]]
            if label >= 0 and seen_in[label] == year:
                event[k] = numbers[label]
                continue
            if label >= 0:
                seen_in[label], numbers[label] = year, events
            event[k] = events
            events += 1


@compiled
def _add_up(
    starts: Ints,
    line: Any,
    event: Any,
    amounts: Floats,
    peaks: Floats,
    totals: Floats,
    largest: Floats,
    by_event: Floats,
) -> None:
    for year in range(starts.size - 1):
        own, most = totals[year], 0.0
        for number in range(starts[year + 1] - starts[year]):
            by_event[number] = 0.0
        for k in range(np.uint64(starts[year]), np.uint64(starts[year + 1])):
            own[np.uint32(line[k])] += amounts[k]
            so_far = by_event[np.uint32(event[k])] + amounts[k] * peaks[year, np.uint32(line[k])]
            by_event[np.uint32(event[k])] = so_far
            most = so_far if so_far > most else most
        largest[year] = most
