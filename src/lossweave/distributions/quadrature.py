"""Integrals of a survival function, by Gauss-Legendre rules on pieces where it is smooth."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from lossweave.arrays import Floats, floats

Function = Callable[[Floats], Floats]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_LARGEST = 1e100
"""Beyond this a tail is taken to be an exact power law."""


def smooth_pieces(ppf: Function, isf: Function, kinks: Floats) -> Floats:
    """Knots from 0 to the end of the support, so close that a short rule is exact between them."""
    with np.errstate(over="ignore", divide="ignore"):
        lower = ppf(special.ndtr(np.arange(-8.0, 0.0, 0.25)))
        upper = isf(np.append(special.ndtr(-np.arange(0.0, 36.0, 0.25)), 0.0))
    quantiles = np.concatenate([lower, upper[:-1], kinks, ppf(np.zeros(1))])
    last = min(float(upper[-1] if np.isfinite(upper[-1]) else quantiles.max()), _LARGEST)
    first = max(float(quantiles[quantiles > 0].min(initial=last)), 1 / _LARGEST)
    doublings = first * 2.0 ** np.arange(math.ceil(math.log2(max(last / first, 1.0))))
    return np.unique(np.concatenate([[0.0, last], quantiles[quantiles < last], doublings]))


def integral_up_to(sf: Function, knots: Floats, x: Floats) -> Floats:
    """The integral of `sf` from 0 to each x."""
    edges = np.union1d(knots[knots < x.max(initial=0.0)], np.append(x, 0.0))
    running = np.concatenate([[0.0], np.cumsum(_integrals(sf, edges))])
    return floats(running[np.searchsorted(edges, x)])


def integral_down_to(sf: Function, knots: Floats, x: Floats) -> Floats:
    """The integral of `sf` from each x to the largest x."""
    inside = (knots > x.min(initial=math.inf)) & (knots < x.max(initial=0.0))
    edges = np.union1d(knots[inside], x)
    running = np.append(np.cumsum(_integrals(sf, edges)[::-1])[::-1], 0.0)
    return floats(running[np.searchsorted(edges, x)])


def layer_moment(
    log_sf: Function, knots: Floats, tail_index: float, order: int, attachment: float, limit: float
) -> float:
    """The integral of order × y^(order-1) × sf(attachment + y) over y from 0 to the limit."""
    if math.isinf(limit) and order >= tail_index:
        return math.inf

    def integrand(y: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return floats(order * np.exp(special.xlogy(order - 1, y) + log_sf(attachment + y)))

    reach = min(limit, knots[-1] - attachment)
    if reach <= 0:
        return 0.0
    offsets = knots - attachment
    edges = np.concatenate([[0.0], offsets[(offsets > 0) & (offsets < reach)], [reach]])
    total = float(_integrals(integrand, edges).sum())
    if math.isinf(limit) and math.isfinite(tail_index):
        total += float(reach * integrand(floats(reach)) / (tail_index - order))
    return total


def _integrals(function: Function, edges: Floats) -> Floats:
    half_widths = np.diff(edges) / 2
    middles = edges[:-1] + half_widths
    total = np.zeros_like(middles)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        total += weight * function(middles + node * half_widths)
    return total * half_widths
