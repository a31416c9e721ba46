"""What every driver process gives: its start, a step of any length, and a year of monthly growth."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave.errors import InputError

MONTHS = 12
MONTH = 1 / MONTHS
RATE_CAP = 1.0
"""A month's mean rate enters an index within ±100% a year, or a t-distributed rate's would have no mean."""
_MARGIN = 1e-6
"""Of a stratum, against rounding at its ends."""


@dataclass(frozen=True)
class Draws:
    """Draws for `drawn` paths, of which `kept` are used, so that a path does not depend on the others."""

    rng: Generator
    drawn: int
    kept: slice
    first: int = 0
    """The number of the first path that is drawn."""
    numbered: Callable[[int], Generator] | None = None
    """Generators that are the same whichever paths are drawn."""

    def normal(self, *shape: int) -> Floats:
        return self.rng.standard_normal((*shape, self.drawn))[..., self.kept]

    def chi(self, df: float) -> Floats:
        return np.sqrt(self.rng.chisquare(df, self.drawn)[self.kept])

    def stratified(self, strata: int) -> Floats:
        """Uniforms. Every so many paths, counted from path 0, have one in each stratum, in a random order."""
        rounds = -(-self.drawn // strata)
        first, last, size = self.first + self.kept.start, self.first + self.kept.stop, rounds * strata
        parts = []
        for number in range(first // size, (last - 1) // size + 1):
            rng = self.numbered(number) if self.numbered else self.rng
            order = rng.permuted(np.tile(np.arange(strata), (rounds, 1)), axis=1)
            # One offset for a whole round keeps each weight's count within 1 of its share.
            parts.append((order + rng.uniform(_MARGIN, 1 - _MARGIN, (rounds, 1))).ravel() / strata)
        return floats(np.concatenate(parts)[first % size :][: last - first])

    def repeated(self, value: Floats) -> Floats:
        return np.repeat(value[..., None], self.kept.stop - self.kept.start, axis=-1)


@dataclass(frozen=True, eq=False)
class Year:
    growth: Floats
    """Of the log index: series by months by paths."""
    values: Floats
    state: Floats


class Process(ABC):
    """Time is in years. A state is an array with the paths along its last axis."""

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of series."""

    @property
    def horizon(self) -> float:
        """The last time that it reaches."""
        return math.inf

    @abstractmethod
    def begin(self, draws: Draws) -> Floats:
        """The state at time 0."""

    @abstractmethod
    def step(self, draws: Draws, state: Floats, length: float) -> Floats: ...

    @abstractmethod
    def year(self, draws: Draws, state: Floats) -> Year: ...

    @abstractmethod
    def expected_log_index(self, time: float) -> Floats: ...

    def expected_values(self, time: float) -> Floats:
        """Of `Year.values` at this time. They are needed only where `loadings` are not 0."""
        return np.zeros(self.dimension)

    def loadings(self, times: Floats) -> Floats:
        """Times × series × series: what a unit more of today's value adds to the log index expected then."""
        return np.zeros((times.size, self.dimension, self.dimension))

    def observed(self, state: Floats) -> Floats:
        """What `paths` shows of a state."""
        return state

    def capped(self, growth: Floats) -> Floats:
        """The monthly growth as it enters the index."""
        return growth

    def paths(self, rng: Generator, times: ArrayLike, size: int) -> Floats:
        """The process at these times, on so many paths: times by series by paths."""
        lengths = np.diff(floats(times).ravel(), prepend=0.0)
        if not (lengths.size and np.isfinite(lengths).all() and (lengths >= 0).all()):
            raise InputError("`times` must be one or more finite times from 0, in rising order.")
        draws = Draws(rng, size, slice(0, size))
        state, seen = self.begin(draws), []
        for length in lengths.tolist():
            state = self.step(draws, state, length) if length else state
            seen.append(self.observed(state))
        return np.stack(seen)


class RateProcess(Process):
    """Its series are continuously compounded annual rates, and a log index is a rate's integral."""

    @abstractmethod
    def chance_beyond_cap(self) -> Floats:
        """For each series, under the stationary law."""

    def capped(self, growth: Floats) -> Floats:
        return growth.clip(-RATE_CAP * MONTH, RATE_CAP * MONTH)


class GaussianProcess(Process):
    """A year's shock, the values less what was expected at its start, is normal and can be tied to counts."""

    @property
    @abstractmethod
    def shock_covariance(self) -> Floats: ...

    @property
    def first_year_variance(self) -> Floats:
        """Of each series' value at the end of the first year."""
        return floats(np.diag(self.shock_covariance))

    @abstractmethod
    def shock(self, state: Floats, year: Year) -> Floats:
        """Of a year that began in this state."""

    @abstractmethod
    def bridged(self, year: Year, change: Floats) -> Year:
        """The year with its shock changed by so much, and the same bridge between its two ends."""
