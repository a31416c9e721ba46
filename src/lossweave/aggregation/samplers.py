"""How a block of years is drawn under each kind of dependence."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from lossweave.aggregation.compound import Compound
from lossweave.aggregation.multiplier import Multiplier
from lossweave.aggregation.simulation import Sampler, Years
from lossweave.aggregation.streams import stream
from lossweave.arrays import Floats, Ints, floats
from lossweave.copulas import Copula
from lossweave.count_models import CountModel
from lossweave.dependence import Events
from lossweave.distributions import Amount, Distribution

_AT_ONCE = 2**17


@dataclass(frozen=True)
class ClaimSampler:
    """Draws the lines' claim counts together, and then every claim on its own."""

    lines: Mapping[str, Compound]
    joint: Copula | CountModel

    def __call__(self, seed: int, block: int, size: int) -> Years:
        own, shared = _rank_streams(self.lines, seed, block)
        if isinstance(self.joint, CountModel):
            return _with_claims(self.lines, self.joint.sample(own, shared, size), seed, block)
        tails = self.joint.sample_tails(own, shared, size)
        counts = [line.frequency.isf(q) for line, q in zip(self.lines.values(), tails, strict=True)]
        return _with_claims(self.lines, np.array(counts, dtype=np.int64), seed, block)


@dataclass(frozen=True)
class TotalSampler:
    """Draws each line's total from its own distribution, through the copula. It needs no claims."""

    totals: Mapping[str, Distribution]
    copula: Copula

    def __call__(self, seed: int, block: int, size: int) -> Years:
        tails = self.copula.sample_tails(*_rank_streams(self.totals, seed, block), size)
        return Years(np.array([law.isf(q) for law, q in zip(self.totals.values(), tails, strict=True)]), None)


@dataclass(frozen=True)
class EventSampler:
    """Draws events, the lines that each hits, and their amounts through the copula."""

    lines: Mapping[str, Compound]
    events: Events
    copula: Copula
    """Of the lines that events hit."""

    def __call__(self, seed: int, block: int, size: int) -> Years:
        names, lines = list(self.lines), list(self.lines.values())
        counts = np.zeros((len(lines), size), dtype=np.int64)
        for row in set(range(len(lines))) - set(self.events.lines):
            counts[row] = lines[row].frequency.sample(stream(seed, block, "rank", names[row]), size)
        losses = _with_claims(self.lines, counts, seed, block).losses

        own, shared = _rank_streams([names[row] for row in self.events.lines], seed, block)
        numbers = self.events.frequency.sample(stream(seed, block, "events"), size).astype(np.int64)
        kinds, edges = stream(seed, block, "hits"), np.cumsum(self.events.probabilities)[:-1]
        for years, starts, batch in _batches(numbers):
            hits = self.events.hits.T[:, np.searchsorted(edges, kinds.random(batch), side="right")]
            for row, tails in zip(
                self.events.lines, self.copula.sample_tails(own, shared, batch), strict=True
            ):
                amounts = np.zeros(batch)
                amounts[hits[row]] = lines[row].claim.isf(tails[hits[row]])
                losses[row, years] += np.add.reduceat(amounts, starts)
                counts[row, years] += np.add.reduceat(hits[row], starts, dtype=np.int64)
        return Years(losses, counts)


@dataclass(frozen=True)
class MultipliedSampler:
    """Multiplies each year's losses by that year's factor."""

    inner: Sampler
    lines: Mapping[str, Compound]
    multiplier: Multiplier

    def __call__(self, seed: int, block: int, size: int) -> Years:
        factors = self.multiplier.law.sample(stream(seed, block, "multiplier"), size)
        if self.multiplier.frequency_power == 0:
            years = self.inner(seed, block, size)
        else:
            own, _ = _rank_streams(self.lines, seed, block)
            intensity = self.multiplier.intensity(factors)
            counts = [
                rng.poisson(line.expected_claims * intensity)
                for rng, line in zip(own, self.lines.values(), strict=True)
            ]
            years = _with_claims(self.lines, np.array(counts), seed, block)
        return Years(years.losses * factors, years.counts, factors)


def _rank_streams(
    names: Sequence[str] | Mapping[str, object], seed: int, block: int
) -> tuple[list[Generator], Generator]:
    return [stream(seed, block, "rank", name) for name in names], stream(seed, block, "shared")


def _with_claims(lines: Mapping[str, Compound], counts: Ints, seed: int, block: int) -> Years:
    pairs = zip(lines.items(), counts, strict=True)
    return Years(
        floats([_sums(line.claim, own, stream(seed, block, "claims", name)) for (name, line), own in pairs]),
        counts,
    )


def _sums(claim: Amount, counts: Ints, rng: Generator) -> Floats:
    sums = np.zeros(counts.size)
    for years, starts, batch in _batches(counts):
        sums[years] += np.add.reduceat(claim.sample(rng, batch), starts)
    return sums


def _batches(counts: Ints) -> Iterator[tuple[Ints, Ints, int]]:
    """Cuts the years' claims into batches, however many one year has.

    Gives the years that a batch touches, where each starts in it, and its size.
    """
    years = np.flatnonzero(counts)
    firsts, total = np.cumsum(counts[years]) - counts[years], int(counts.sum())
    for start in range(0, total, _AT_ONCE):
        batch = min(_AT_ONCE, total - start)
        touched = slice(
            int(np.searchsorted(firsts, start, side="right")) - 1, int(np.searchsorted(firsts, start + batch))
        )
        yield years[touched], np.maximum(firsts[touched] - start, 0), batch
