"""Binomial: each of `n` risks has one claim with probability `p`, independently of the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Complexes, Floats, floats
from lossweave._limits import MAX_TRIALS
from lossweave.distributions.base import Moments
from lossweave.distributions.count import Count, on_whole_numbers
from lossweave.distributions.parameters import PROBABILITY, Range, parameter
from lossweave.distributions.recursions import Trials
from lossweave.distributions.special import log_binomial, log_power
from lossweave.errors import InputError


@dataclass(frozen=True)
class Binomial(Count):
    family = "binomial"
    n: int = parameter(Range(low=1, closed=True, whole=True))
    p: float = parameter(PROBABILITY)

    def _check_together(self) -> None:
        if self.n > MAX_TRIALS:
            raise InputError(
                f"n of the binomial family must be at most {MAX_TRIALS:.0e}, not {self.n:.3g}. Use a poisson."
            )

    def log_pmf(self, n: ArrayLike) -> Floats:
        return on_whole_numbers(lambda k: log_binomial(k, self.n - k, self.p, 1 - self.p), n, most=self.n)

    @classmethod
    def log_pmfs(cls, laws: Sequence[Self], counts: Floats) -> Floats:
        n, p = floats([(law.n, law.p) for law in laws]).T
        return np.where(counts > n, -np.inf, log_binomial(counts, (n - counts).clip(0), p, 1 - p))

    def moments(self) -> Moments:
        variance = self.n * self.p * (1 - self.p)
        return Moments(self.n * self.p, variance, variance * (1 - 2 * self.p))

    def factorial_cgf(self, t: Complexes) -> Complexes:
        return log_power(self.p * t, self.n)

    def recursion(self) -> Trials:
        return Trials(self.n, self.p)

    def _thinned(self, share: float) -> Count:
        return Binomial(self.n, share * self.p)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return floats(rng.binomial(self.n, self.p, size))
