"""A vine's draws: the same as pyvinecopulib's up to rounding, in a fraction of the time.

Each line in turn is a uniform draw, passed back through the conditional distributions of its links: the
inverse Rosenblatt transform.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats

Trees = Sequence[Sequence[Mapping[str, Any]]]

_EDGE = 2.0**-53
_NEWTON_STEPS = 10


class _Family(NamedTuple):
    """Both take the link's parameter, a probability, and the v that is given."""

    cdf: Callable[[float, Floats, Floats], Any]
    quantile: Callable[[float, Floats, Floats], Any]


def _clayton_cdf(theta: float, u: Floats, v: Floats) -> Any:
    return np.exp(-(1 + 1 / theta) * np.log1p(-((v / u) ** theta) * np.expm1(theta * np.log(u))))


def _clayton_quantile(theta: float, p: Floats, v: Floats) -> Any:
    less_one = np.expm1(-theta / (1 + theta) * np.log(p)) + np.expm1(theta * np.log(v))
    return v * np.exp(np.log1p(less_one) / -theta)


def _gumbel_cdf(theta: float, u: Floats, v: Floats) -> Any:
    y = -np.log(v)
    r = np.logaddexp(0.0, theta * np.log(-np.log(u) / y)) / theta
    return np.exp(-y * np.expm1(r) - (theta - 1) * r)


def _gumbel_quantile(theta: float, p: Floats, v: Floats) -> Any:
    """The exponent of the cdf is convex in r, so Newton's method falls to the root from this bound."""
    y, exponent = -np.log(v), -np.log(p)
    r = np.minimum(np.log1p(exponent / y), exponent / (theta - 1))
    for _ in range(_NEWTON_STEPS):
        grown = y * np.expm1(r)
        r -= (grown + (theta - 1) * r - exponent) / (grown + y + (theta - 1))
    return np.exp(-y * np.exp(r) * (-np.expm1(-theta * r)) ** (1 / theta))


def _frank_cdf(theta: float, u: Floats, v: Floats) -> Any:
    return 1 / (1 + np.exp(theta * (v - u)) * np.expm1(-theta * (1 - u)) / np.expm1(-theta * u))


def _frank_quantile(theta: float, p: Floats, v: Floats) -> Any:
    if theta < 0:
        return _frank_quantile(-theta, p, 1 - v)
    return np.log1p(-p * math.expm1(-theta) / (p * math.exp(-theta) + (1 - p) * np.exp(-theta * v))) / theta


def _gaussian_cdf(rho: float, u: Floats, v: Floats) -> Any:
    return special.ndtr((special.ndtri(u) - rho * special.ndtri(v)) / math.sqrt(max(1 - rho**2, _EDGE)))


def _gaussian_quantile(rho: float, p: Floats, v: Floats) -> Any:
    return special.ndtr(rho * special.ndtri(v) + math.sqrt(1 - rho**2) * special.ndtri(p))


_FAMILIES = {
    "indep": _Family(lambda _, u, __: u, lambda _, p, __: p),
    "clayton": _Family(_clayton_cdf, _clayton_quantile),
    "gumbel": _Family(_gumbel_cdf, _gumbel_quantile),
    "frank": _Family(_frank_cdf, _frank_quantile),
    "gaussian": _Family(_gaussian_cdf, _gaussian_quantile),
}


def has_quantiles(trees: Trees) -> bool:
    """Whether `inverse_rosenblatt` knows the family of every link."""
    return all(link["family"] in _FAMILIES for tree in trees for link in tree)


def inverse_rosenblatt(structure: Sequence[Sequence[int]], trees: Trees, levels: Floats) -> Floats:
    """The levels and the draws have a row for each line."""
    matrix, lines = np.asarray(structure) - 1, len(structure)
    # A line's conditional probabilities given some others. Many are never needed.
    known: dict[tuple[int, frozenset[int]], Floats | Callable[[], Floats]] = {}

    def value(line: int, given: frozenset[int]) -> Floats:
        if callable(found := known[line, given]):
            found = known[line, given] = found()
        return found

    for column in reversed(range(lines)):
        line = int(matrix[lines - 1 - column, column])
        partners = matrix[: min(len(trees), lines - 1 - column), column].tolist()
        u = known[line, frozenset(partners)] = floats(levels[line].clip(_EDGE, 1 - _EDGE))
        for tree, partner in reversed(list(enumerate(partners))):
            link, given = trees[tree][column], frozenset(partners[:tree])
            v = value(partner, given)
            u = known[line, given] = _conditional(link, u, v, is_quantile=True)
            known[partner, given | {line}] = partial(_conditional, link, v, u, is_quantile=False)
    return floats([value(line, frozenset()) for line in range(lines)])


def _conditional(link: Mapping[str, Any], x: Floats, given: Floats, is_quantile: bool) -> Floats:
    """The quantile of the link's first line given its second, or the cdf of its second given its first."""
    parameter, rotation = float(next(iter(link.get("parameters", [])), 0)), link.get("rotation", 0)
    family = _FAMILIES[link["family"] if parameter else "indep"]
    first, second = rotation in (90, 180), rotation in (180, 270)
    function, flips, flips_given = (
        (family.quantile, first, second) if is_quantile else (family.cdf, second, first)
    )
    with np.errstate(over="ignore", divide="ignore"):
        found = function(parameter, 1 - x if flips else x, 1 - given if flips_given else given)
    return floats((1 - found if flips else found).clip(_EDGE, 1 - _EDGE))
