"""Integrals of a survival function, by Gauss-Legendre rules on pieces where it is smooth."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats

Function = Callable[[Floats], Floats]
Rule = tuple[Floats, Floats]

_FULL_RULE = np.polynomial.legendre.leggauss(10)
SHORT_RULE = np.polynomial.legendre.leggauss(3)
_BLOCK = 2**14
_LARGEST = 1e100
"""Beyond this a tail is taken to be an exact power law."""


def smooth_pieces(ppf: Function, isf: Function, kinks: Floats) -> Floats:
    """Knots from 0 to the end of the support, so close that a short rule is exact between them."""
    with np.errstate(over="ignore", divide="ignore"):
        lower = ppf(special.ndtr(np.arange(-8.0, 0.0, 0.125)))
        upper = isf(np.append(special.ndtr(-np.arange(0.0, 37.0, 0.125)), 0.0))
    quantiles = np.concatenate([lower, upper[:-1], kinks, ppf(np.zeros(1))])
    last = min(float(upper[-1] if np.isfinite(upper[-1]) else quantiles.max()), _LARGEST)
    first = max(float(quantiles[quantiles > 0].min(initial=last)), 1 / _LARGEST)
    doublings = first * 2.0 ** np.arange(math.ceil(math.log2(max(last / first, 1.0))))
    return np.unique(np.concatenate([[0.0, last], quantiles[quantiles < last], doublings]))


def integral_up_to(sf: Function, knots: Floats, x: Floats) -> Floats:
    """The integral of `sf` from 0 to each x."""
    edges = np.union1d(knots[knots < x.max(initial=0.0)], np.append(x, 0.0))
    running = np.concatenate([[0.0], np.cumsum(_lattice_integrals(sf, knots, edges))])
    return floats(running[np.searchsorted(edges, x)])


def integral_down_to(sf: Function, knots: Floats, x: Floats) -> Floats:
    """The integral of `sf` from each x to the largest x."""
    inside = (knots > x.min(initial=math.inf)) & (knots < x.max(initial=0.0))
    edges = np.union1d(knots[inside], x)
    running = np.append(np.cumsum(_lattice_integrals(sf, knots, edges)[::-1])[::-1], 0.0)
    return floats(running[np.searchsorted(edges, x)])


def layer_moment(
    log_sf: Function, knots: Floats, tail_index: float, order: int, attachment: float, limit: float
) -> float:
    """The integral of order × y^(order-1) × sf(attachment + y) over y from 0 to the limit."""
    if math.isinf(limit) and order >= tail_index:
        return math.inf

    def integrand(y: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return floats(order * np.exp(special.xlogy(order - 1, y) + log_sf(attachment + y)))

    reach = min(limit, knots[-1] - attachment)
    if reach <= 0:
        return 0.0
    offsets = knots - attachment
    edges = np.concatenate([[0.0], offsets[(offsets > 0) & (offsets < reach)], [reach]])
    with np.errstate(over="ignore"):
        total = float(integrals(integrand, edges[:-1], edges[1:]).sum())
        rest = float(reach * integrand(floats(reach))) if math.isinf(limit) else 0.0
        if math.isfinite(tail_index) and rest:
            return total + rest / (tail_index - order)
        if rest > 1e-18 * total:
            # A very wide lognormal has the bulk of a high moment beyond any quantile.
            edges = np.geomspace(reach, 1e300, 2000)
            total += float(integrals(integrand, edges[:-1], edges[1:]).sum())
    return total


def integrals(function: Function, lows: Floats, highs: Floats, rule: Rule = _FULL_RULE) -> Floats:
    """The integral from each low to its high, between which the function is smooth."""
    nodes, weights = rule
    half_widths = (highs - lows) / 2
    result = np.empty_like(half_widths)
    for start in range(0, result.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        points = lows[block, None] + half_widths[block, None] * (1 + nodes)
        result[block] = (function(points) * weights).sum(axis=1)
    return result * half_widths


def _lattice_integrals(function: Function, knots: Floats, edges: Floats) -> Floats:
    """The integrals between edges. A sliver of a smooth piece, as most of a lattice is, needs few nodes."""
    lows, highs = edges[:-1], edges[1:]
    pieces = np.append(np.diff(knots), 0.0)[np.searchsorted(knots, lows, side="right") - 1]
    slivers = highs - lows < pieces / 100
    result = np.empty_like(lows)
    for chosen, rule in ((slivers, SHORT_RULE), (~slivers, _FULL_RULE)):
        if chosen.any():
            result[chosen] = integrals(function, lows[chosen], highs[chosen], rule)
    return result
