"""The kernel ψ(n) = exp(-decay × n) - E exp(-decay × N) by which Sarmanov's family tilts one count."""

import math
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Complexes, Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Count
from lossweave.distributions.counts.binomial import Binomial


@dataclass(frozen=True, eq=False)
class Kernel:
    count: Count
    decay: float

    def damped_cgf(self, t: Complexes) -> Complexes:
        """log E[exp(-decay × N) (1 + t)^N]."""
        return self.count.factorial_cgf(np.asarray(math.expm1(-self.decay) + math.exp(-self.decay) * t))

    @cached_property
    def level(self) -> float:
        """E exp(-decay × N)."""
        return math.exp(self.damped_cgf(np.zeros(1, dtype=np.complex128))[0].real)

    def at(self, counts: Floats) -> Floats:
        return floats(np.exp(-self.decay * counts) - self.level)

    @property
    def ends(self) -> Floats:
        """The kernel's lowest and highest value."""
        return self.at(floats([self.count.n if isinstance(self.count, Binomial) else math.inf, 0]))

    @cached_property
    def covariance_with_count(self) -> float:
        values, probabilities = self.count.atoms()
        return float((probabilities * (values - self.count.moments().mean) * self.at(values)).sum())

    def tilted_quantiles(self, tilts: Floats, levels: Floats) -> Floats:
        """Quantiles of the laws P(n) × (1 + tilt × ψ(n)), by bisection on all of them at once."""
        plain, tilting = self._running_sums
        places = np.zeros(levels.size, dtype=np.int64)
        for step in 2 ** np.arange(plain.size.bit_length())[::-1]:
            trial = np.minimum(places + step, plain.size - 1)
            places = np.where(plain[trial] + tilts * tilting[trial] <= levels, trial, places)
        return self.count.atoms().values[places]

    @cached_property
    def _running_sums(self) -> tuple[Floats, Floats]:
        """Of P and of P × ψ, over the values below each value."""
        values, probabilities = self.count.atoms()
        plain, tilting = np.cumsum([probabilities, probabilities * self.at(values)], axis=1)[:, :-1]
        return np.append(0.0, plain), np.append(0.0, tilting)
