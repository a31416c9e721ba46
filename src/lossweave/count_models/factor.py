"""Counts that are independent given one factor of mean 1 and variance omega, which scales their means.

With M the factor's moment generating function and h its inverse, the joint generating function is
M(Σ h(P_j)) (Wang, Aggregation of Correlated Risk Portfolios, section 12.1), and every pair has the
covariance omega × mean × mean. Given the factor, line j has the generating function exp(factor × h(P_j)):
a Poisson number of clusters, so long as omega is within the line's limit. At the limit of a line
whose intensity is of the factor's own kind, each cluster is one claim, as in his section 9.1.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.random import Generator

from lossweave._arrays import Complexes, Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.count_models.base import ROUNDING, CountModel
from lossweave.count_models.clusters import Clusters
from lossweave.count_models.given import Given
from lossweave.count_models.intensity import MIXED_FAMILIES, Intensity, Unit, is_mixed
from lossweave.distributions import Count
from lossweave.distributions.parameters import NON_NEGATIVE, Range
from lossweave.errors import InadmissibleError

_NO_CORRELATION = 1e-14


@dataclass(frozen=True, eq=False)
class FactorModel(CountModel):
    keys = ("omega",)
    _unit: ClassVar[Unit]
    _omegas: ClassVar[Range] = NON_NEGATIVE
    _condition: ClassVar[str]
    """A sentence on where the limit of omega comes from."""

    omega: float

    @classmethod
    def _built(cls, given: Given, target: Floats | None) -> Self:
        lines = given.lines
        if target is None:
            return cls(lines, given.number("omega", cls._omegas))
        unit = np.outer(lines.means, lines.means)
        omega = max(lines.nearest_multiple(unit, target), cls._omegas.low)
        return cls(
            lines, omega if (np.abs(lines.correlations(omega * unit)) > _NO_CORRELATION).any() else 0.0
        )

    @staticmethod
    @abstractmethod
    def _limit(intensity: Intensity) -> float:
        """The greatest omega that a line with this intensity can take."""

    @abstractmethod
    def _exponent(self, count: Count, t: Complexes) -> Complexes:
        """h(P(1 + t)), where P is the count's generating function."""

    @abstractmethod
    def _dependent_cgf(self, ts: Sequence[Complexes]) -> Complexes: ...

    def parameters(self) -> dict[str, Any]:
        return {"omega": self.omega}

    @property
    def defect(self) -> str | None:
        limit, line = self._tightest
        if self.omega <= limit * (1 + ROUNDING):
            return None
        count, name = self.lines.counts[line], self.lines.names[line]
        return (
            f"The {self.family} model is no distribution at a covariance coefficient of {self.omega:.6g}. "
            f"{self._condition} The {count.family} count of line {name!r} allows at most {limit:.10g}, and "
            "beyond that the formula can give negative probabilities."
        )

    def without_defect(self) -> Self:
        return self if self.defect is None else replace(self, omega=self._tightest[0])

    @cached_property
    def _tightest(self) -> tuple[float, int]:
        """The greatest omega that every line can take, and the line that sets it."""
        if len(self.lines) < 2:
            return math.inf, 0
        limits = [self._limit(Intensity.of(count)) if is_mixed(count) else 0.0 for count in self.lines.counts]
        return min(limits), int(np.argmin(limits))

    @property
    def _is_independent(self) -> bool:
        return self.omega == 0 or len(self.lines) < 2

    @cached_property
    def _clusters(self) -> list[Clusters]:
        return [Clusters.of(partial(self._exponent, count)) for count in self.lines.counts]

    def _covariances(self) -> Floats:
        return floats(self.omega * np.outer(self.lines.means, self.lines.means))

    def _pair_parameters(self) -> float:
        return self.omega

    def _joint_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        if self._is_independent:
            return np.asarray(sum(n.factorial_cgf(t) for n, t in zip(self.lines.counts, ts, strict=True)))
        return self._dependent_cgf(ts)

    def _draw(self, own: Sequence[Generator], shared: Generator, size: int) -> Iterator[Ints | Floats]:
        if self._is_independent:
            yield from (count.sample(rng, size) for count, rng in zip(self.lines.counts, own, strict=True))
            return
        for clusters, numbers, rng in zip(
            self._clusters, self._cluster_numbers(own, shared, size), own, strict=True
        ):
            yield clusters.claims(numbers, rng)

    def _cluster_numbers(self, own: Sequence[Generator], shared: Generator, size: int) -> list[Ints]:
        factor = self.omega * self._unit.sample(1 / self.omega, shared, size)
        return [
            rng.poisson(clusters.rate * factor) for clusters, rng in zip(self._clusters, own, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class CommonMixture(FactorModel):
    """A factor model that is built only where the factor exists, so that it never has a defect."""

    @classmethod
    def _built(cls, given: Given, target: Floats | None) -> Self:
        needs = f"variance to spare for the shared factor, as {MIXED_FAMILIES} counts have"
        given.lines.require(is_mixed, cls.family, needs, "gaussian, or common_shock for poisson counts")
        model = super()._built(given, target)
        if target is None and model.defect is not None:
            raise InadmissibleError(model.defect)
        return model.without_defect()
