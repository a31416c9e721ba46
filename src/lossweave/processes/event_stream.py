"""One stream of events, each of which brings a claim to some of the lines.

Source: Pfeifer and Nešlehová, Modeling and Generating Dependent Risk Processes for IRM and DFA, method I
of section 4. Kinds of event that miss a line thin it, and kinds that hit it are superposed in it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave._streams import Streams, years_in_part
from lossweave.copulas import Copula
from lossweave.distributions import Amount, Count
from lossweave.distributions.quantiles import quantile_pieces
from lossweave.errors import InputError
from lossweave.processes.base import Arrivals
from lossweave.processes.checks import check_lines, place_in_part
from lossweave.processes.columns import places_of, runs, starts_of
from lossweave.processes.delays import Landing, chance_of_all, chance_of_both
from lossweave.processes.season import LAST_MOMENT, Season, on_common_periods
from lossweave.processes.windows import Window, WindowMoments, overlap

_EVENTS_IN_PART, _LINE_EVENTS_IN_PART = 2**19, 2**24
_FEW_KINDS = 64
"""Up to so many, comparing with each is quicker than searching."""


class EventStream(WindowMoments):
    def __init__(
        self,
        names: Sequence[str],
        frequency: Count,
        hits: ArrayLike,
        probabilities: ArrayLike,
        seasons: Sequence[Season],
        times: Copula | None = None,
        delays: Sequence[Amount | None] | None = None,
    ) -> None:
        """`hits` has a row for each kind of event and a column for each line. `delays` are in years.

        An event has one time, from the mean season of the lines that it hits. With `times`, each line has
        its own from its own season, and that copula joins them.
        """
        kinds, chances = _checked_kinds(hits, probabilities)
        self._delays = [None] * len(names) if delays is None else list(delays)
        check_lines(names, times, hits=kinds.T, seasons=seasons, delays=self._delays)
        self.names, self._seasons, self._copula = tuple(names), tuple(seasons), times
        # An event that hits nothing is no event of the book.
        felt = kinds.any(axis=1)
        self._frequency = frequency if felt.all() else frequency.thinned(min(chances[felt].sum(), 1.0))
        self._hits, self._probabilities = kinds[felt], chances[felt] / chances[felt].sum()
        self._delay_tables = [None if delay is None else quantile_pieces(delay) for delay in self._delays]
        self.part_years = years_in_part(
            self._frequency.moments().mean, min(_EVENTS_IN_PART, _LINE_EVENTS_IN_PART // len(names))
        )

    def draw(
        self, streams: Streams, start: int, size: int, before: Arrivals | None = None
    ) -> "EventArrivals":
        first, part = place_in_part(start, size, self.part_years)
        rng = streams.generator(first, "events", self.names[0])
        in_part = self._frequency.sample(rng, self.part_years).astype(np.int64)
        numbers = in_part[part]
        levels = streams.uniforms("kinds", self.names[0], start + np.arange(size), numbers)
        kinds = _kind_at(np.cumsum(self._probabilities)[:-1], levels)
        hit = np.take(self._hits.T, kinds, axis=1)
        counts, busy = np.zeros((len(self.names), size), np.int64), np.flatnonzero(numbers)
        counts[:, busy] = np.add.reduceat(hit, starts_of(numbers)[busy], axis=1, dtype=np.int64)
        return EventArrivals(
            self, streams, start, int(in_part[: part.start].sum()), numbers, kinds, hit, counts
        )

    @cached_property
    def _kind_shares(self) -> Floats:
        """The season of each kind of event."""
        # The floor serves kinds that never happen, whose lines may have no claims at all.
        weights = self._hits * np.maximum((self._hits.T * self._probabilities).sum(axis=1), 1e-100)
        lines = on_common_periods(self._seasons)
        shares = sum(np.outer(weight, own) for weight, own in zip(weights.T, lines, strict=True))
        return floats(shares / weights.sum(axis=1, keepdims=True))

    @cached_property
    def _end_to_end(self) -> Season:
        """The kinds' seasons one after another, so that one look-up serves events of every kind."""
        return Season(self._kind_shares.ravel())

    def _event_times(self, kinds: Ints, uniforms: Floats) -> Floats:
        first = self._seasons[0]
        if all(np.array_equal(season.shares, first.shares) for season in self._seasons):
            return first.overwritten(uniforms)
        size = len(self._hits)
        return floats(
            (self._end_to_end.overwritten((kinds + uniforms) / size) * size - kinds).clip(0, LAST_MOMENT)
        )

    def _covariance(self, i: int, j: int, a: Window, b: Window) -> float:
        mean, variance, _ = self._frequency.moments()
        both = self._chance({i: overlap(a, b)} if i == j else {i: a, j: b})
        return mean * both + (variance - mean) * self._chance({i: a}) * self._chance({j: b})

    def _chance(self, windows: dict[int, Window]) -> float:
        """That an event brings each of one or two lines a claim in its window."""
        lines = list(windows)
        weights = self._probabilities * self._hits[:, lines].all(axis=1)
        if not weights.any():
            return 0.0
        landings = [Landing(window, self._delays[line]) for line, window in windows.items()]
        seasons = [self._seasons[line] for line in lines]
        if self._copula is None:
            given_hit = chance_of_all(Season(weights @ self._kind_shares), landings)
        elif len(lines) == 1:
            given_hit = chance_of_all(seasons[0], landings)
        else:
            given_hit = chance_of_both(self._copula.pair(*lines), seasons, landings)
        return float(weights.sum()) * given_hit


