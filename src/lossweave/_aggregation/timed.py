"""Years drawn claim by claim: when the claims arrive, and what each costs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lossweave._aggregation.amounts import Amounts, LineAmounts, claims_by_year
from lossweave._aggregation.bundles import SplitClaims
from lossweave._aggregation.catalogue import Catalogue, Struck
from lossweave._aggregation.entries import Entries, merged, merged_above
from lossweave._aggregation.event_amounts import EventAmounts, EventCopula
from lossweave._aggregation.lasting import PathFactors
from lossweave._aggregation.multiplier import Multiplier
from lossweave._aggregation.reordering import Reordering, reordered
from lossweave._aggregation.simulation import CLAIMS_IN_PART
from lossweave._arrays import Floats, Ints, floats
from lossweave._claim_list import ClaimList
from lossweave._lazy import cached_property
from lossweave._streams import Streams, years_in_part
from lossweave._workers import stop_if_abandoned
from lossweave.drivers.economy import DriverYear, Economy
from lossweave.processes.backward import BackwardArrivals
from lossweave.processes.base import ArrivalProcess, Arrivals
from lossweave.processes.columns import runs

_CLAIMS_IN_SLICE, _CLAIMS_OF_LINE_IN_SLICE = 2**18, 2**14
"""Enough to make each line's calls worth their cost, and to keep threads from waiting on each other."""


class Source(NamedTuple):
    """Arrivals for some rows, independent of all other rows'."""

    rows: Sequence[int]
    process: ArrivalProcess
    group: str = ""
    events: EventCopula | Catalogue | None = None
    """Where the rows' amounts are drawn together, event by event."""


@dataclass(frozen=True, eq=False)
class TimedSampler:
    sources: Sequence[Source]
    lines: Sequence[Amounts]
    expected_claims: float
    """A bundle counts as one."""
    reorderings: Sequence[Reordering] = ()
    """Inner groups first. All have one block."""
    multiplier: Multiplier | None = None
    economy: Economy | None = None
    path_factors: PathFactors | None = None
    hidden: int = 0
    """So many last rows are drawn only because their ranks move the others."""
    bundles: Mapping[int, SplitClaims] = field(default_factory=dict)
    """The rows whose small claims are known only as a sum. They can be listed only above a floor."""

    @property
    def rows(self) -> range:
        """Those that are given out."""
        return range(len(self.lines) - self.hidden)

    @property
    def part_years(self) -> int:
        if self.reorderings:
            return self.reorderings[0].block
        most = years_in_part(self.expected_claims, CLAIMS_IN_PART)
        return min(most, *(source.process.part_years for source in self.sources))

    @cached_property
    def places(self) -> dict[int, tuple[int, int]]:
        """Each row's source, and its line there."""
        return {row: (k, line) for k, own in enumerate(self.sources) for line, row in enumerate(own.rows)}

    def draw(self, streams: Streams, start: int, size: int, before: "TimedYear | None" = None) -> "TimedYear":
        """As `ArrivalProcess.draw`. An exchangeable line keeps the level that it had `before`."""
        if self.reorderings and size < self.part_years:
            raise ValueError("reordered years are drawn a whole block at a time")
        arrivals = [
            own.process.draw(
                replace(streams, group=own.group), start, size, before.arrivals[k] if before else None
            )
            for k, own in enumerate(self.sources)
        ]
        levels = before.levels if before else [line.levels(streams, start, size) for line in self.lines]
        drivers = None
        if self.economy:
            scores = self._count_scores(arrivals, self.economy.lines, size) if self.economy.lines else None
            drivers = self.economy.draw(streams, start, size, scores, before.drivers if before else None)
        return TimedYear(self, streams, start, arrivals, levels, drivers)

    def _count_scores(self, arrivals: Sequence[Arrivals], rows: Sequence[int], size: int) -> Floats:
        """The normal scores behind these rows' counts."""
        scores = np.zeros((len(self.lines), size))
        for k in {self.places[row][0] for row in rows}:
            own = arrivals[k]
            assert isinstance(own, BackwardArrivals)
            assert own.scores is not None
            scores[list(self.sources[k].rows)] = own.scores()
        return scores


