"""Archimedean copulas: C(u) = ψ(t), where t adds up the inverse of the generator ψ over the lines.

ψ is the Laplace transform of a frailty that all lines share, which gives Marshall and Olkin's way of
drawing (Wang, Aggregation of Correlated Risk Portfolios, appendix B). A family gives everything in
logarithms, because t overflows or underflows long before dependence is perfect.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import special

from lossweave import _kernels
from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._pieces import Pieces, Side
from lossweave.copulas.base import Copula, Reflected, Streams
from lossweave.copulas.delegate import Delegate
from lossweave.copulas.independence import Independence
from lossweave.copulas.numerics import exponentials, tail_from_log
from lossweave.copulas.one_parameter import OneParameterCopula


@dataclass(frozen=True)
class Archimedean(OneParameterCopula):
    @abstractmethod
    def _log_generator(self, log_t: Floats) -> Floats:
        """log ψ(t)."""

    @abstractmethod
    def _log_inverse(self, scores: Floats) -> Floats:
        """The logarithm of the t at which ψ has these normal scores."""

    @abstractmethod
    def _log_derivative(self, log_t: Floats, order: int) -> Floats:
        """The logarithm of the size of a derivative of ψ at t."""

    @abstractmethod
    def _log_frailty(self, shared: np.random.Generator, size: int) -> Floats: ...

    @property
    def _stand_in(self) -> Copula | None:
        """The same copula in another form, for a theta at which there is no frailty."""
        return Independence(self.dimension) if abs(self.theta - self._theta_at(0.0)) < 1e-30 else None

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        if self._stand_in:
            return self._stand_in.sample_logs(own, shared, size)
        log_frailty = self._log_frailty(shared, size)
        return np.array([self._log_generator(np.log(exponentials(rng, size)) - log_frailty) for rng in own])

    def _tails_reflecting(
        self, lines: frozenset[int], own: Streams, shared: np.random.Generator, size: int
    ) -> Floats:
        if self._stand_in:
            return super()._tails_reflecting(lines, own, shared, size)
        self._check_streams(own)
        log_frailty, tails = self._log_frailty(shared, size), np.empty((len(own), size))
        # What is clipped lies beyond the table anyway.
        inverse_frailty = np.exp(-log_frailty.clip(-700, 700))
        for line, rng in enumerate(own):
            draws = exponentials(rng, size)
            tails[line] = _kernels.at_products(*_generator_table(self, line in lines), draws, inverse_frailty)
            if (far := np.flatnonzero(np.isnan(tails[line]))).size:
                tails[line, far] = tail_from_log(
                    self._log_generator(np.log(draws[far]) - log_frailty[far]), line in lines
                )
        return tails

    def cdf_at(self, scores: Floats) -> Floats:
        if self._stand_in:
            return self._stand_in.cdf_at(scores)
        return np.exp(self._log_generator(np.logaddexp.reduce(self._log_inverse(scores), axis=1)))

    def log_pdf_at(self, scores: Floats) -> Floats:
        if self._stand_in:
            return self._stand_in.log_pdf_at(scores)
        terms = self._log_inverse(scores)
        joint = self._log_derivative(np.logaddexp.reduce(terms, axis=1), self.dimension)
        return floats(joint - self._log_derivative(terms, 1).sum(axis=1))

    def conditional_at(self, first: Floats, second: Floats) -> Floats:
        if self._stand_in:
            return self._stand_in.conditional_at(first, second)
        given = self._log_inverse(first)
        both = np.logaddexp(given, self._log_inverse(second))
        return np.exp(self._log_derivative(both, 1) - self._log_derivative(given, 1))


@lru_cache(maxsize=16)
def _generator_table(copula: Archimedean, is_reflected: bool) -> Pieces:
    """1 - ψ(t), or ψ(t) for a reflected line. The exact function would take most of a simulation's time."""

    def tail(t: Floats) -> Floats:
        return tail_from_log(copula._log_generator(np.log(t)), is_reflected)

    near, far = (Side(own, np.empty(0), floor=1e-25, slack=1) for own in (tail, lambda t: tail(0.25 / t)))
    return Pieces.of(near, far, tolerance=1e-7)


def log_polynomial(log_coefficients: Floats, log_x: Floats) -> Floats:
    """log(c₁x + c₂x² + ...) by Horner's rule, for coefficients that are not negative."""
    total = log_coefficients[-1] + log_x
    for log_coefficient in log_coefficients[-2::-1]:
        total = np.logaddexp(total, log_coefficient) + log_x
    return floats(total)


def excess_from_ratio(first: Floats, second: Floats, log_ratio: Floats) -> Floats:
    """C - uv from log(C / uv)."""
    return floats(special.ndtr(first) * np.expm1(log_ratio) * special.ndtr(second))


@dataclass(frozen=True)
class SurvivalFamily(Delegate, OneParameterCopula):
    """The family of 1 - U, where U follows the `mirrored` family."""

    mirrored: ClassVar[type[OneParameterCopula]]

    @classmethod
    def theta_range(cls, dimension: int = 2) -> tuple[float, float]:
        return cls.mirrored.theta_range(dimension)

    @classmethod
    def kendall_range(cls, dimension: int = 2) -> tuple[float, float]:
        return cls.mirrored.kendall_range(dimension)

    @classmethod
    def _theta_at(cls, strength: float) -> float:
        return cls.mirrored._theta_at(strength)

    @cached_property
    def _delegate(self) -> Copula:
        return Reflected(self.mirrored(self.theta, self.dimension), frozenset(range(self.dimension)))

    def survival(self) -> Copula:
        return self.mirrored(self.theta, self.dimension)