@dataclass(frozen=True, eq=False)
class EventArrivals:
    """A line's times and labels are in the order of its events in `hit`."""

    process: EventStream
    streams: Streams
    start: int
    earlier: int
    """The number of events that the whole part has before these columns."""
    numbers: Ints
    """Of events in each column."""
    kinds: Ints
    hit: Bools
    """A row for each line, and a column for each event."""
    counts: Ints

    def times(self, line: int, columns: Ints) -> Floats:
        process, places = self.process, places_of(self.numbers, columns)
        own = np.compress(self.hit[line][places], places)
        if process._copula is None:
            times = self._shared_times[own]
        else:
            times = process._seasons[line].overwritten(1 - self._tails[line][own])
        if (table := process._delay_tables[line]) is not None:
            paths, counts = self.start + columns, self.counts[line][columns]
            times += table.at(self.streams.uniforms("delays", process.names[line], paths, counts))
            times -= np.floor(times)
        return times

    def events(self, line: int, columns: Ints) -> Ints:
        labels = runs(np.zeros(columns.size, np.int64), self.numbers[columns])
        return np.compress(self.hit[line][places_of(self.numbers, columns)], labels)

    @cached_property
    def _shared_times(self) -> Floats:
        paths = self.start + np.arange(self.numbers.size)
        uniforms = self.streams.uniforms("event times", self.process.names[0], paths, self.numbers)
        return self.process._event_times(self.kinds, uniforms)

    @cached_property
    def _tails(self) -> Floats:
        process = self.process
        assert process._copula is not None
        first = self.start - self.start % process.part_years
        own = [self.streams.generator(first, "time rank", name) for name in process.names]
        shared = self.streams.generator(first, "time shared", process.names[0])
        # One to spare, so that a copula is never asked for no draws.
        tails = process._copula.sample_tails(own, shared, self.earlier + self.kinds.size + 1)
        return tails[:, self.earlier :]


def _kind_at(edges: Floats, levels: Floats) -> Ints:
    if edges.size > _FEW_KINDS:
        return np.searchsorted(edges, levels, side="right")
    return sum((levels >= edge for edge in edges), np.zeros(levels.size, np.int8)).astype(np.int64)


def _checked_kinds(hits: ArrayLike, probabilities: ArrayLike) -> tuple[Bools, Floats]:
    kinds, chances = np.asarray(hits), floats(probabilities)
    if kinds.ndim != 2 or not np.isin(kinds, (0, 1)).all() or chances.shape != kinds.shape[:1]:
        raise InputError(
            "give each kind of event one probability, and a row of hits that is true or false for each line."
        )
    if not ((chances >= 0).all() and abs(chances.sum() - 1) < 1e-6):
        raise InputError(
            "the probabilities of the kinds of event must not be negative, and must add up to 1."
        )
    if not chances[kinds.any(axis=1)].any():
        raise InputError("no event hits any line. Give a kind that does, with a probability above 0.")
    return kinds.astype(np.bool_), chances
