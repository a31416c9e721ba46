"""A replicate's simulated years: drawn as the run's are, less what hundreds of replicates cannot afford."""

from collections.abc import Sequence
from dataclasses import dataclass

from lossweave._aggregation import (
    BLOCK_YEARS,
    Sampler,
    Years,
    simulate,
)
from lossweave._arrays import floats
from lossweave._reinsurance.sampler import CededSampler
from lossweave._stages.joining import drawing
from lossweave._stages.joining.joint import Joint
from lossweave._streams import Streams
from lossweave._workers import Workers
from lossweave.copulas import Copula
from lossweave.distributions.base import Distribution

ROUGH = 1e-2
"""The bound on the error of a replicate's FFT. The error itself is far smaller, and mostly cancels."""


def few_years(joint: Joint, streams: Streams, years: int) -> Years:
    sampler: Sampler
    if joint.draws_claims or not isinstance(joint.model, Copula):
        sampler = drawing.sampler(joint, block=min(1 << (years - 1).bit_length(), BLOCK_YEARS))
    else:
        sampler = _UntabledTotals(joint, joint.model, [line.total.law_within(ROUGH) for line in joint.lines])
        sampler = CededSampler(sampler, joint.programme) if joint.programme else sampler
    return Years.joined(list(simulate(sampler, streams, range(years), Workers(), lambda _, part: part)))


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