@dataclass(frozen=True, eq=False)
class TimedYear:
    """One year of some paths. Its claims are drawn when they are asked for, and are the same each time."""

    sampler: TimedSampler
    streams: Streams
    start: int
    arrivals: Sequence[Arrivals]
    """For each source."""
    levels: Sequence[Floats | None]
    drivers: DriverYear | None

    @cached_property
    def factors(self) -> Floats | None:
        multiplier = self.sampler.multiplier
        return multiplier.factors(self.streams, self.start, self._size) if multiplier else None

    @cached_property
    def counts(self) -> Ints:
        """Of claims."""
        counts = np.array([claims_by_year(self._sizes(row), self._arrived(row)) for row in self._rows])
        return (
            counts if self._origins is None else np.take_along_axis(counts, self._origins[: len(counts)], 1)
        )

    def sums(self, years: int) -> tuple[Floats, Floats]:
        """The lines' totals and the largest event of the first so many paths, with no times and no index."""
        found = self._line_sums(self._rows, years)
        return found[0].copy(), found[1].max(axis=0)

    def slices(self, years: int, floors: Floats | None = None) -> Iterator[tuple[int, ClaimList]]:
        """The claims of the first so many paths, in pieces, each with its first column.

        A line's claims under its floor are only added up, which is far quicker; see `ClaimList.peaks`.
        """
        bundles = self.sampler.bundles
        assert floors is not None or not bundles
        summed = [] if floors is None else np.flatnonzero(np.isinf(floors)).tolist()
        listed = [row for row in self._rows if row not in summed]
        counts = {row: float(self.counts[row, :years].mean()) for row in listed}
        seldom = {} if floors is None else self._seldom_reached(counts, floors)
        small = self._line_sums([*summed, *seldom], years)
        drawn = sum(
            bundles[row].draws if row in bundles else counts[row] * seldom.get(row, 1) for row in listed
        )
        most = max(_CLAIMS_IN_SLICE, _CLAIMS_OF_LINE_IN_SLICE * len(listed))
        step = years_in_part(drawn + len(summed) + len(seldom), most)
        for first in range(0, years, step):
            stop_if_abandoned()
            columns, own = np.arange(first, min(first + step, years)), small[:, :, first : first + step]
            lines = [Entries.none(columns.size)] * len(self._rows)
            for row in listed:
                if row in bundles:
                    lines[row], own[:, row] = self._large_entries(row, columns)
                elif floors is not None and row in seldom:
                    reached = np.flatnonzero(own[1, row] > floors[row])
                    own[:, row, reached] = 0.0
                    lines[row] = self._entries(row, columns[reached]).spread(reached, columns.size)
                else:
                    lines[row] = self._entries(row, columns)
            yield first, merged(lines) if floors is None else merged_above(lines, floors, own)

    def _seldom_reached(self, counts: Mapping[int, float], floors: Floats) -> dict[int, float]:
        """The rows that are quicker added up, and then listed for the years with a claim over the floor.

        Each has the expected number of such claims.
        """
        found = {}
        for row, count in counts.items():
            line, is_split = self.sampler.lines[row], row in self.sampler.bundles
            if isinstance(line, LineAmounts) and line.is_plain and not is_split and floors[row] > 0:
                found[row] = count * float(line.payment.sf(floors[row]))
        return {row: own for row, own in found.items() if own < 1}

    def times(self, row: int, columns: Ints) -> Floats:
        """Of a line's arrivals."""
        source, line = self.sampler.places[row]
        return self.arrivals[source].times(line, self._origin(row, columns))

    def _entries(self, row: int, columns: Ints) -> Entries:
        (source, line), origins, levels = (
            self.sampler.places[row],
            self._origin(row, columns),
            self.levels[row],
        )
        arrived, times = self._arrived(row)[origins], self.times(row, columns)
        if events := self._event_amounts[source]:
            drawn = events.drawn(line, origins)
        else:
            drawn = self.sampler.lines[row].drawn(
                self.streams, self.start + origins, arrived, None if levels is None else levels[origins]
            )
        labels, owner = self.arrivals[source].events(line, origins), source
        if drawn.sizes is not None:
            if labels is None:
                labels, owner = runs(np.zeros_like(arrived), arrived), -1 - row
            times, labels = times.repeat(drawn.sizes), labels.repeat(drawn.sizes)
        counts = self.counts[row, columns]
        return Entries(counts, times, labels, self._paid(row, columns, drawn.amounts, counts, times), owner)

    def _large_entries(self, row: int, columns: Ints) -> tuple[Entries, Floats]:
        """With `Split.small`. Times are independent of amounts, so any of the year's will do."""
        (source, line), origins = self.sampler.places[row], self._origin(row, columns)
        arrivals, years = self.arrivals[source], self.start + origins
        assert isinstance(arrivals, BackwardArrivals)
        numbers, large, small = self.sampler.bundles[row].split(
            self.streams, years, self.counts[row, columns]
        )
        shares = arrivals.streams.uniforms("times", arrivals.names[line], years, numbers)
        times = arrivals.seasons[line].overwritten(shares)
        factors = 1.0 if self._factors_by_row is None else self._factors_by_row[row, columns]
        return Entries(numbers, times, None, self._paid(row, columns, large, numbers, times)), small * factors

    def _paid(self, row: int, columns: Ints, drawn: Floats, counts: Ints, times: Floats) -> Floats:
        line, economy = self.sampler.lines[row], self.sampler.economy
        index: Floats | float = 1.0
        if line.series is not None and self.drivers and economy:
            if line.payments:
                index = economy.revaluation(self.drivers, line.series, columns, line.payments)
            elif line.is_total:
                index = np.repeat(self.drivers.monthly_index(line.series, columns).mean(axis=0), counts)
            else:
                index = self.drivers.index_at(line.series, np.repeat(columns, counts), times)
            index = index if line.payments else index / economy.mid_year_index(line.series)
        paid = line.paid(drawn, index)
        factors = self._factors_by_row
        return paid if factors is None else floats(paid * np.repeat(factors[row, columns], counts))

    def _line_sums(self, rows: Sequence[int], years: int) -> Floats:
        """The totals and the largest events, each lines × years; 0 for the lines that are not in `rows`."""
        found, origins = np.zeros((2, len(self._rows), years)), self._origins
        for row in rows:
            found[:, row] = (
                self._own_sums(row, years) if origins is None else self._pool[row][:, origins[row, :years]]
            )
        return found if self._factors_by_row is None else found * self._factors_by_row[:, :years]

    def _own_sums(self, row: int, years: int) -> Floats:
        source, line = self.sampler.places[row]
        if events := self._event_amounts[source]:
            return floats(events.sums[line, :, :years])
        counts = np.ascontiguousarray(self._arrived(row)[:years])
        if bundles := self.sampler.bundles.get(row):
            return bundles.sums(self.streams, self.start + np.arange(years), counts)
        return self.sampler.lines[row].sums(
            self.streams, self.start + np.arange(years), counts, self.levels[row]
        )

    def _arrived(self, row: int) -> Ints:
        """Each path's number of arrivals, before any reordering."""
        source, line = self.sampler.places[row]
        arrived: Ints = self.arrivals[source].counts[line]
        return arrived

    def _sizes(self, row: int) -> Ints | None:
        source, line = self.sampler.places[row]
        if events := self._event_amounts[source]:
            return events.sizes(line)
        return self.sampler.lines[row].sizes(
            self.streams, self.start + np.arange(self._size), self._arrived(row)
        )

    def _origin(self, row: int, columns: Ints) -> Ints:
        return columns if self._origins is None else self._origins[row, columns]

    @property
    def _rows(self) -> range:
        return self.sampler.rows

    @property
    def _size(self) -> int:
        return int(self.arrivals[0].counts.shape[1])

    @cached_property
    def _factors_by_row(self) -> Floats | None:
        multiplier, of_paths, shared = self.sampler.multiplier, self.sampler.path_factors, self.factors
        shared = multiplier.by_row(shared, len(self._rows)) if multiplier and shared is not None else None
        if of_paths is None:
            return shared
        return of_paths.drawn(self.streams, self.start, self._size) * (1.0 if shared is None else shared)

    @cached_property
    def _pool(self) -> Floats:
        return floats([self._own_sums(row, self._size) for row in range(len(self.sampler.lines))])

    @cached_property
    def _origins(self) -> Ints | None:
        """For each row and path, the year as it was drawn; None where no years are reordered."""
        reorderings = self.sampler.reorderings
        return reordered(reorderings, self.streams, self.start, self._pool[:, 0]) if reorderings else None

    @cached_property
    def _event_amounts(self) -> list[EventAmounts | Struck | None]:
        return [
            own.events.drawn(replace(self.streams, group=own.group), self.start, arrivals)
            if own.events
            else None
            for own, arrivals in zip(self.sampler.sources, self.arrivals, strict=True)
        ]
