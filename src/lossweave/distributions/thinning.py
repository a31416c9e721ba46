"""The claims that are kept of a count whose own family cannot express them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Complexes, Floats, floats
from lossweave.distributions.base import Moments
from lossweave.distributions.count import Count, on_whole_numbers
from lossweave.distributions.recursions import Ratios
from lossweave.distributions.special import log_binomial


@dataclass(frozen=True)
class Thinned(Count):
    """Given the whole count, the number kept is binomial. A model file cannot hold this law."""

    family = "thinned"
    whole: Count
    share: float

    def __post_init__(self) -> None:
        """There are no declared parameters to check."""

    def log_pmf(self, n: ArrayLike) -> Floats:
        return on_whole_numbers(np.vectorize(self._log_chance_of_keeping, [np.float64]), n, self._span()[1])

    def _log_chance_of_keeping(self, kept: float) -> float:
        values, probabilities = self.whole.atoms()
        enough = values >= kept
        given_whole = log_binomial(kept, values[enough] - kept, self.share, 1 - self.share)
        return float(special.logsumexp(given_whole + np.log(probabilities[enough])))

    def _span(self) -> tuple[int, int]:
        greatest = float(self.whole.isf(0.0))
        # By Bernstein's inequality, a binomial count passes this with a probability below 1e-42.
        mean = self.share * greatest
        return 0, int(min(greatest, mean + 14 * mean**0.5 + 66))

    def moments(self) -> Moments:
        (mean, variance, third), kept, lost = self.whole.moments(), self.share, 1 - self.share
        return Moments(
            kept * mean,
            kept * (kept * variance + lost * mean),
            kept * (kept**2 * third + 3 * kept * lost * variance + lost * (lost - kept) * mean),
        )

    def factorial_cgf(self, t: Complexes) -> Complexes:
        return self.whole.factorial_cgf(self.share * t)

    def recursion(self) -> Ratios | None:
        ratios = self.whole.recursion()
        if not isinstance(ratios, Ratios):
            return None
        return Ratios(self.share * ratios.beta, self.share * ratios.base_mean)

    def _thinned(self, share: float) -> Count:
        return Thinned(self.whole, self.share * share)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return floats(rng.binomial(self.whole.sample(rng, size).astype(np.int64), self.share))
