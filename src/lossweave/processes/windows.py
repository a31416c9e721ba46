"""Claim counts over windows of time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from lossweave.errors import InputError, suggestion
from lossweave.processes.season import Season

Window = tuple[float, float]
"""Its start and its end, as shares of the calendar year."""


class WindowMoments(ABC):
    """A process whose counts have a known covariance over any two windows of a year."""

    names: Sequence[str]

    def covariance(
        self, first: str, second: str, window: Window = (0, 1), other: Window | None = None
    ) -> float:
        """Between the first line's claims in `window` and the second's in `other`, by default the same."""
        other = window if other is None else other
        return self._covariance(self._row(first), self._row(second), _checked(window), _checked(other))

    def correlation(
        self, first: str, second: str, window: Window = (0, 1), other: Window | None = None
    ) -> float:
        """As `covariance`. It is NaN where a count is constant."""
        other = window if other is None else other
        variances = self.covariance(first, first, window) * self.covariance(second, second, other)
        if variances <= 0:
            return math.nan
        return self.covariance(first, second, window, other) / math.sqrt(variances)

    @abstractmethod
    def _covariance(self, i: int, j: int, a: Window, b: Window) -> float: ...

    def _row(self, name: str) -> int:
        if name not in self.names:
            raise InputError(f"the process has no line {name!r}. {suggestion(str(name), self.names)}")
        return self.names.index(name)


def overlap(a: Window, b: Window) -> Window:
    start = max(a[0], b[0])
    return start, max(start, min(a[1], b[1]))


def share_in(season: Season, window: Window) -> float:
    return float(np.diff(season.operational(window))[0])


def _checked(window: Window) -> Window:
    if np.shape(window) != (2,) or not 0 <= window[0] <= window[1] <= 1:
        raise InputError(f"a window is a start and an end from 0 to 1, in that order, not {window!r}.")
    return float(window[0]), float(window[1])
