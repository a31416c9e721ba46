"""Years drawn from catastrophe tables that share their events."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._aggregation.amounts import Drawn, LineAmounts, by_year
from lossweave._aggregation.event_laws import at_levels
from lossweave._aggregation.loss_tables import Losses, united
from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave._streams import Streams, years_in_part
from lossweave.distributions.counts.poisson import Poisson
from lossweave.processes.base import Arrivals
from lossweave.processes.columns import places_of, runs
from lossweave.processes.season import LAST_MOMENT, Season

_LINE_EVENTS_IN_PART = 2**21


class Catalogue:
    """Both the arrivals of some lines and their amounts."""

    def __init__(
        self,
        names: Sequence[str],
        tables: Sequence[Losses],
        lines: Sequence[LineAmounts],
        season: Season,
        first_month: int,
    ) -> None:
        """`season` times the events that have no date."""
        self.names, self.tables, self.lines = tuple(names), tables, lines
        self.season, self.first_month = season, first_month
        self.whole, places = united(tables)
        self.rows = [np.full(self.whole.events.size, -1, np.int32) for _ in tables]
        for rows, own, table in zip(self.rows, places, tables, strict=True):
            rows[own] = np.where(table.losses > 0, np.arange(own.size), -1)
        years, self._rate = self.whole.years, float(self.whole.rates.sum())
        self._edges = np.cumsum(self.whole.rates / self._rate if years is None else self.whole.year_weights)[
            :-1
        ]
        self._starts = None if years is None else np.searchsorted(years, np.arange(self.whole.year_count + 1))
        self.part_years = years_in_part(self._rate, _LINE_EVENTS_IN_PART // len(tables))

    def draw(self, streams: Streams, start: int, size: int, before: Arrivals | None = None) -> "Struck":
        paths = start + np.arange(size)
        levels = streams.uniforms("catalogue year", self.names[0], paths, np.ones(size, np.int64))
        if self._starts is None:
            numbers = Poisson(self._rate).isf(levels).astype(np.int64)
            struck = np.searchsorted(
                self._edges, streams.uniforms("catalogue", self.names[0], paths, numbers)
            )
        else:
            years = np.searchsorted(self._edges, levels)
            numbers = self._starts[years + 1] - self._starts[years]
            struck = runs(self._starts[years], numbers)
        return Struck(self, streams, paths, numbers, struck)

    def drawn(self, streams: Streams, start: int, arrivals: Arrivals) -> "Struck":
        assert isinstance(arrivals, Struck)
        return arrivals


@dataclass(frozen=True, eq=False)
class Struck:
    """The events of one year of some paths, and what they cost."""

    catalogue: Catalogue
    streams: Streams
    paths: Ints
    numbers: Ints
    """Of events in each path."""
    places: Ints
    """Of each event, in the united table."""

    @cached_property
    def counts(self) -> Ints:
        return np.array([by_year(np.add, floats(own >= 0), self.numbers) for own in self._rows], np.int64)

    def times(self, line: int, columns: Ints) -> Floats:
        return self._times[self._hits(line, columns)]

    def events(self, line: int, columns: Ints) -> Ints:
        return runs(np.zeros_like(self.numbers), self.numbers)[self._hits(line, columns)]

    def drawn(self, line: int, columns: Ints) -> Drawn:
        return Drawn(self._amounts[line][self._hits(line, columns)])

    def sizes(self, line: int) -> None:
        return None

    @cached_property
    def sums(self) -> Floats:
        """As `EventAmounts.sums`."""
        paid = [line.paid(own) for line, own in zip(self.catalogue.lines, self._amounts, strict=True)]
        found = np.zeros((len(paid), 2, self.numbers.size))
        found[:, 0] = [by_year(np.add, own, self.numbers) for own in paid]
        found[0, 1] = by_year(np.maximum, floats(sum(paid)), self.numbers)
        return found

    def _hits(self, line: int, columns: Ints) -> Ints:
        places = places_of(self.numbers, columns)
        return places[self._rows[line][places] >= 0]

    def _uniforms(self, purpose: str) -> Floats:
        return self.streams.uniforms(purpose, self.catalogue.names[0], self.paths, self.numbers)

    @cached_property
    def _rows(self) -> list[Ints]:
        return [own[self.places].astype(np.int64) for own in self.catalogue.rows]

    @cached_property
    def _times(self) -> Floats:
        catalogue = self.catalogue
        drawn = catalogue.season.overwritten(self._uniforms("catalogue times"))
        if catalogue.whole.times is None:
            return drawn
        given = (catalogue.whole.times[self.places] - (catalogue.first_month - 1) / 12) % 1
        return floats(np.where(np.isnan(given), drawn, given.clip(0, LAST_MOMENT)))

    @cached_property
    def _amounts(self) -> list[Floats]:
        """0 where a line is not hit. An event is equally bad for all lines, as deviations are added."""
        found, levels = [], self._uniforms("secondary uncertainty")
        for table, line, rows in zip(self.catalogue.tables, self.catalogue.lines, self._rows, strict=True):
            amounts, own = np.zeros(rows.size), rows[rows >= 0]
            amounts[rows >= 0] = (
                table.losses[own]
                if table.stds is None or table.exposures is None
                else at_levels(table.losses[own], table.stds[own], table.exposures[own], levels[rows >= 0])
            )
            found.append(line.layer.payment(amounts) if line.is_plain else floats(amounts))
        return found
