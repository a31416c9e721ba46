"""Risks that are known only by their annual loss."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from lossweave._aggregation import AnnualAmounts, Total
from lossweave._aggregation.compound import Compound
from lossweave._aggregation.shifted import SignedTotal
from lossweave._arrays import Floats
from lossweave._lazy import cached_property
from lossweave._portfolio.lines import CompoundRisk
from lossweave._portfolio.risk import Leaf
from lossweave.distributions import Count
from lossweave.distributions.counts.fixed import Fixed
from lossweave.distributions.signed import Signed


@dataclass(frozen=True, eq=False, kw_only=True)
class AnnualTotal(CompoundRisk):
    """`severity` is the law of the total, and `frequency` says whether the year has that loss or none."""

    frequency: Count = Fixed(1)  # noqa: RUF009


@dataclass(frozen=True, eq=False, kw_only=True)
class AnnualRisk(Leaf):
    """All that a new kind of risk must give. A heavy tail needs `tail_index` too, and `total` is exact."""

    @abstractmethod
    def losses(self, rng: np.random.Generator, size: int) -> Floats:
        """Of so many independent years. A gain is negative."""

    def amounts(self, series: int | None) -> AnnualAmounts:
        return AnnualAmounts(self.name, self.losses, series, self.price)


@dataclass(frozen=True, eq=False, kw_only=True)
class SignedAnnualTotal(AnnualRisk):
    law: Signed

    def losses(self, rng: np.random.Generator, size: int) -> Floats:
        return self.law.sample(rng, size)

    @cached_property
    def total(self) -> Total:
        return SignedTotal(self.law)

    @cached_property
    def compound(self) -> Compound:
        return Compound(Fixed(1), self.law.above)

    @property
    def shift(self) -> float:
        return self.law.shift
