"""The common shock model as a process whose lines jump at the same moments.

Source: Kreinin, Correlated Poisson Processes and Their Applications in Financial Modeling, sections 9.3.1
and 9.4.1. The counts are the count model's own draws. Which events lie behind them is drawn afterwards,
given those counts, and only if times are asked for.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from lossweave._arrays import Floats, Ints
from lossweave._lazy import cached_property
from lossweave._streams import BLOCK_YEARS, Streams, place_in_block, years_in_part
from lossweave.count_models.common_shock import CommonShock
from lossweave.processes.base import Arrivals
from lossweave.processes.checks import check_lines, place_in_part
from lossweave.processes.columns import Value, merged, places_of, runs, shuffled, starts_of
from lossweave.processes.season import Season
from lossweave.processes.windows import Window, WindowMoments, overlap, share_in

_TALLIES_IN_PART = 2**22


class CommonShocks(WindowMoments):
    def __init__(self, names: Sequence[str], model: CommonShock, seasons: Sequence[Season]) -> None:
        """A line's own events follow its season, and a shock the mean season of the lines that it hits."""
        check_lines(names, counts=model.marginals, seasons=seasons)
        self.names, self._model, self._seasons = tuple(names), model, tuple(seasons)
        places, means = model.lines.places, model.lines.means
        self._source_seasons = [
            Season.mean([seasons[places[k]] for k in members], means[members] * np.maximum(chances, 1e-100))
            for members, _, chances in model.sources
        ]
        tallies = sum(len(source.members) for source in model.sources)
        common_sizes = sum(np.count_nonzero(each.rate * each.tail > 1) for each in model.clusters)
        self.part_years = years_in_part(float(tallies + common_sizes), _TALLIES_IN_PART)

    def draw(
        self, streams: Streams, start: int, size: int, before: Arrivals | None = None
    ) -> "ShockArrivals":
        place_in_part(start, size, self.part_years)
        block, part = place_in_block(start, size)
        counts = self._model.sample(*streams.ranks(block, self.names), BLOCK_YEARS)[:, part]
        return ShockArrivals(self, streams, start, counts)

    def _covariance(self, i: int, j: int, a: Window, b: Window) -> float:
        model, places = self._model, self._model.lines.places
        mean, variance, _ = model.marginals[i].moments()
        if i not in places or j not in places:
            in_a, in_b, in_both = (share_in(self._seasons[i], window) for window in (a, b, overlap(a, b)))
            return mean * (in_both - in_a * in_b) if i == j else 0.0
        pair, shared = {places.index(i), places.index(j)}, 0.0
        for (members, rate, chances), season in zip(model.sources, self._source_seasons, strict=True):
            if pair <= set(members):
                hit = [chances[members.index(k)] / model.clusters[k].rate for k in pair]
                shared += rate * float(np.prod(hit)) * share_in(season, overlap(a, b))
        return shared * (variance if i == j else mean * model.marginals[j].moments().mean)


class _Hits(NamedTuple):
    """The events of one source that hit one line, in each column.

    A source's events are numbered as its lines first meet them, so those that miss all get no number.
    """

    purpose: str
    owner: str
    """With `purpose`, it names the stream of the source's times."""
    season: Season
    first_label: Ints
    known: Ints
    """The events that hit an earlier line of the source."""
    again: Ints
    """Those of them that hit this line too."""
    new: Ints


class _Sizes(NamedTuple):
    """A line's clusters in each column: how many have 1, 2, ... claims, and a list of the rest."""

    tally: Ints
    rest: Ints
    rest_sizes: Ints

    def of(self, columns: Ints) -> Ints:
        tally, rest = self.tally[columns], self.rest[columns]
        small = np.tile(np.arange(1, tally.shape[1] + 1), columns.size).repeat(tally.ravel())
        lists = [(tally.sum(axis=1), small), (rest, self.rest_sizes[places_of(self.rest, columns)])]
        return merged(lists)[1]


