"""The total count is one negative binomial, and each claim falls to a line in proportion to its mean.

Source: Wang, Aggregation of Correlated Risk Portfolios, sections 3.4.3 and 13 (method I). It keeps the
lines' means and the variance of their total, but not their own variances or families.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from lossweave._arrays import Complexes, Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.count_models.base import ROUNDING, CountModel
from lossweave.count_models.given import Given
from lossweave.count_models.intensity import GAMMA
from lossweave.distributions import Count
from lossweave.distributions.counts.negative_binomial import NegativeBinomial
from lossweave.distributions.counts.poisson import Poisson
from lossweave.distributions.parameters import Range


@dataclass(frozen=True, eq=False)
class SingleNegativeBinomial(CountModel):
    family = "single_negative_binomial"
    reach = (
        "A single negative binomial matches only the lines' means and the variance of their total count, "
        "which cannot be below the total's mean."
    )
    keys = ("total_variance",)
    keeps_marginals = False

    total_variance: float

    @classmethod
    def _built(cls, given: Given, target: Floats | None) -> Self:
        mean = float(given.lines.means.sum())
        if target is None:
            return cls(given.lines, given.number("total_variance", Range(low=mean, closed=True)))
        return cls(given.lines, max(float(target.sum()), mean))

    def parameters(self) -> dict[str, Any]:
        return {"total_variance": self.total_variance}

    @cached_property
    def omega(self) -> float:
        """The covariance coefficient of every pair, which is 1 / shape."""
        mean = float(self.lines.means.sum())
        excess = self.total_variance - mean
        return excess / mean**2 if excess > ROUNDING * mean else 0.0

    @cached_property
    def marginals(self) -> tuple[Count, ...]:
        counts = list(self.lines.all_counts)
        for place, mean in zip(self.lines.places, self.lines.means.tolist(), strict=True):
            variance = mean + self.omega * mean**2
            counts[place] = NegativeBinomial(mean, variance) if variance > mean else Poisson(mean)
        return tuple(counts)

    def _covariances(self) -> Floats:
        return floats(self.omega * np.outer(self.lines.means, self.lines.means))

    def _pair_parameters(self) -> float:
        return self.omega

    def _joint_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        poisson = np.asarray(sum(mean * t for mean, t in zip(self.lines.means, ts, strict=True)))
        return np.asarray(GAMMA.cgf(self.omega * poisson) / self.omega) if self.omega else poisson

    def _draw(self, own: Sequence[Generator], shared: Generator, size: int) -> Iterator[Ints]:
        factor = self.omega * GAMMA.sample(1 / self.omega, shared, size) if self.omega else np.ones(size)
        return (rng.poisson(mean * factor) for mean, rng in zip(self.lines.means, own, strict=True))
