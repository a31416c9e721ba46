"""The part of a claim that per-claim treaties cede or leave."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._reinsurance.ramp import WHOLE, Ramp
from lossweave.distributions import Amount, Layer
from lossweave.distributions.base import Atoms


def mapped(base: Amount, ramp: Ramp) -> Amount:
    return base if ramp == WHOLE else MappedAmount(base, ramp)


@dataclass(frozen=True)
class MappedAmount(Amount):
    """ramp(X), for a ramp that never falls: a sum of shares of layers of X."""

    base: Amount
    ramp: Ramp

    @property
    def tail_index(self) -> float:
        return self.base.tail_index if self.ramp.slopes[-1] else math.inf

    @property
    def has_quick_quantiles(self) -> bool:
        return self.base.has_quick_quantiles

    def log_pdf(self, x: ArrayLike) -> Floats:
        _, values, slopes = self.ramp.table
        slope = slopes[np.searchsorted(values[1:], floats(x), side="right")]
        density = self.base.log_pdf(self._claim(x)) - np.log(np.where(slope > 0, slope, 1.0))
        return np.where((floats(x) < 0) | (slope == 0), -np.inf, density)

    def cdf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) < 0, 0.0, self.base.cdf(self._claim(x)))

    def sf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) < 0, 1.0, self.base.sf(self._claim(x)))

    def log_sf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) < 0, 0.0, self.base.log_sf(self._claim(x)))

    def ppf(self, p: ArrayLike) -> Floats:
        return self.ramp(self.base.ppf(p))

    def isf(self, q: ArrayLike) -> Floats:
        return self.ramp(self.base.isf(q))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.ramp(self.base.sample(rng, size))

    def atoms(self) -> Atoms:
        knots, values, slopes = self.ramp.table
        points, masses = self.base.atoms()
        # A flat part collects what lies above its start, up to and including its end.
        apart = (slopes[np.searchsorted(knots[1:], points)] > 0) | (points == 0)
        collected = -np.diff(self.base.sf(knots), append=0.0)[slopes == 0]
        found, places = np.unique(
            np.append(self.ramp(points[apart]), values[slopes == 0]), return_inverse=True
        )
        summed = floats(np.bincount(places, np.append(masses[apart], collected)))
        return Atoms(found[summed > 0], summed[summed > 0])

    def kinks(self) -> Floats:
        return np.union1d(self.ramp(np.append(self.base.kinks(), self.base.ppf(0.0))), self.ramp.table[1])

    @cached_property
    def knots(self) -> Floats:
        own = self.ramp.table[0]
        return np.unique(self.ramp(np.append(self.base.knots, own[own < self.base.knots[-1]])))

    def layer_moment(self, order: int, attachment: float, limit: float) -> float:
        """By the binomial theorem: once a part of the layer is reached, all those under it are full."""
        total = 0.0
        for start, width, under, slope in Ramp.layer(attachment, limit).after(self.ramp).pieces():
            for power in range(1 if under else order, order + 1):
                own = slope**power * self.base.layer_moment(power, start, width)
                total += math.comb(order, power) * under ** (order - power) * own
        return total

    def layer_means(self, edges: Floats) -> Floats:
        means = np.zeros(edges.size - 1)
        for layer, under, slope in self._layers:
            first = max(int(np.searchsorted(edges, under, side="right")) - 1, 0)
            last = min(int(np.searchsorted(edges, under + slope * layer.limit)), means.size)
            if first < last:
                own = np.clip((edges[first : last + 1] - under) / slope, 0.0, layer.limit)
                means[first:last] += slope * layer.layer_means(own)
        return means

    @cached_property
    def _layers(self) -> list[tuple[Layer, float, float]]:
        return [
            (Layer(self.base, start, width), under, slope)
            for start, width, under, slope in self.ramp.pieces()
        ]

    def _claim(self, part: ArrayLike) -> Floats:
        """The greatest claim that gives at most this, such that rounding keeps each atom on its side."""
        images, lowest, highest = self._between_atoms
        at = np.maximum(floats(part), 0.0)
        gap = np.searchsorted(images, at, side="right")
        return np.where(np.isnan(at), np.nan, np.clip(self.ramp.inverse(at), lowest[gap], highest[gap]))

    @cached_property
    def _between_atoms(self) -> tuple[Floats, Floats, Floats]:
        points = self.base.atoms().values
        return self.ramp(points), np.append(0.0, points), np.append(np.nextafter(points, -np.inf), np.inf)
