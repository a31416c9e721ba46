"""Wang's gamma distortion: the joint generating function (Σ P_j^-omega - d + 1)^(-1 / omega).

Source: Wang, Aggregation of Correlated Risk Portfolios, example 12.1 and Theorem 4. With omega = -1 / n
the year is n independent spells, in each of which at most one line has claims. That needs the base of
the power not to be negative at 0; the theorem asks it of the power itself, which an even n always meets.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.random import Generator
from scipy import special

from lossweave._arrays import Complexes, Ints
from lossweave._lazy import cached_property
from lossweave.count_models.base import ROUNDING, dominant, finite_log
from lossweave.count_models.factor import FactorModel
from lossweave.count_models.intensity import GAMMA, Intensity, is_divisible
from lossweave.distributions import Count
from lossweave.distributions.counts.binomial import Binomial
from lossweave.distributions.parameters import REAL, Range


@dataclass(frozen=True, eq=False)
class Distortion(FactorModel):
    family = "distortion"
    reach = (
        "Distortion gives every pair the same covariance coefficient, which is at most 1 / shape of each "
        "negative binomial line, or else -1 / n for a large enough whole n."
    )
    _unit = GAMMA
    _omegas: ClassVar[Range] = REAL
    _condition = "Wang's Theorem 4 needs at most 1 / shape of every negative binomial line."

    @staticmethod
    def _limit(intensity: Intensity) -> float:
        # An inverse Gaussian intensity fails first at clusters of two claims.
        narrowing = 1.0 if intensity.unit is GAMMA else math.sqrt(1 + 2 * intensity.beta)
        return 1 / (intensity.shape * narrowing)

    @property
    def defect(self) -> str | None:
        if self.omega >= 0 or self._is_independent:
            return super().defect
        if self._has_whole_power and self._divides_into(round(-1 / self.omega)):
            return None
        return (
            f"The distortion model is not known to be a distribution at a covariance coefficient of "
            f"{self.omega:.6g}: Wang's Theorem 4 needs a negative one to be -1 / n, for a whole n so large "
            "that the year splits into n spells with claims in one line at most. The nearest such value is "
            f"{self._nearest_negative:.10g}."
        )

    @property
    def has_pgf(self) -> bool:
        """A fractional power of a base that passes through 0 has no coefficients, not even negative ones."""
        return self.omega >= 0 or self._has_whole_power or self._base_at_zero(-1 / self.omega) >= 0

    def without_defect(self) -> Self:
        if self.omega < 0 and self.defect is not None:
            return replace(self, omega=self._nearest_negative)
        return super().without_defect()

    @property
    def _has_whole_power(self) -> bool:
        return abs(round(-1 / self.omega) * self.omega + 1) <= ROUNDING

    def _base_at_zero(self, spells: float) -> float:
        return 1 + sum(math.expm1(log / spells) for log in self._logs_of_no_claim)

    def _divides_into(self, spells: int) -> bool:
        for count in self.lines.counts:
            if not (is_divisible(count) or (isinstance(count, Binomial) and count.n % spells == 0)):
                return False
        return self._base_at_zero(spells) >= -1e-12

    @cached_property
    def _logs_of_no_claim(self) -> list[float]:
        return [float(count.log_pmf([0])[0]) for count in self.lines.counts]

    @cached_property
    def _nearest_negative(self) -> float:
        """The nearest omega of the form -1 / n that is a distribution, or 0."""
        if not all(is_divisible(count) or isinstance(count, Binomial) for count in self.lines.counts):
            return 0.0
        if trials := math.gcd(*(count.n for count in self.lines.counts if isinstance(count, Binomial))):
            low = [k for k in range(1, math.isqrt(trials) + 1) if trials % k == 0]
            candidates = low + [trials // k for k in low]
        else:
            too_few, enough = 0, math.ceil(-sum(self._logs_of_no_claim))
            while enough - too_few > 1:
                middle = (too_few + enough) // 2
                too_few, enough = (too_few, middle) if self._divides_into(middle) else (middle, enough)
            candidates = [max(enough, rounded(-1 / self.omega)) for rounded in (math.floor, math.ceil)]
        omegas = [-1 / spells for spells in candidates if self._divides_into(spells)]
        return min([*omegas, 0.0], key=lambda omega: abs(omega - self.omega))

    def _log_power(self, count: Count, t: Complexes) -> Complexes:
        """log P^-omega. The count's own logarithm has the right branch, which P would lose."""
        return np.asarray(-self.omega * finite_log(count.factorial_cgf(t)))

    def _exponent(self, count: Count, t: Complexes) -> Complexes:
        return np.asarray(-special.expm1(self._log_power(count, t)) / self.omega)

    def _dependent_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        logs = [self._log_power(count, t) for count, t in zip(self.lines.counts, ts, strict=True)]
        log_base = _log_base_of_small_terms(logs) if self.omega < 0 else _log_base_of_large_terms(logs)
        return np.asarray(finite_log(log_base) / -self.omega)

    def _cluster_numbers(self, own: Sequence[Generator], shared: Generator, size: int) -> list[Ints]:
        if self.omega > 0:
            return super()._cluster_numbers(own, shared, size)
        spells = round(-1 / self.omega)
        chances = np.array([clusters.rate / spells for clusters in self._clusters])
        chances = np.append(chances, max(1 - chances.sum(), 0.0))
        return list(shared.multinomial(spells, chances / chances.sum(), size).T[:-1])


def _log_base_of_large_terms(logs: Sequence[Complexes]) -> Complexes:
    """log(1 + Σ (exp(log) - 1)) with the greatest term taken out, which keeps its branch and its size."""
    greatest = dominant(logs)
    others = special.expm1(-greatest) - sum(np.exp(log - greatest) * special.expm1(-log) for log in logs)
    return np.asarray(greatest + special.log1p(others))


def _log_base_of_small_terms(logs: Sequence[Complexes]) -> Complexes:
    """The same for terms within the unit circle, on the branch that independent lines would have."""
    principal = special.log1p(sum(special.expm1(log) for log in logs))
    turns = np.round((sum(log.imag for log in logs) - principal.imag) / (2 * np.pi))
    return np.asarray(principal + 2j * np.pi * turns)
