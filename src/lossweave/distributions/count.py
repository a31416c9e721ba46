"""The law of a number of claims."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave import _limits
from lossweave._arrays import Complexes, Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions.base import Moments
from lossweave.distributions.parameters import Family
from lossweave.distributions.recursions import Ratios, Recursion
from lossweave.distributions.special import log_binomial
from lossweave.distributions.steps import Tabulated
from lossweave.errors import InputError

_LOG_NEGLIGIBLE = math.log(1e-42)
_BLOCK = 2**16


@dataclass(frozen=True)
class Count(Family, Tabulated):
    """A family gives its probabilities, moments and generating function.

    Both tails are sums of the probabilities, over the values outside which less than 1e-40 is left.
    Quantiles stay within those values, so they are finite even at levels 0 and 1.
    """

    @abstractmethod
    def log_pmf(self, n: ArrayLike) -> Floats:
        """log P(N = n)."""

    @abstractmethod
    def factorial_cgf(self, t: Complexes) -> Complexes:
        """log E[(1 + t)^N], for |1 + t| ≤ 1.

        The generating function in this form keeps its digits near t = 0, which is all that matters
        when there are many claims.
        """

    @classmethod
    def log_pmfs(cls, laws: Sequence[Self], counts: Floats) -> Floats:
        """Of each whole number under a law of its own. The families that are fitted take all at once."""
        return floats([law.log_pmf(count) for law, count in zip(laws, counts, strict=True)])

    @classmethod
    def guesses(cls, mean: float, variance: float) -> Iterator[dict[str, float]]:
        """Starting points for a fit to counts with these moments. A family that gives none is not fitted."""
        return iter(())

    def pmf(self, n: ArrayLike) -> Floats:
        """P(N = n)."""
        return floats(np.exp(self.log_pmf(n)))

    def pgf(self, z: ArrayLike) -> Complexes:
        """E[z^N], for |z| ≤ 1."""
        return np.asarray(np.exp(self.factorial_cgf(np.asarray(z, dtype=np.complex128) - 1)))

    def recursion(self) -> Recursion | None:
        """The constants for Panjer's method, if the family has any."""
        return None

    def thinned(self, share: float) -> "Count":
        """The number of claims kept, when each is kept with this chance independently of the others."""
        if not 0 <= share <= 1:
            raise InputError(f"the share of claims kept must be from 0 to 1, not {share!r}.")
        if share == 1:
            return self
        return self._thinned(float(share)) if share * self.moments().mean > 0 else Thinned(self, 0.0)

    def _thinned(self, share: float) -> "Count":
        """For a share strictly between 0 and 1. A family that is closed under thinning overrides this."""
        return Thinned(self, share)

    def _span(self) -> tuple[int, int]:
        """The least and the greatest value that matter, for a law with a single peak."""
        return self._span_around(self.moments())

    @cached_property
    def _ends(self) -> tuple[int, int]:
        return self._span()

    def _span_around(self, moments: Moments) -> tuple[int, int]:
        distances = np.ceil((1 + moments.std) * 1.1 ** np.arange(300))
        ends = []
        for direction in (-1, 1):
            values = round(moments.mean) + direction * distances
            # What lies beyond a value this far out is less than its probability times its distance.
            negligible = self.log_pmf(values) + np.log(distances) < _LOG_NEGLIGIBLE
            ends.append(int(values[negligible.argmax() if negligible.any() else -1]))
        return max(ends[0], 0), ends[1]

    def check_width(self) -> None:
        """Raise an `InputError` if its table of probabilities would be too long."""
        least, greatest = self._ends
        width, most = greatest - least, _limits.MAX_SPARSE_COUNT_VALUES
        if width > most and width <= 100 * self.moments().mean:
            most = _limits.MAX_COUNT_VALUES
        if width > most:
            raise InputError(
                f"the {self.family} count is spread over more than {most:,} values. "
                "Lower its variance, or give the line by its annual total."
            )

    def _weighted_values(self) -> tuple[Floats, Floats]:
        self.check_width()
        least, greatest = self._ends
        values = floats(np.arange(least, greatest + 1))
        blocks = np.split(values, range(_BLOCK, values.size, _BLOCK))
        return values, np.concatenate([self.pmf(block) for block in blocks])


def on_whole_numbers(log_pmf: Callable[[Floats], Floats], n: ArrayLike, most: float = math.inf) -> Floats:
    """`log_pmf` at the whole numbers from 0 to `most`, and -inf elsewhere."""
    count = floats(n)
    possible = (count >= 0) & (count <= most) & (count == np.floor(count)) & np.isfinite(count)
    result = np.where(np.isnan(count), np.nan, -np.inf)
    result[possible] = log_pmf(count[possible])
    return result


@dataclass(frozen=True)
class Thinned(Count):
    """What is kept of a count whose own family cannot express it. A model file cannot hold this law."""

    family = "thinned"
    whole: Count
    share: float

    def __post_init__(self) -> None:
        """There are no declared parameters to check."""

    def log_pmf(self, n: ArrayLike) -> Floats:
        return on_whole_numbers(np.vectorize(self._log_chance_of_keeping, [np.float64]), n, self._span()[1])

    def _log_chance_of_keeping(self, kept: float) -> float:
        if not self.share:  # The sum below would round away from 1.
            return -np.inf if kept else 0.0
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
