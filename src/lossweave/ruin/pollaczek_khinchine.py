"""Ruin for any claims: the greatest fall of the surplus is a geometric sum of ladder heights.

Source: Coen, On Some Applications of Exchangeable and Stationary Dependence Structures, section 2.6. On a
lattice, with a(z) the series of Π / premium and ρ = a at no capital, the series of the ruin probabilities
is a / (1 - ρ + (1 - z) a). Its first terms need only the first terms of a, so that no tail is cut off.
All of this needs a premium above the expected claims.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lossweave._arrays import Bools, Floats, floats
from lossweave._extended import running_sum
from lossweave._lazy import cached_property
from lossweave.ruin.ladders import Rounding
from lossweave.ruin.pool import Pool, Series

ROUNDING_ERROR = 1e-10
_WRAPPED = 1e-8
_FEWEST_POINTS, _MOST_POINTS = 2**8, 2**19
_series = lru_cache(maxsize=16)(Series)


def probabilities(pool: Pool, premium: float, capitals: Floats, tolerance: float) -> Floats:
    def allowed(found: Floats) -> Floats:
        return floats(tolerance * np.minimum(100 * np.abs(found), 1) + ROUNDING_ERROR)

    found = np.full_like(capitals, pool.expected / premium)
    for reach, chosen in _reaches(capitals):
        found[chosen], _ = _refined(_Reading(pool, premium, capitals[chosen]).probabilities, reach, allowed)
    return found.clip(0.0, 1.0)


def bounds(pool: Pool, premium: float, capitals: Floats, points: int) -> tuple[Floats, Floats]:
    """From ladder heights that are all rounded down, and all rounded up."""
    lower, upper = (
        np.full_like(capitals, pool.expected / premium * (1 + error)) for error in (-1e-12, 1e-12)
    )
    for _, chosen in _reaches(capitals):
        step = 2.0 ** math.ceil(math.log2(1.001 * capitals[chosen].max())) / points
        places = (capitals[chosen] / step).astype(np.int64)
        down, up = (_on_lattice(pool, premium, step, points, way)[places] for way in ("lower", "upper"))
        lower[chosen] = down * (1 - _WRAPPED) - ROUNDING_ERROR
        upper[chosen] = up + ROUNDING_ERROR
    return lower.clip(0.0, 1.0), upper.clip(0.0, 1.0)


def mean_deficits(pool: Pool, premium: float, capitals: Floats) -> Floats:
    """NaN where no lattice gives three digits."""
    found = np.full_like(capitals, pool.variance / (2 * pool.expected))
    for reach, chosen in _reaches(capitals):
        reading = _Reading(pool, premium, capitals[chosen])
        best, change = _refined(reading.mean_deficits, reach, lambda found: 1e-5 * found)
        found[chosen] = np.where(change <= 1e-3 * best, best, math.nan)
    return found


def _reaches(capitals: Floats) -> Iterator[tuple[float, Bools]]:
    """Each capital has a lattice of its own size, so that its result does not depend on the others."""
    reaches = 4.0 ** np.ceil(np.log2(1.02 * np.where(capitals > 0, capitals, math.nan)) / 2)
    for reach in np.unique(reaches[capitals > 0]):
        yield float(reach), reaches == reach


def _on_lattice(pool: Pool, premium: float, step: float, points: int, rounding: Rounding) -> Floats:
    series = _series(points)
    ladder = series.values(pool.ladder(step, points, rounding))
    return series.coefficients(ladder / (premium - pool.expected + series.one_less_z * ladder))


def _refined(
    estimate: Callable[[float, int], Floats], reach: float, allowed: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """Halves the step, and removes the error in its square, until the result stands still.

    Gives the result and its last change.
    """
    points = _FEWEST_POINTS
    coarse = estimate(reach / points, points)
    best = change = np.full_like(coarse, math.inf)
    while points < _MOST_POINTS and not (np.isfinite(change) & (change <= allowed(best))).all():
        points *= 2
        fine = estimate(reach / points, points)
        extrapolated = fine + (fine - coarse) / 3
        coarse, best, change = fine, extrapolated, np.abs(extrapolated - best)
    return best, change


@dataclass(frozen=True, eq=False)
class _Reading:
    """Figures at some capitals, from the means of ψ over the cells of a lattice."""

    pool: Pool
    premium: float
    capitals: Floats

    def probabilities(self, step: float, points: int) -> Floats:
        return self._from_cells(_on_lattice(self.pool, self.premium, step, points, "mean"), step)

    def mean_deficits(self, step: float, points: int) -> Floats:
        """After ruin the surplus falls afresh, so E[deficit] = ∫ ψ beyond u / ψ(u) - E[greatest fall]."""
        fall = self.pool.variance / (2 * (self.premium - self.pool.expected))
        cells = _on_lattice(self.pool, self.premium, step, points, "mean")
        areas = step * running_sum(cells)
        return (fall - _interpolated(areas, self.capitals / step - 1)) / self._from_cells(cells, step) - fall

    def _from_cells(self, cells: Floats, step: float) -> Floats:
        """The corners of ψ, at the claims' atoms, are those of the first ladder, which needs no lattice."""
        pool, places = self.pool, self.capitals / step - 0.5
        if not pool.has_single_claims:
            return _interpolated(cells, places)
        weight = (1 - pool.expected / self.premium) / self.premium
        smooth = cells - weight * pool.ladder(step, cells.size, "mean")
        return _interpolated(smooth, places) + weight * self._stop_losses

    @cached_property
    def _stop_losses(self) -> Floats:
        return self.pool.stop_loss(self.capitals)


def _interpolated(values: Floats, places: Floats) -> Floats:
    """By the cubic through the four nearest values."""
    first = places.astype(np.int64) - 1
    t = places - first
    a, b, c, d = (values[first + k] for k in range(4))
    return floats(a + t * (b - a + (t - 1) / 2 * (c - 2 * b + a + (t - 2) / 3 * (d - 3 * c + 3 * b - a))))
