"""How years are drawn under each kind of dependence."""

from collections.abc import Iterator, Mapping

import numpy as np

from lossweave import kernels
from lossweave.aggregation.compound import Compound
from lossweave.aggregation.multiplier import Multiplier
from lossweave.aggregation.simulation import CLAIMS_IN_PART, Sampler, Years
from lossweave.aggregation.tabulated import Tabulated
from lossweave.arrays import Ints, floats
from lossweave.copulas import Copula
from lossweave.count_models import CountModel
from lossweave.dependence import Events
from lossweave.distributions import Distribution
from lossweave.distributions.quantiles import quantile_pieces
from lossweave.streams import BLOCK_YEARS, Streams, place_in_block, years_in_part

_EVENTS_AT_ONCE, _EVENTS_IN_PART = 2**14, 2**20


class ClaimSampler:
    """Draws the lines' claim counts together, and then every claim on its own."""

    def __init__(self, lines: Mapping[str, Compound], joint: Copula | CountModel) -> None:
        self._lines, self._joint = lines, joint
        self._counts = [quantile_pieces(line.frequency) for line in lines.values()]
        self.claims = [quantile_pieces(line.claim) for line in lines.values()]
        self.part_years = years_in_part(sum(line.expected_claims for line in lines.values()), CLAIMS_IN_PART)

    def __call__(self, streams: Streams, start: int, size: int) -> Years:
        return self.with_claims(self.counts(streams, start, size), streams, start)

    def counts(self, streams: Streams, start: int, size: int) -> Ints:
        block, part = place_in_block(start, size)
        own, shared = streams.ranks(block, list(self._lines))
        if isinstance(self._joint, CountModel):
            return self._joint.sample(own, shared, BLOCK_YEARS)[:, part]
        tails = self._joint.sample_tails(own, shared, BLOCK_YEARS)[:, part]
        return np.rint([table.at(q) for table, q in zip(self._counts, tails, strict=True)]).astype(np.int64)

    def with_claims(self, counts: Ints, streams: Streams, start: int) -> Years:
        rows = zip(self._lines, self.claims, np.ascontiguousarray(counts), strict=True)
        return Years(
            floats(
                [
                    kernels.claim_sums(*table, streams.key(name), start + np.arange(own.size), own)[0]
                    for name, table, own in rows
                ]
            ),
            counts,
        )


class TotalSampler:
    """Draws each line's total from its own distribution, through the copula. It needs no claims."""

    part_years = BLOCK_YEARS

    def __init__(self, totals: Mapping[str, Distribution], copula: Copula) -> None:
        self._tables, self._copula = (
            {
                name: quantile_pieces(law, 1e-5 if isinstance(law, Tabulated) else 1e-8)
                for name, law in totals.items()
            },
            copula,
        )

    def __call__(self, streams: Streams, start: int, size: int) -> Years:
        block, part = place_in_block(start, size)
        tails = self._copula.sample_tails(*streams.ranks(block, list(self._tables)), BLOCK_YEARS)[:, part]
        return Years(
            floats([table.at(q) for table, q in zip(self._tables.values(), tails, strict=True)]), None
        )


class EventSampler:
    """Draws events, the lines that each hits, and their amounts through the copula of those lines."""

    def __init__(self, apart: ClaimSampler, names: list[str], events: Events, copula: Copula) -> None:
        """`apart` draws all the lines independently, and serves those that events do not hit."""
        self._apart, self._names, self._events, self._copula = apart, names, events, copula
        self.part_years = years_in_part(events.frequency.moments().mean, _EVENTS_IN_PART)

    def __call__(self, streams: Streams, start: int, size: int) -> Years:
        events, counts = self._events, self._apart.counts(streams, start, size)
        counts[events.lines] = 0
        losses = self._apart.with_claims(counts, streams, start).losses

        own = [streams.generator(start, "event rank", self._names[row]) for row in events.lines]
        shared, kinds, how_many = (
            streams.generator(start, purpose) for purpose in ("event", "hits", "events")
        )
        numbers = events.frequency.sample(how_many, self.part_years).astype(np.int64)[:size]
        edges = np.cumsum(events.probabilities)[:-1]
        for years, starts, batch in _batches(numbers):
            hits = events.hits.T[:, np.searchsorted(edges, kinds.random(batch), side="right")]
            tails = self._copula.sample_tails(own, shared, _EVENTS_AT_ONCE)[:, :batch]
            for row, q in zip(events.lines, tails, strict=True):
                losses[row, years] += np.add.reduceat(self._apart.claims[row].at(q) * hits[row], starts)
                counts[row, years] += np.add.reduceat(hits[row], starts, dtype=np.int64)
        return Years(losses, counts)


class MultipliedSampler:
    """Multiplies each year's losses by that year's factor."""

    def __init__(self, inner: Sampler, lines: Mapping[str, Compound], multiplier: Multiplier) -> None:
        """A multiplier that drives claim numbers needs a `ClaimSampler` of Poisson lines."""
        self._inner, self._lines, self._multiplier = inner, lines, multiplier
        self.part_years = inner.part_years

    def __call__(self, streams: Streams, start: int, size: int) -> Years:
        block, part = place_in_block(start, size)
        factors = self._multiplier.law.sample(streams.generator(block, "multiplier"), BLOCK_YEARS)
        if self._multiplier.frequency_power and isinstance(self._inner, ClaimSampler):
            intensity = self._multiplier.intensity(factors)
            counts = [
                streams.generator(block, "rank", name).poisson(line.expected_claims * intensity)
                for name, line in self._lines.items()
            ]
            years = self._inner.with_claims(np.array(counts)[:, part], streams, start)
        else:
            years = self._inner(streams, start, size)
        return Years(years.losses * factors[part], years.counts, factors[part])


def _batches(counts: Ints) -> Iterator[tuple[Ints, Ints, int]]:
    """Cuts the years' events into batches, however many one year has.

    Gives the years that a batch touches, where each starts in it, and its size.
    """
    years = np.flatnonzero(counts)
    firsts, total = np.cumsum(counts[years]) - counts[years], int(counts.sum())
    for start in range(0, total, _EVENTS_AT_ONCE):
        batch = min(_EVENTS_AT_ONCE, total - start)
        touched = slice(
            int(np.searchsorted(firsts, start, side="right")) - 1, int(np.searchsorted(firsts, start + batch))
        )
        yield years[touched], np.maximum(firsts[touched] - start, 0), batch
