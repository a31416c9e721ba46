"""A replicate's simulated years: drawn as the run's are, less what hundreds of replicates cannot afford."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from lossweave.aggregation import (
    BLOCK_YEARS,
    ClaimSampler,
    ListedSampler,
    Reordering,
    Sampler,
    TimedSampler,
    Years,
    simulate,
)
from lossweave.aggregation.timed import TimedYear
from lossweave.arrays import Floats, Ints, floats
from lossweave.copulas import Copula
from lossweave.distributions import Distribution
from lossweave.reinsurance.sampler import CededSampler
from lossweave.stages.joint import Joint
from lossweave.streams import Streams
from lossweave.workers import Workers

ROUGH = 1e-2
"""The bound on the error of a replicate's FFT. The error itself is far smaller, and mostly cancels."""


def few_years(joint: Joint, streams: Streams, years: int) -> Years:
    gross = _gross_sampler(joint, years)
    sampler = CededSampler(gross, joint.programme) if joint.programme else gross
    return Years.joined(list(simulate(sampler, streams, range(years), Workers(), lambda _, part: part)))


def _gross_sampler(joint: Joint, years: int) -> Sampler:
    if not joint.draws_claims and isinstance(joint.model, Copula):
        return _UntabledTotals(joint, joint.model, [line.total.law_within(ROUGH) for line in joint.lines])
    if not joint.joins_totals:
        return (
            ListedSampler(joint.timed_sampler())
            if joint.lists_claims
            else replace(joint, programme=None).sampler()
        )
    timed = joint.timed_sampler()
    own = {field.name: getattr(timed, field.name) for field in fields(timed)}
    short = _ShortSampler(**own, block=min(1 << (years - 1).bit_length(), BLOCK_YEARS))
    return ListedSampler(short) if joint.lists_claims else ClaimSampler(short)


@dataclass(frozen=True, eq=False)
class _UntabledTotals:
    """As `TotalSampler`, whose tables take longer to build than so few years take to draw."""

    joint: Joint
    copula: Copula
    laws: Sequence[Distribution]
    part_years = BLOCK_YEARS

    def __call__(self, streams: Streams, start: int, size: int) -> Years:
        tails = self.copula.sample_tails(*streams.ranks(start // BLOCK_YEARS, self.joint.names), size)
        losses = floats([law.isf(own) for law, own in zip(self.laws, tails, strict=True)])
        multiplier = self.joint.multiplier
        return Years(losses * multiplier.factors(streams, start, size) if multiplier else losses, None)


@dataclass(frozen=True, eq=False)
class _ShortSampler(TimedSampler):
    """Reorders the lines' years within a block no longer than is needed, which saves drawing a whole one."""

    block: int = BLOCK_YEARS

    @property
    def part_years(self) -> int:
        return self.block

    def draw(self, streams: Streams, start: int, size: int, before: TimedYear | None = None) -> TimedYear:
        assert self.reordering is not None
        apart = TimedSampler.draw(replace(self, reordering=None), streams, start, size, before)
        short = _ShortReordering(self.reordering.copula, self.reordering.names)
        return replace(apart, sampler=replace(self, reordering=short))


class _ShortReordering(Reordering):
    def sources(self, streams: Streams, start: int, totals: Floats) -> Ints:
        tails = self.copula.sample_tails(*streams.ranks(start // BLOCK_YEARS, self.names), totals.shape[1])
        places = np.argsort(np.argsort(-tails, kind="stable"))
        return np.take_along_axis(np.argsort(totals, kind="stable"), places, 1)
