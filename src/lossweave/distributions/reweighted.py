"""Zero-modified counts that keep the proportions of another count's probabilities from 1 claim on."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Complexes, Floats
from lossweave._lazy import cached_property
from lossweave.distributions.base import Moments
from lossweave.distributions.count import Count
from lossweave.distributions.recursions import Recursion
from lossweave.distributions.special import log_near_one
from lossweave.distributions.zero_modified import ZeroModified


@dataclass(frozen=True)
class Reweighted(ZeroModified):
    @property
    @abstractmethod
    def base(self) -> Count:
        """A count of the (a, b, 0) class that has no largest value."""

    @cached_property
    def _log_base_zero(self) -> float:
        return float(self.base.factorial_cgf(np.array([-1 + 0j]))[0].real)

    @property
    def _base_any(self) -> float:
        return -math.expm1(self._log_base_zero)

    def _log_pmf_given_any(self, count: Floats) -> Floats:
        return self.base.log_pmf(count) - math.log(self._base_any)

    def _moments_given_any(self) -> Moments:
        mean, variance, third = (each / self._base_any for each in self.base.moments())
        zero = math.exp(self._log_base_zero)
        return Moments(
            mean,
            variance - zero * mean**2,
            third - 3 * zero * mean * variance + zero * (1 + zero) * mean**3,
        )

    def _cgf_given_any(self, t: Complexes) -> Complexes:
        """The base's generating function less its value at 0, with the larger of the two taken outside."""
        log_base = self.base.factorial_cgf(t)
        gap = log_base - self._log_base_zero
        base_leads = gap.real > 0
        log_ratio = np.where(base_leads, -gap, gap)
        rest = special.expm1(log_ratio) / self._base_any
        rest_less_one = np.exp(log_ratio) * special.expm1(log_base) / self._base_any
        with np.errstate(divide="ignore"):
            zero_leads = self._log_base_zero + np.log(rest)
        return np.where(base_leads, np.add(log_base, log_near_one(rest_less_one, -rest)), zero_leads)

    def recursion(self) -> Recursion | None:
        return self.base.recursion()

    def _span(self) -> tuple[int, int]:
        return self._span_around(self.base.moments())