@dataclass(frozen=True, eq=False)
class ShockArrivals:
    process: CommonShocks
    streams: Streams
    start: int
    counts: Ints

    def times(self, line: int, columns: Ints) -> Floats:
        lists = []
        for hits, counts, numbers in self._met(line, columns):
            drawn = hits.known[columns] + hits.new[columns]
            shares = self.streams.uniforms(hits.purpose, hits.owner, self.start + columns, drawn)
            if numbers.size < shares.size:
                shares = shares[numbers + starts_of(drawn).repeat(counts)]
            lists.append((counts, hits.season.overwritten(shares)))
        return self._for_each_claim(line, columns, lists)

    def events(self, line: int, columns: Ints) -> Ints:
        lists = [
            (counts, numbers + hits.first_label[columns].repeat(counts))
            for hits, counts, numbers in self._met(line, columns)
        ]
        return self._for_each_claim(line, columns, lists)

    def _met(self, line: int, columns: Ints) -> Iterator[tuple[_Hits, Ints, Ints]]:
        """For each source, how many of its events hit the line in each column, and their numbers."""
        for hits in self._history[0][line]:
            known, again, new = hits.known[columns], hits.again[columns], hits.new[columns]
            numbers = runs(np.zeros_like(known), known + new)
            if (again < known).any():
                chosen = np.zeros(known.sum(), np.int64)
                chosen[runs(starts_of(known), again)] = 1
                chosen = self._shuffled(f"{hits.purpose} met", line, columns, chosen, known)
                kept = np.ones(numbers.size, np.bool_)
                kept[runs(starts_of(known + new), known)] = chosen
                numbers = np.compress(kept, numbers)
            yield hits, again + new, numbers

    def _for_each_claim(
        self, line: int, columns: Ints, lists: Sequence[tuple[Ints, NDArray[Value]]]
    ) -> NDArray[Value]:
        """From a value for each event, source by source."""
        events, values = merged(lists)
        if (sizes := self._history[1].get(line)) is None:
            return values
        return values.repeat(self._shuffled("cluster sizes", line, columns, sizes.of(columns), events))

    def _shuffled(self, purpose: str, line: int, columns: Ints, values: Ints, counts: Ints) -> Ints:
        uniforms = self.streams.uniforms(purpose, self.process.names[line], self.start + columns, counts)
        return shuffled(values, counts, uniforms)

    @cached_property
    def _history(self) -> tuple[list[list[_Hits]], dict[int, _Sizes]]:
        """The model's draws over again, this time with the steps that led to the counts."""
        process, size = self.process, self.counts.shape[1]
        model, names, places = process._model, process.names, process._model.lines.places
        block, part = place_in_block(self.start, size)
        ranks, shared = self.streams.ranks(block, names)
        own, overlaps = [ranks[line] for line in places], self.streams.generator(block, "overlaps", names[0])
        hits: list[list[_Hits]] = [[] for _ in names]
        labels, events = np.zeros(size, np.int64), np.zeros((len(places), BLOCK_YEARS), np.int64)
        for k, (members, fired, landed) in enumerate(model.draw_sources(own, shared, BLOCK_YEARS)):
            source = f"shock {k}", names[places[members[0]]], process._source_seasons[k], labels
            known = np.zeros(BLOCK_YEARS, np.int64)
            for member, count in zip(members, landed, strict=True):
                again = _overlap(overlaps, fired, known, count)
                tallies = (each[part].copy() for each in (known, again, count - again))
                hits[places[member]].append(_Hits(*source, *tallies))
                known += count - again
                events[member] += count
            labels = labels + known[part]
        for line in sorted(set(range(len(names))) - set(places)):
            none, fixed = np.zeros(size, np.int64), self.counts[line]
            hits[line].append(_Hits("times", names[line], process._seasons[line], labels, none, none, fixed))
            labels = labels + fixed
        sizes = {
            line: _Sizes(*clusters.sizes(numbers, rng, part))
            for line, clusters, numbers, rng in zip(places, model.clusters, events, own, strict=True)
            if not clusters.are_single
        }
        return hits, sizes


def _overlap(rng: Generator, events: Ints, known: Ints, hits: Ints) -> Ints:
    """How many of a line's hits, which are any of the events alike, are among the known ones."""
    if not known.any() or (hits == events).all():
        return known.copy()
    return rng.hypergeometric(known, events - known, hits)
