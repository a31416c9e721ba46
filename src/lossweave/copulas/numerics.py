"""Logarithms and quadrature rules that keep their digits at both ends of (0, 1)."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from lossweave._arrays import Floats, Ints, floats

TINY = 1e-300
FARTHEST_SCORE = 37.0
"""The normal score beyond which a probability underflows."""


def normal_scores(u: Floats) -> Floats:
    return floats(np.clip(special.ndtri(u), -FARTHEST_SCORE, FARTHEST_SCORE))


def log_complement(logs: Floats) -> Floats:
    """log(1 - p) from log(p)."""
    logs = np.minimum(logs, -TINY)
    return np.where(logs > -0.7, np.log(-np.expm1(logs)), np.log1p(-np.exp(np.minimum(logs, -0.7))))


def tail_from_log(logs: Floats, is_reflected: bool) -> Floats:
    """1 - U from log U, or U itself for a reflected line; never 0."""
    return floats(np.maximum(np.exp(logs) if is_reflected else -np.expm1(logs), TINY))


def exponentials(rng: np.random.Generator, size: int) -> Floats:
    """Draws of -log U, never 0."""
    return np.maximum(rng.standard_exponential(size), TINY)


def log_of_uniform(u: Floats) -> Floats:
    """The logarithm of a draw that rounding may have put at 0 or 1."""
    return floats(np.log(np.clip(u, 2.0**-54, 1 - 2.0**-53)))


def comonotone_excess(first: Floats, second: Floats) -> Floats:
    """min(u, v) - uv at these normal scores."""
    u, v, not_u, not_v = (special.ndtr(scores) for scores in (first, second, -first, -second))
    return floats(np.minimum(u, v) * np.minimum(not_u, not_v))


def concordance(cdf: Floats, other: Floats) -> float:
    """P(concordant) - P(discordant) for a draw from each of two cdfs on one grid; a tie is neither."""
    corners = cdf[1:, 1:] + cdf[:-1, 1:] + cdf[1:, :-1] + cdf[:-1, :-1]
    return float((np.diff(np.diff(other, axis=0)) * corners).sum() - 1)


def table_cdf(first: Ints, second: Ints) -> Floats:
    """The empirical cdf of pairs of bin numbers at the bins' edges, from 0 to 1 along both axes."""
    shape = (first.max() + 2, second.max() + 2)
    counts = np.bincount((first + 1) * shape[1] + second + 1, minlength=shape[0] * shape[1])
    return floats(counts.reshape(shape).cumsum(axis=0).cumsum(axis=1) / first.size)


def table_excess(cdf: Floats) -> Floats:
    """A table of a cdf, less the product of its margins."""
    return floats(cdf - np.outer(cdf[:, -1], cdf[-1]))


@cache
def unit_rule() -> tuple[Floats, Floats]:
    """The tanh-sinh rule on (0, 1), whose nodes crowd towards both ends."""
    steps = np.arange(-36, 37) / 12
    nodes = special.expit(np.pi * np.sinh(steps))
    weights = np.cosh(steps) * nodes * nodes[::-1]
    return nodes, weights / weights.sum()


def over_square(integrand: Callable[[Floats, Floats], Floats]) -> float:
    """The integral over the unit square of a function of the normal scores of u and v.

    The two diagonals, along which a strong copula bends, cut the square into four triangles.
    """
    edge, along, weights = _triangle_rule()
    sides = ((edge, along), (-edge, along), (along, edge), (along, -edge))
    return float(sum((weights * integrand(first, second)).sum() for first, second in sides))


@cache
def _triangle_rule() -> tuple[Floats, Floats, Floats]:
    nodes, weights = unit_rule()
    height, width = nodes[:, None] / 2, nodes[::-1, None]
    along = normal_scores(height + width * nodes)
    return normal_scores(height), along, width * np.outer(weights, weights) / 2
