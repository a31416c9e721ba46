"""The Sparre Andersen model: independent waits W of any law, between phase-type claims X.

Let the claims have initial probabilities α, generator S and exit rates s, and let p be the premium. Ladder
heights have the same generator, and initial probabilities a = (α + (1 - α 1) a) E exp(Q p W), where
Q = S + s a. From just after a claim ψ(u) = a exp(Q u) 1. From a random moment, the first ladder is that of
Poisson arrivals at the same rate. For exponential claims, ψ(u) = (1 - R E[X]) exp(-R u) after a claim.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._scipy import linalg, optimize
from lossweave.distributions import Amount
from lossweave.errors import InputError, LossweaveError
from lossweave.ruin.classical import Bounded, checked_capitals, covers
from lossweave.ruin.phase_type import Chain, chain_of_claim
from lossweave.ruin.waits import WaitRule

_SETTLED, _MOST_ROUNDS = 1e-13, 5000
_NEGLIGIBLE = 1e-40
_LONGEST = 1e13
"""Times the fastest rate of a phase: beyond it, rounding swamps the matrix exponential."""


class _Ladders(NamedTuple):
    coefficient: float
    first: Floats
    """The chance of ever falling below the start, by a claim that is then in each phase."""
    falling: Floats
    """Q."""

    def deficit_phases(self, capitals: Floats) -> Floats:
        return floats(self.first @ linalg.expm(capitals[:, None, None] * self.falling)).clip(min=0.0)


@dataclass(frozen=True, eq=False)
class SparreAndersen:
    """
    >>> from lossweave.distributions import Exponential, Gamma
    >>> model = SparreAndersen(Gamma(shape=2, scale=0.5), Exponential(mean=1), 1.2, is_stationary=False)
    >>> model.probability(5).round(4)
    array([0.2633])
    """

    waits: Amount
    claim: Amount
    premium: float
    is_stationary: bool = True
    """Otherwise time starts just after a claim."""

    def __post_init__(self) -> None:
        if not 0 < self.premium < math.inf:
            raise InputError(f"the premium must be a number above 0, not {self.premium!r}.")
        if chain_of_claim(self.claim) is None:
            raise InputError("renewal arrivals need exponential, Erlang or phase-type claims of few phases.")
        if not (mean := self.waits.moment(1)) > 0 or (self.is_stationary and math.isinf(mean)):
            raise InputError("the waits need a mean above 0, and for a stationary start a finite one.")

    @cached_property
    def expected(self) -> float:
        """A year's mean claims in the long run."""
        return self.claim.moment(1) / self.waits.moment(1)

    @property
    def is_profitable(self) -> bool:
        """The net profit condition, without which ruin is certain."""
        return bool(covers(self.premium, self.expected))

    @property
    def floor(self) -> float:
        return float(not self.is_profitable)

    @property
    def method(self) -> str:
        return "sparre_andersen" if self.is_profitable else "net_profit_condition"

    def probability(self, capitals: ArrayLike) -> Floats:
        """That the surplus is ever below 0."""
        at = checked_capitals(capitals)
        if not self.is_profitable:
            return np.ones_like(at)
        return floats(self._ladders.deficit_phases(at).sum(axis=1)).clip(max=1.0)

    def bounded(self, capitals: ArrayLike) -> Bounded:
        """The error is twice the difference from a coarser rule for the waits, plus that of rounding."""
        at = checked_capitals(capitals)
        exact = Bounded(*[values := self.probability(at)] * 3)
        if not self.is_profitable:
            return exact
        gap = np.abs(self._coarse_ladders.deficit_phases(at).sum(axis=1) - values)
        return exact.widened(2 * gap + 1e3 * values * self._chain.relative_error(at))

    @property
    def adjustment_coefficient(self) -> float | None:
        """The R with E exp(R (X - p W)) = 1. None without the net profit condition."""
        return self._ladders.coefficient if self.is_profitable else None

    @property
    def has_adjustment_coefficient(self) -> bool:
        return self.is_profitable

    def lundberg_bound(self, capitals: ArrayLike) -> Floats:
        """exp(-Ru). From a random moment it is multiplied by E exp(R × the first ladder, if there is one)."""
        at, coefficient = checked_capitals(capitals), self.adjustment_coefficient
        if coefficient is None:
            return np.ones_like(at)
        factor = self._ladders.first @ (1 + self._growth(coefficient)) if self.is_stationary else 1.0
        return floats(np.minimum(factor * np.exp(-coefficient * at), 1.0))

    def mean_deficit(self, capitals: ArrayLike) -> Floats:
        """How far the surplus is below 0 at ruin, given ruin. NaN where ruin is certain or too rare."""
        at = checked_capitals(capitals)
        if not self.is_profitable:
            return np.full_like(at, math.nan)
        phases = self._ladders.deficit_phases(at)
        with np.errstate(invalid="ignore"):
            return floats(phases @ self._chain.mean_remainders() / phases.sum(axis=1))

    @cached_property
    def _chain(self) -> Chain:
        chain = chain_of_claim(self.claim)
        assert chain is not None
        return chain

    @cached_property
    def _ladders(self) -> _Ladders:
        return self._solved(WaitRule.of(self.waits, halved=True))

    @cached_property
    def _coarse_ladders(self) -> _Ladders:
        return self._solved(WaitRule.of(self.waits, halved=False))

    def _solved(self, waits: WaitRule) -> _Ladders:
        starts, generator = self._chain
        earned = waits._replace(times=self.premium * waits.times)
        coefficient = self._lundberg_root(earned)
        matters = earned.weights * np.exp(-coefficient * earned.times) > _NEGLIGIBLE
        earned = earned.where(matters & (earned.times < _LONGEST / np.abs(generator).max()))
        exits, unpaid = -generator.sum(axis=1), max(1 - starts.sum(), 0.0)
        # Each round keeps -R an eigenvalue of Q if the start has it, so a thin loading does not slow them.
        ladder = starts / (starts @ (1 + self._growth(coefficient)))
        for _ in range(_MOST_ROUNDS):
            passed = earned.exponential(generator + np.outer(exits, ladder))
            last = ladder
            ladder = floats(np.linalg.solve(np.eye(exits.size) - unpaid * passed.T, starts @ passed))
            if np.abs(ladder - last).sum() <= _SETTLED / starts.sum() * ladder.sum() + _NEGLIGIBLE:
                break
        else:
            raise LossweaveError("the ladder heights of ruin do not settle. Give claims with fewer phases.")
        at_random = np.linalg.solve(-generator.T, starts) / (self.premium * self.waits.moment(1))
        first = at_random if self.is_stationary else ladder
        return _Ladders(coefficient, floats(first), floats(generator + np.outer(exits, ladder)))

    def _lundberg_root(self, earned: WaitRule) -> float:
        """`earned` is the premium between two claims."""

        def excess(r: float) -> float:
            """log E exp(r (X - p W)) / r, which rises with r."""
            if r == 0:
                return self.expected - self.premium
            if (fall := earned.weights @ np.expm1(-r * earned.times)) > -0.5:
                log_transform = math.log1p(fall)
            else:
                log_transform = float(special.logsumexp(np.log(earned.weights) - r * earned.times))
            return (math.log1p(self._chain.starts @ self._growth(r)) + log_transform) / r

        decay = float(-np.linalg.eigvals(self._chain.generator).real.max())
        for most in (decay * (1 - 0.5**halvings) for halvings in range(1, 45)):
            if excess(most) > 0:
                return float(optimize.brentq(excess, 0.0, most, xtol=1e-18 * decay, maxiter=500))
        return most

    def _growth(self, r: float) -> Floats:
        """E exp(r × what is left of a claim) - 1, from each phase."""
        generator = self._chain.generator
        return floats(np.linalg.solve(-generator - r * np.eye(len(generator)), np.full(len(generator), r)))
