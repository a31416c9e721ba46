"""What every joint law of the lines' claim counts offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.random import Generator

from lossweave._arrays import Complexes, Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.count_models.given import Given
from lossweave.count_models.lines import Lines
from lossweave.distributions import Count
from lossweave.errors import InadmissibleError, InputError

ROUNDING = 1e-9
"""A parameter this close to its limit, in proportion, is taken to be on it."""


@dataclass(frozen=True, eq=False)
class CountModel(ABC):
    """A family writes the private methods, which see only the lines whose count is not constant."""

    family: ClassVar[str]
    reach: ClassVar[str]
    """One sentence for the user on the dependence that the family can have."""
    keys: ClassVar[tuple[str, ...]]
    """The names of the parameters. The first is the one that calibration solves for."""
    keeps_marginals: ClassVar[bool] = True

    lines: Lines

    @classmethod
    def calibrated(
        cls,
        marginals: Sequence[Count],
        names: Sequence[str],
        covariance: Floats | None,
        parameters: Mapping[str, Any],
    ) -> Self:
        """The model with the given parameters whose correlations are nearest to the target's.

        A target out of reach is no error: compare it with the result's `covariance()`.
        """
        lines = Lines(tuple(marginals), tuple(names))
        given = Given(parameters, cls.keys, f"the {cls.family} model", lines)
        if covariance is None or not cls._solves(given):
            return cls._built(given, None)
        return cls._built(given, lines.selected(floats(covariance)))

    @property
    def marginals(self) -> tuple[Count, ...]:
        """Each line's count under the model."""
        return self.lines.all_counts

    @property
    def has_pgf(self) -> bool:
        return type(self)._joint_cgf is not CountModel._joint_cgf

    @property
    def defect(self) -> str | None:
        """Why the model's "probabilities" are no distribution; None where they are one."""
        return None

    def without_defect(self) -> Self:
        """The nearest model of the family that is a distribution."""
        return self

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """Plain values from which `calibrated` builds the same model without a target."""

    def covariance(self) -> Floats:
        covariance = self.lines.embedded(self._covariances())
        np.fill_diagonal(covariance, [count.moments().variance for count in self.marginals])
        return covariance

    def pair_parameter(self, i: int, j: int) -> float:
        """The parameter that ties two lines together; NaN if there is none."""
        return float(self._all_pair_parameters[i, j])

    def sample(self, own: Sequence[Generator], shared: Generator, size: int) -> Ints:
        """Counts with a row for each line. What belongs to one line alone comes from its `own` generator."""
        if self.defect is not None:
            raise InadmissibleError(f"{self.defect} Such counts cannot be simulated.")
        counts = np.empty((len(self.marginals), size), dtype=np.int64)
        counts[:] = np.array([[round(count.moments().mean)] for count in self.marginals])
        if places := self.lines.places:
            for place, row in zip(places, self._draw([own[k] for k in places], shared, size), strict=True):
                counts[place] = row
        return counts

    def factorial_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        """log E[∏ (1 + t_j)^N_j], for |1 + t_j| ≤ 1. Each point is computed on its own."""
        points = np.broadcast_arrays(*(np.asarray(t, dtype=np.complex128) for t in ts))
        places = self.lines.places
        total = np.zeros(points[0].shape, dtype=np.complex128)
        if places:
            total += self._joint_cgf([points[place] for place in places])
        for place, (count, t) in enumerate(zip(self.marginals, points, strict=True)):
            if place not in places and count.moments().mean > 0:
                total += count.factorial_cgf(t)
        return total

    @classmethod
    def _solves(cls, given: Given) -> bool:
        """Whether these parameters leave anything for a target to settle."""
        return any(key not in given for key in cls.keys[:1])

    @classmethod
    @abstractmethod
    def _built(cls, given: Given, target: Floats | None) -> Self:
        """`target` holds covariances. It is None where nothing is to be solved for."""

    @abstractmethod
    def _covariances(self) -> Floats:
        """A matrix whose diagonal is ignored."""

    @abstractmethod
    def _draw(self, own: Sequence[Generator], shared: Generator, size: int) -> Iterable[Ints | Floats]:
        """Each line's counts in turn."""

    def _joint_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        raise InputError(f"The {self.family} model has no joint generating function. Use simulation.")

    def _pair_parameters(self) -> Floats | float:
        return math.nan

    @cached_property
    def _all_pair_parameters(self) -> Floats:
        return self.lines.embedded(self._pair_parameters(), elsewhere=math.nan)


def finite_log(cgf: Complexes) -> Complexes:
    """The logarithm of 0 as a finite number, which complex arithmetic does not turn into NaN."""
    return np.where(cgf.real < -1e100, -1e100, cgf)


def dominant(logs: Sequence[Complexes]) -> Complexes:
    """At each point, the logarithm with the greatest real part."""
    greatest = logs[0]
    for log in logs[1:]:
        greatest = np.where(log.real > greatest.real, log, greatest)
    return greatest
