"""The number of renewals in one unit of time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Complexes, Floats, floats
from lossweave._compiled import compiled
from lossweave._lazy import cached_property
from lossweave.distributions import Amount, Count
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.distributions.base import Moments
from lossweave.distributions.count import on_whole_numbers
from lossweave.distributions.counts.negative_binomial import NegativeBinomial
from lossweave.distributions.counts.poisson import Poisson
from lossweave.distributions.equilibrium import equilibrium
from lossweave.errors import InputError
from lossweave.exchangeable import Exchangeable, ExponentialGamma, Scaled
from lossweave.renewal.epochs import MOST_ARRIVALS, before_random_time, by_number, rough_arrivals
from lossweave.renewal.levels import TOLERANCE, Waiting, averaged

_NOISE = 2e-12
"""The rounding error of a probability that comes from a lattice."""
_LOG_VANISHING = -90.0


@dataclass(frozen=True)
class RenewalCount(Count):
    """The arrivals in (0, 1]. If `stationary`, they began long ago; otherwise the first wait starts at 0.

    >>> from lossweave.distributions.amounts.gamma import Gamma
    >>> round(RenewalCount(Gamma(2, 0.05)).moments().variance, 5)
    5.125
    """

    family = "renewal"
    waiting: Waiting
    stationary: bool = True

    @classmethod
    def declared(cls) -> dict[str, Any]:
        """The waiting times have the parameters."""
        return {}

    def _check_together(self) -> None:
        if not isinstance(self.waiting, Amount | Exchangeable):
            raise InputError(
                f"the waiting time must be a distribution or an exchangeable model, not {self.waiting!r}."
            )
        if self.stationary and isinstance(self.waiting, Amount):
            equilibrium(self.waiting)

    def log_pmf(self, n: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            logs = np.log(self._probabilities)
        return on_whole_numbers(lambda count: logs[count.astype(np.int64)], n, logs.size - 1)

    def moments(self) -> Moments:
        return self._moments

    def factorial_cgf(self, t: Complexes) -> Complexes:
        least, greatest = self._span()
        probabilities = self._probabilities[least : greatest + 1]
        flat = np.asarray(t, dtype=np.complex128).ravel()
        # Near t = 0 the generating function less 1 is t times that of the tail, in which nothing cancels.
        near = np.abs(flat) * (self._moments.mean - least) < 0.5
        tails = np.cumsum(probabilities[:0:-1])[::-1].copy()
        logs = np.empty_like(flat)
        with np.errstate(divide="ignore"):
            logs[near] = special.log1p(flat[near] * _power_series(tails, 1 + flat[near]))
            logs[~near] = np.log(_power_series(probabilities, 1 + flat[~near]))
        if least:
            # By parts, since a complex product with an infinite logarithm is not a number.
            logs += (least * special.log1p(flat).view(np.float64)).view(np.complex128)
        return logs.reshape(np.shape(t))

    def _span(self) -> tuple[int, int]:
        possible = np.flatnonzero(self._probabilities)
        return int(possible[0]), int(possible[-1])

    @cached_property
    def _moments(self) -> Moments:
        return Moments.from_atoms(self.atoms())

    @cached_property
    def _probabilities(self) -> Floats:
        """From 0 arrivals."""
        if isinstance(self.waiting, ExponentialGamma):
            mean = self.waiting.shape / self.waiting.rate
            return _listed(NegativeBinomial(mean, mean * (1 + 1 / self.waiting.rate)))
        probabilities = self._on_one_lattice()
        if probabilities is None:
            probabilities = averaged(self.waiting, 1.0, self._given)
        return floats(probabilities / math.fsum(probabilities))

    def _on_one_lattice(self) -> Floats | None:
        """Waits that share a factor F count as unscaled waits do until the time 1 / F."""
        model = self.waiting.simplest if isinstance(self.waiting, Exchangeable) else None
        if not isinstance(model, Scaled) or model.factor.atoms().values.size:
            return None
        wait, factor = model.amount, model.factor
        horizon = 1 / max(float(factor.ppf(_NOISE / 10)), 1e-100)
        if rough_arrivals(wait, horizon) > MOST_ARRIVALS:
            return None
        delay = equilibrium(wait) if self.stationary else None
        terms = before_random_time(wait, delay, lambda s: factor.cdf(1 / (s + 1e-150)), horizon, TOLERANCE)
        return self._from_terms(terms)

    def _given(self, wait: Amount, tolerance: float) -> Floats:
        if isinstance(wait, Exponential):
            return _listed(Poisson(1 / wait.mean))
        known = equilibrium(wait).cdf if self.stationary else np.ones_like
        return self._from_terms(by_number(wait, 1.0, known, tolerance))

    def _from_terms(self, terms: Floats) -> Floats:
        """Term n is the chance that n whole waits, after any first part of one, end in time."""
        at_least = np.append(1.0, terms if self.stationary else terms[1:])
        # Rounding grows with the number of waits that are added up.
        noise = _NOISE * math.sqrt(1 + at_least.sum() / 10)
        at_least = np.where(at_least < noise, 0.0, np.where(at_least > 1 - noise, 1.0, at_least))
        return floats(-np.diff(np.minimum.accumulate(np.append(at_least, 0.0))))


def _listed(count: Count) -> Floats:
    return count.pmf(np.arange(float(count.isf(0.0)) + 1))


@compiled
def _power_series(coefficients: Floats, z: Complexes) -> Complexes:
    """By Horner's rule, without the powers that vanish."""
    values = np.zeros(z.size, dtype=np.complex128)
    for k in range(z.size):
        decay = math.log(max(abs(z[k]), 1e-300))
        terms = coefficients.size
        if decay * terms < _LOG_VANISHING:
            terms = min(int(_LOG_VANISHING / decay) + 2, terms)
        value = 0j
        for n in range(terms - 1, -1, -1):
            value = value * z[k] + coefficients[n]
        values[k] = value
    return values
