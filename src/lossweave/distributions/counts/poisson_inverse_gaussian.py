"""Poisson-inverse-Gaussian: a Poisson count whose mean is inverse Gaussian, given by mean and variance.

With beta = variance / mean - 1, the generating function is exp(mean / beta × (1 - √(1 + 2 beta (1 - z))))
(Wang, Aggregation of Correlated Risk Portfolios, A.1). With s = √(1 + 2 beta) and w = mean × s / beta,

    P(N = n) = P(N = 0) × (mean / s)^n / n! × K(n - 1/2, w) / K(1/2, w),

where K is the modified Bessel function. Wang's recursion would underflow at a large mean, and take n steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from lossweave._arrays import Complexes, Floats, floats
from lossweave.distributions.amounts.inverse_gaussian import InverseGaussian
from lossweave.distributions.base import Moments
from lossweave.distributions.count import on_whole_numbers
from lossweave.distributions.counts.overdispersed import Overdispersed
from lossweave.distributions.recursions import Clusters, Ratios
from lossweave.distributions.special import log_poisson

_FEW = 100
_DEBYE_TERMS = 7
"""From `_FEW` claims on, this many terms of Debye's expansion give K to double precision."""


@dataclass(frozen=True)
class PoissonInverseGaussian(Overdispersed):
    family = "poisson_inverse_gaussian"

    def log_pmf(self, n: ArrayLike) -> Floats:
        return on_whole_numbers(lambda count: _log_pmf(count, floats([self.mean]), floats([self.beta])), n)

    @classmethod
    def log_pmfs(cls, laws: Sequence[Self], counts: Floats) -> Floats:
        return _log_pmf(counts, floats([law.mean for law in laws]), floats([law.beta for law in laws]))

    def moments(self) -> Moments:
        return Moments(self.mean, self.variance, self.mean + 3 * self.beta * self.variance)

    def factorial_cgf(self, t: Complexes) -> Complexes:
        return np.asarray(2 * self.mean * t / (1 + np.sqrt(1 - 2 * self.beta * t)))

    def recursion(self) -> Clusters:
        # A cluster's size is a zero-truncated negative binomial, extended to the shape -1/2.
        return Clusters(Ratios(2 * self.beta, -self.beta))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return floats(rng.poisson(InverseGaussian(self.mean, self.mean**2 / self.beta).sample(rng, size)))


def _log_pmf(count: Floats, mean: Floats, beta: Floats) -> Floats:
    """The parameters have one value, or one for each count."""
    result = np.empty(count.size)
    for part, formula in ((count < _FEW, _log_pmf_of_few), (count >= _FEW, _log_pmf_of_many)):
        if part.any():
            result[part] = formula(count[part], *(own[part] if own.size > 1 else own for own in (mean, beta)))
    return result


def _log_pmf_of_few(count: Floats, mean: Floats, beta: Floats) -> Floats:
    """By the recurrence for the ratio of neighbouring Bessel functions."""
    root, n = np.sqrt(1 + 2 * beta), np.arange(1, count.max() + 1)[:, None]
    ratios = (2 * n - 3) / (mean * root / beta)
    ratios[:1] = 1.0
    for before, ratio in pairwise(ratios):
        ratio += 1 / before
    logs = np.vstack([-2 * mean / (1 + root), np.log(mean / root * ratios / n)]).cumsum(axis=0)
    return floats(logs[count.astype(int), np.arange(mean.size)])


def _log_pmf_of_many(count: Floats, mean: Floats, beta: Floats) -> Floats:
    """By Debye's expansion, arranged around the likeliest Poisson mean so that no large terms cancel."""
    order, argument = count - 0.5, mean * np.sqrt(1 + 2 * beta) / beta
    radius = np.hypot(order, argument)
    likeliest = (order + radius) * (beta / (1 + 2 * beta))
    distance = (likeliest - mean) / likeliest * (likeliest - mean) / (2 * beta)
    series = np.zeros_like(order)
    for polynomial in reversed(_debye_polynomials()):
        series = polynomial(order / radius) - series / order
    width = np.log(argument / radius) + np.log(argument / (order + radius))
    return floats(log_poisson(count, likeliest) - distance + width / 2 + np.log(series))


@cache
def _debye_polynomials() -> list[Polynomial]:
    polynomials = [Polynomial([1.0])]
    while len(polynomials) < _DEBYE_TERMS:
        last = polynomials[-1]
        integral = (Polynomial([1, 0, -5]) * last).integ()
        polynomials.append(Polynomial([0, 0, 0.5, 0, -0.5]) * last.deriv() + integral / 8)
    return polynomials
