"""A year's counts as the sum of independent blocks that have one law."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from lossweave._arrays import Complexes, Floats
from lossweave.count_models.base import finite_log
from lossweave.distributions import Count
from lossweave.distributions.counts.binomial import Binomial
from lossweave.distributions.counts.fixed import Fixed
from lossweave.distributions.counts.geometric import Geometric
from lossweave.distributions.counts.negative_binomial import NegativeBinomial
from lossweave.distributions.counts.overdispersed import Overdispersed
from lossweave.distributions.counts.poisson import Poisson
from lossweave.errors import InputError
from lossweave.processes.checks import check_whole

MOST_BLOCKS = 366


class JointCounts(Protocol):
    def factorial_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        """log E[∏ (1 + t_j)^N_j]."""

    def covariance(self) -> Floats: ...


def divided(count: Count, blocks: int) -> Count:
    """The count of one block, such that so many independent ones add up to `count`."""
    check_whole("blocks", blocks, MOST_BLOCKS)
    mean, variance, _ = count.moments()
    if blocks == 1 or mean == 0:
        return count
    if isinstance(count, Poisson):
        return Poisson(mean / blocks)
    if isinstance(count, Overdispersed | Geometric):
        family = type(count) if isinstance(count, Overdispersed) else NegativeBinomial
        return family(mean / blocks, variance / blocks)
    if isinstance(count, Binomial | Fixed):
        if count.n % blocks:
            raise InputError(
                f"a {count.family} count with n = {count.n} cannot be cut into {blocks} equal blocks. "
                "Choose a number of blocks that divides n."
            )
        return replace(count, n=count.n // blocks)
    raise InputError(
        f"a {count.family} count cannot be cut into independent blocks. Use one block, or a poisson, "
        "negative_binomial, geometric or poisson_inverse_gaussian count."
    )


@dataclass(frozen=True, eq=False)
class RepeatedCounts:
    """The joint law of the year's counts, from that of one block's."""

    joint_counts: JointCounts
    blocks: int

    def factorial_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        return self.blocks * finite_log(self.joint_counts.factorial_cgf(ts))

    def covariance(self) -> Floats:
        return self.blocks * self.joint_counts.covariance()
