"""A law of waiting times as points with weights, for means of exponentials of a wait."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from lossweave._arrays import Bools, Floats, floats
from lossweave.distributions import Amount
from lossweave.ruin.laplace import nodes_between

_PANELS_IN_DOUBLING, _DOUBLINGS_UNDER_MEDIAN = 2, 60
_POWERS = np.arange(20)
"""Of Taylor's series, for a matrix whose norm is at most 1."""


class WaitRule(NamedTuple):
    times: Floats
    """In order."""
    weights: Floats

    @classmethod
    def of(cls, waits: Amount, halved: bool) -> "WaitRule":
        """Its point masses, and Gauss-Legendre panels that each have their exact probability."""
        atoms, last = waits.atoms(), float(waits.knots[-1])
        least = float(waits.isf(waits.sf(0.0) / 2)) * 0.5**_DOUBLINGS_UNDER_MEDIAN
        steps = np.geomspace(least, last, math.ceil(_PANELS_IN_DOUBLING * math.log2(last / least)))
        edges = np.union1d(np.append(0.0, waits.knots), steps)
        if halved:
            edges = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
        below, above = waits.cdf(edges), waits.sf(edges)
        masses = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
        masses -= np.bincount(np.searchsorted(edges, atoms[0]), atoms[1], edges.size)[1 : edges.size]
        times, weights = (own.reshape(masses.size, -1) for own in nodes_between(edges))
        # A node that rounds onto a pole of the density takes an ordinary share of its narrow panel.
        weights = weights * np.nan_to_num(np.exp(waits.log_pdf(times)), posinf=1.0)
        sums = weights.sum(axis=1, keepdims=True)
        weights = weights / np.where(sums > 0, sums, 1.0) * masses.clip(min=0.0)[:, None]
        points, chances = np.append(times, atoms[0]), np.append(weights, atoms[1])
        order = np.argsort(points)
        return cls(points[order], chances[order] / chances.sum()).where(chances[order] > 0)

    def where(self, kept: Bools) -> "WaitRule":
        return WaitRule(self.times[kept], self.weights[kept])

    def exponential(self, matrix: Floats) -> Floats:
        """E exp(matrix × wait), by Taylor's series within short cells, which are then merged in pairs."""
        if not self.times.size:
            return np.zeros_like(matrix)
        norm = np.abs(matrix).sum(axis=1).max()
        series = floats([np.linalg.matrix_power(matrix / norm, power) for power in _POWERS.tolist()])
        series /= special.factorial(_POWERS)[:, None, None]
        cells, rests = np.divmod(self.times * norm, 1.0)
        cells, firsts = np.unique(cells, return_index=True)
        moments = np.add.reduceat(self.weights[:, None] * np.vander(rests, _POWERS.size, True), firsts)
        sums, step = np.tensordot(moments, series, 1), series.sum(axis=0)
        while cells[-1]:
            sums[cells % 2 == 1] @= step
            cells, firsts = np.unique(cells // 2, return_index=True)
            sums, step = np.add.reduceat(sums, firsts), step @ step
        return floats(sums[0])
