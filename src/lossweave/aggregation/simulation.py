"""Simulated years, in blocks that give the same draws on any number of threads."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lossweave.aggregation.compound import Compound
from lossweave.aggregation.streams import stream
from lossweave.arrays import Floats, Ints
from lossweave.copulas import Copula
from lossweave.distributions import Amount, Distribution

BLOCK_YEARS = 2**14
_CLAIMS_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class Years:
    """Arrays with a row for each line and a column for each year."""

    losses: Floats
    counts: Ints | None
    """None where totals were drawn without their claims."""


class Sampler(Protocol):
    def __call__(self, seed: int, block: int, size: int) -> Years:
        """The first `size` years of a block."""


@dataclass(frozen=True)
class ClaimSampler:
    """Joins the lines' claim counts by the copula, then draws every claim."""

    lines: Mapping[str, Compound]
    copula: Copula

    def __call__(self, seed: int, block: int, size: int) -> Years:
        ranks = _joined_ranks(self.copula, list(self.lines), seed, block, size)
        counts, losses = np.empty(ranks.shape, dtype=np.int64), np.empty(ranks.shape)
        for row, (name, line) in enumerate(self.lines.items()):
            counts[row] = line.frequency.isf(ranks[row])
            losses[row] = _sums_of_claims(line.claim, counts[row], stream(seed, block, "claims", name))
        return Years(losses, counts)


@dataclass(frozen=True)
class TotalSampler:
    """Draws each line's total from its own distribution, through the copula. It needs no claims."""

    totals: Mapping[str, Distribution]
    copula: Copula

    def __call__(self, seed: int, block: int, size: int) -> Years:
        ranks = _joined_ranks(self.copula, list(self.totals), seed, block, size)
        return Years(np.array([law.isf(q) for law, q in zip(self.totals.values(), ranks, strict=True)]), None)


def simulate(
    sampler: Sampler, years: int, seed: int, workers: int = 1, on_years: Callable[[int], None] | None = None
) -> Years:
    """Simulate `years` years. `on_years` is told how many are done after each block."""
    starts = range(0, years, BLOCK_YEARS)

    def draw(start: int) -> Years:
        return sampler(seed, start // BLOCK_YEARS, min(BLOCK_YEARS, years - start))

    first = draw(0)
    shape = (len(first.losses), years)
    result = Years(np.empty(shape), None if first.counts is None else np.empty(shape, dtype=np.int64))

    def keep(start: int) -> int:
        block = draw(start) if start else first
        end = start + len(block.losses[0])
        result.losses[:, start:end] = block.losses
        if result.counts is not None and block.counts is not None:
            result.counts[:, start:end] = block.counts
        return end

    pool = ThreadPoolExecutor(workers)
    try:
        for done in pool.map(keep, starts):
            if on_years:
                on_years(done)
    finally:
        pool.shutdown(cancel_futures=True)
    return result


def _joined_ranks(copula: Copula, names: list[str], seed: int, block: int, size: int) -> Floats:
    own = [stream(seed, block, "rank", name) for name in names]
    return copula.sample_tails(own, stream(seed, block, "shared"), size)


def _sums_of_claims(claim: Amount, counts: Ints, rng: np.random.Generator) -> Floats:
    """Each year's sum. Claims are drawn a batch at a time, however many one year has."""
    sums = np.zeros(counts.size)
    years = np.flatnonzero(counts)
    firsts = np.cumsum(counts[years]) - counts[years]
    total = int(counts.sum())
    for start in range(0, total, _CLAIMS_AT_ONCE):
        claims = claim.sample(rng, min(_CLAIMS_AT_ONCE, total - start))
        low = int(np.searchsorted(firsts, start, side="right")) - 1
        high = int(np.searchsorted(firsts, start + claims.size))
        sums[years[low:high]] += np.add.reduceat(claims, np.maximum(firsts[low:high] - start, 0))
    return sums
