"""Continuous piecewise-linear maps from 0, which is what treaties make of a loss."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property

_OVERLAP = Fraction(1, 10**8)
"""More than the rounding by which a programme lets shares and layers overlap."""


def as_written(number: float) -> Fraction:
    """The decimal that was typed, so that a layer 0.2 xs 0.1 ends exactly where one from 0.3 starts."""
    return Fraction(repr(float(number)))


@dataclass(frozen=True)
class Ramp:
    """Held in fractions, so that what is ceded and what is kept cancel exactly and flat parts stay flat."""

    knots: tuple[Fraction, ...]
    """They increase from 0."""
    slopes: tuple[Fraction, ...]
    """The one after each knot. Neighbours differ."""

    @classmethod
    def of(cls, pieces: Iterable[tuple[Fraction, Fraction]]) -> "Ramp":
        kept: list[tuple[Fraction, Fraction]] = []
        for knot, slope in pieces:
            if not kept or slope != kept[-1][1]:
                kept.append((knot, slope))
        return cls(*zip(*kept, strict=True))

    @classmethod
    def layer(cls, attachment: float, limit: float = math.inf) -> "Ramp":
        start = as_written(attachment)
        slopes = {Fraction(0): Fraction(0), start: Fraction(1)}
        return cls.of(
            (slopes | ({start + as_written(limit): Fraction(0)} if limit < math.inf else {})).items()
        )

    def __bool__(self) -> bool:
        return any(self.slopes)

    def __add__(self, other: "Ramp") -> "Ramp":
        knots = sorted({*self.knots, *other.knots})
        return self.of((knot, self._slope(knot) + other._slope(knot)) for knot in knots)

    def __mul__(self, factor: Fraction) -> "Ramp":
        return self.of((knot, slope * factor) for knot, slope in zip(self.knots, self.slopes, strict=True))

    def after(self, inner: "Ramp") -> "Ramp":
        """This map of the result of one that never falls."""
        pieces = []
        ends: list[Fraction | float] = [*inner.values[1:], math.inf]
        for knot, slope, start, end in zip(inner.knots, inner.slopes, inner.values, ends, strict=True):
            pieces.append((knot, slope * self._slope(start)))
            for own, own_slope in zip(self.knots, self.slopes, strict=True):
                if slope and start < own < end:
                    pieces.append((knot + (own - start) / slope, slope * own_slope))
        return self.of(pieces)

    @property
    def falls(self) -> bool:
        """By more than a rounding error, which is all that `never_falling` is meant to remove."""
        drops = (before - after for before, after in pairwise(self.values))
        return self.slopes[-1] < -_OVERLAP or any(
            drop > _OVERLAP * end for drop, end in zip(drops, self.knots[1:], strict=True)
        )

    def never_falling(self) -> "Ramp":
        """Shares and layers may overlap by a rounding error."""
        return self.of(zip(self.knots, (max(slope, Fraction(0)) for slope in self.slopes), strict=True))

    @cached_property
    def values(self) -> tuple[Fraction, ...]:
        pieces = zip(pairwise(self.knots), self.slopes, strict=False)
        return tuple(
            accumulate(((end - start) * slope for (start, end), slope in pieces), initial=Fraction(0))
        )

    def pieces(self) -> Iterator[tuple[float, float, float, float]]:
        """The start, width, first value and slope of each part that is not flat."""
        widths = [*(float(end - start) for start, end in pairwise(self.knots)), math.inf]
        for start, width, value, slope in zip(self.knots, widths, self.values, self.slopes, strict=True):
            if slope:
                yield float(start), width, float(value), float(slope)

    def __call__(self, x: ArrayLike) -> Floats:
        knots, values, slopes = self.table
        at = floats(x)
        piece = np.searchsorted(knots[1:], at, side="right")
        rise = slopes[piece] * np.where(slopes[piece] == 0, 0.0, at - knots[piece])
        tops = np.maximum(values, np.append(values[1:], np.inf))
        return np.where(np.isnan(at), np.nan, np.minimum(values[piece] + rise, tops[piece]))

    def inverse(self, y: ArrayLike) -> Floats:
        """The greatest x that gives at most y ≥ 0."""
        knots, values, slopes = self.table
        piece = np.searchsorted(values[1:], floats(y), side="right")
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(
                slopes[piece] == 0, np.inf, knots[piece] + (floats(y) - values[piece]) / slopes[piece]
            )

    @cached_property
    def table(self) -> Floats:
        """Rows of knots, values and slopes."""
        return np.array([self.knots, self.values, self.slopes], dtype=np.float64)

    def _slope(self, x: Fraction) -> Fraction:
        return self.slopes[bisect_right(self.knots, x) - 1]


WHOLE = Ramp.layer(0.0)
NOTHING = WHOLE * Fraction(0)
