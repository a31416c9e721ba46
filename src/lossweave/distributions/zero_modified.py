"""Counts whose chance of no claim is a parameter of its own: Panjer's (a, b, 1) class."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Complexes, Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions.base import Atoms, Moments
from lossweave.distributions.count import Count, on_whole_numbers
from lossweave.distributions.special import log_near_one
from lossweave.errors import InputError

_RARE = 1e-3
"""A smaller chance of any claim would lose digits if it were held as 1 - zero_probability."""


@dataclass(frozen=True)
class ZeroModified(Count):
    """A family gives the law of N given N > 0, and declares `zero_probability` as its last parameter."""

    @abstractmethod
    def _log_pmf_given_any(self, count: Floats) -> Floats:
        """log P(N = count | N > 0), for whole counts from 1."""

    @abstractmethod
    def _moments_given_any(self) -> Moments: ...

    @abstractmethod
    def _cgf_given_any(self, t: Complexes) -> Complexes:
        """log E[(1 + t)^N | N > 0]."""

    @abstractmethod
    def _thinned_with(self, share: float, zero_probability: float) -> Count:
        """The thinned count, whose chance of no claim is already known."""

    @property
    def _zero(self) -> float:
        return float(self.parameters()["zero_probability"])

    def _check_together(self) -> None:
        if self._zero == 1:
            raise InputError(f"zero_probability of the {self.family} family must be below 1.")

    def log_pmf(self, n: ArrayLike) -> Floats:
        return on_whole_numbers(self._log_pmf, n)

    def _log_pmf(self, count: Floats) -> Floats:
        positive = math.log1p(-self._zero) + self._log_pmf_given_any(np.maximum(count, 1.0))
        return np.where(count == 0, special.xlogy(1, self._zero), positive)

    def moments(self) -> Moments:
        (mean, variance, third), zero, some = self._precise_moments_given_any, self._zero, 1 - self._zero
        return Moments(
            some * mean,
            some * (variance + zero * mean**2),
            some * (third + 3 * zero * mean * variance + zero * (zero - some) * mean**3),
        )

    @cached_property
    def _precise_moments_given_any(self) -> Moments:
        """Where a second claim is rare, closed forms cancel and a short sum does not."""
        moments = self._moments_given_any()
        if moments.mean > 1.05:
            return moments
        values = floats(np.arange(1, 40))
        return Moments.from_atoms(Atoms(values, np.exp(self._log_pmf_given_any(values))))

    def factorial_cgf(self, t: Complexes) -> Complexes:
        """It follows the branch of the years with claims for as long as their term is the larger.

        These generating functions have zeros in the unit disc, so no branch is continuous on all of it.
        """
        given_any, zero = self._cgf_given_any(t), self._zero
        if zero == 0:
            return given_any
        less_one = special.expm1(given_any)
        claims_lead = given_any.real > special.logit(zero)
        ratio = np.exp(math.log(zero) - np.where(claims_lead, given_any, 0.0))
        zero_leads = log_near_one((1 - zero) * less_one, zero + (1 - zero) * np.exp(given_any))
        return np.where(claims_lead, given_any + special.log1p(-ratio * less_one), zero_leads)

    def _thinned(self, share: float) -> Count:
        log_none_kept = float(self.factorial_cgf(np.array([-share + 0j]))[0].real)
        if log_none_kept > -_RARE:
            return super()._thinned(share)
        return self._thinned_with(share, math.exp(log_none_kept))

    def _weighted_values(self) -> tuple[Floats, Floats]:
        values, weights = super()._weighted_values()
        return (
            (values, weights) if values[0] == 0 else (np.append(0.0, values), np.append(self._zero, weights))
        )
