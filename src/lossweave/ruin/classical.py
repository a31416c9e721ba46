"""The Cramér-Lundberg model: a steady premium against Poisson events with independent costs.

Source: Coen, On Some Applications of Exchangeable and Stationary Dependence Structures, chapter 2.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Bools, Complexes, Floats, floats
from lossweave._lazy import cached_property
from lossweave.errors import InputError
from lossweave.ruin import laplace, lundberg, pollaczek_khinchine
from lossweave.ruin.phase_type import Chain, chain_of_pool
from lossweave.ruin.pool import Pool

TOLERANCE = 1e-7
_RAREST_RUIN = 1e-6
"""The deficit divides by the probability of ruin, of which the lattice has too few digits below this."""
_DEFICIT_CELLS = 4096


class Bounded(NamedTuple):
    """Probabilities for several capitals, with the bounds of their numerical error."""

    values: Floats
    lower: Floats
    upper: Floats

    def widened(self, error: Floats) -> "Bounded":
        return Bounded(self.values, np.maximum(self.lower - error, 0.0), np.minimum(self.upper + error, 1.0))


@dataclass(frozen=True, eq=False)
class CramerLundberg:
    """
    >>> from lossweave.distributions import AMOUNTS
    >>> pool = Pool.independent([1.0], [AMOUNTS["lomax"](shape=2, scale=1)])
    >>> CramerLundberg(pool, premium=1.1).probability([0, 10, 1000]).round(6)
    array([0.909091, 0.627128, 0.011344])
    """

    pool: Pool
    premium: float
    tolerance: float = TOLERANCE
    """The error that the lattice seeks in a probability."""

    def __post_init__(self) -> None:
        if not 0 < self.premium < math.inf:
            raise InputError(f"the premium must be a number above 0, not {self.premium!r}.")

    @property
    def expected(self) -> float:
        """A year's mean claims."""
        return self.pool.expected

    @property
    def is_profitable(self) -> bool:
        """The net profit condition, without which ruin is certain."""
        return bool(covers(self.premium, self.pool.expected))

    @property
    def floor(self) -> float:
        """The probability of ruin that no capital removes."""
        return float(not self.is_profitable)

    @property
    def method(self) -> str:
        if not self.is_profitable:
            return "net_profit_condition"
        return "closed_form" if self._chain else "pollaczek_khinchine"

    def probability(self, capitals: ArrayLike) -> Floats:
        """That the surplus is ever below 0."""
        at = checked_capitals(capitals)
        if not self._is_in_doubt:
            return np.full_like(at, not self.is_profitable)
        if self._chain:
            return floats(self._chain.deficit_phases(self.premium, at).sum(axis=1))
        return pollaczek_khinchine.probabilities(self.pool, self.premium, at, self.tolerance)

    def bounded(self, capitals: ArrayLike) -> Bounded:
        at = checked_capitals(capitals)
        return self._computed(at).widened(self.sampling_error(lambda batch: batch.probability(at)))

    def sampling_error(self, figure: Callable[["CramerLundberg"], ArrayLike]) -> Floats:
        """Half the 95% interval of a figure, where a part of the pool is simulated."""
        if not self.pool.batches or math.isinf(self.pool.expected):
            return floats(0.0)
        found = np.array([figure(replace(self, pool=batch)) for batch in self.pool.batches])
        return floats(special.stdtrit(len(found) - 1, 0.975) * found.std(axis=0, ddof=1) / len(found) ** 0.5)

    def transform(self, s: ArrayLike) -> Complexes:
        """The Laplace transform of the probability of ruin, as a function of capital."""
        at = np.atleast_1d(np.asarray(s, dtype=np.complex128))
        if not (at.real > 0).all():
            raise InputError("the Laplace transform needs arguments whose real part is above 0.")
        return laplace.transform(self.pool, self.premium, at) if self.is_profitable else 1 / at

    def by_inversion(self, capitals: ArrayLike) -> tuple[Floats, Floats]:
        """The probability from its Laplace transform, and an estimate of the error in that."""
        at = checked_capitals(capitals)
        if not self._is_in_doubt:
            return self.probability(at), np.zeros_like(at)
        values, errors = floats([laplace.inverted(self.pool, self.premium, u) for u in at.tolist()]).T
        return values, errors

    @cached_property
    def adjustment_coefficient(self) -> float | None:
        """None where there is none: with a heavy tail, or without the net profit condition."""
        if not self._is_in_doubt:
            return None
        if self._chain:
            return self._chain.adjustment_coefficient(self.premium)
        return lundberg.adjustment_coefficient(self.pool, self.premium)

    @property
    def has_adjustment_coefficient(self) -> bool:
        return self.adjustment_coefficient is not None

    def lundberg_bound(self, capitals: ArrayLike) -> Floats:
        """exp(-Ru), or 1 where there is no adjustment coefficient."""
        return np.exp(-(self.adjustment_coefficient or 0.0) * checked_capitals(capitals))

    def mean_deficit(self, capitals: ArrayLike) -> Floats:
        """How far the surplus is below 0 at ruin, given ruin. NaN where ruin is certain or too rare."""
        at = checked_capitals(capitals)
        if not self._is_in_doubt:
            return np.full_like(at, math.nan)
        if math.isinf(self.pool.variance):
            return np.full_like(at, math.inf)
        if self._chain:
            phases = self._chain.deficit_phases(self.premium, at)
            with np.errstate(invalid="ignore"):
                return floats(phases @ self._chain.mean_remainders() / phases.sum(axis=1))
        found, likely = np.full_like(at, math.nan), self.probability(at) >= _RAREST_RUIN
        found[likely] = pollaczek_khinchine.mean_deficits(self.pool, self.premium, at[likely])
        return found

    def deficit_sf(self, capital: float, deficits: ArrayLike) -> Floats:
        """P(the deficit is over each of these, given ruin). NaN where ruin is certain or too rare."""
        beyond = np.append(0.0, checked_capitals(deficits))
        # The last ladder starts from the lowest surplus so far, whose law is that of the greatest fall.
        falls = capital * (1 - np.cos(np.linspace(0.0, np.pi, _DEFICIT_CELLS + 1))) / 2
        ruin = self.probability(falls)
        if not self._is_in_doubt or ruin[-1] < _RAREST_RUIN:
            return np.full(beyond.size - 1, math.nan)
        lows = capital - np.append(0.0, (falls[1:] + falls[:-1]) / 2)
        chances = -np.diff(ruin, prepend=1.0)
        joint = floats([chances @ self.pool.stop_loss(lows + deficit) for deficit in beyond])
        return floats(joint[1:] / joint[0])

    def reserve_mean(self, capital: float, time: float) -> float:
        return capital + (self.premium - self.pool.expected) * time

    def reserve_covariance(self, first: float, second: float) -> float:
        """Between the reserves at two times."""
        return min(first, second) * self.pool.variance

    def _computed(self, at: Floats) -> Bounded:
        values = self.probability(at)
        if not self._is_in_doubt:
            return Bounded(values, values, values)
        if self._chain:
            return Bounded(values, values, values).widened(values * self._chain.relative_error(at))
        points = 2 ** int(np.clip(math.ceil(math.log2(0.005 / self.tolerance)), 11, 16))
        lower, upper = pollaczek_khinchine.bounds(self.pool, self.premium, at, points)
        if upper.min() < 100 * pollaczek_khinchine.ROUNDING_ERROR:
            upper = np.minimum(upper, self.lundberg_bound(at))
        return Bounded(values.clip(lower, upper), lower, upper)

    @property
    def _is_in_doubt(self) -> bool:
        return self.is_profitable and self.pool.expected > 0

    @cached_property
    def _chain(self) -> Chain | None:
        return chain_of_pool(self.pool)


def covers(premium: float, expected: ArrayLike) -> Bools:
    """A premium that is above the expected claims only by rounding does not."""
    return premium > floats(expected) * (1 + 1e-13)


def checked_capitals(capitals: ArrayLike) -> Floats:
    at = np.atleast_1d(floats(capitals))
    if at.ndim > 1 or not at.size or not (np.isfinite(at) & (at >= 0)).all():
        raise InputError(f"give one finite amount that is at least 0, or a list of them, not {capitals!r}.")
    return at
