"""Poisson: P(N = n) = exp(-mean) mean^n / n!."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Complexes, Floats, floats
from lossweave.distributions.base import Moments
from lossweave.distributions.count import Count, on_whole_numbers
from lossweave.distributions.parameters import POSITIVE, parameter
from lossweave.distributions.recursions import Ratios
from lossweave.distributions.special import log_poisson


@dataclass(frozen=True)
class Poisson(Count):
    family = "poisson"
    mean: float = parameter(POSITIVE)

    @classmethod
    def guesses(cls, mean: float, variance: float) -> Iterator[dict[str, float]]:
        yield {"mean": mean}

    def log_pmf(self, n: ArrayLike) -> Floats:
        return on_whole_numbers(lambda count: log_poisson(count, self.mean), n)

    @classmethod
    def log_pmfs(cls, laws: Sequence[Self], counts: Floats) -> Floats:
        return log_poisson(counts, [law.mean for law in laws])

    def moments(self) -> Moments:
        return Moments(self.mean, self.mean, self.mean)

    def factorial_cgf(self, t: Complexes) -> Complexes:
        return self.mean * t

    def recursion(self) -> Ratios:
        return Ratios(0.0, self.mean)

    def _thinned(self, share: float) -> Count:
        return Poisson(share * self.mean)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return floats(rng.poisson(self.mean, size))
