"""A rule for integrating over a Dirichlet law, by breaking a stick.

The last break shares what is left between the two phases whose means differ most. The conditional mean is
linear in that share, so the rule can be cut exactly where the mean passes a given value.
"""

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._scipy import linalg, qmc
from lossweave.exchangeable.one_level import normal_rule

_REACH = 7.0
_GAUSS_POINTS = (1, 16, 6, 4, 3)
"""For each break, by the number of breaks."""


def dirichlet_rule(
    concentration: Floats, means: Floats, fineness: int, split: float
) -> tuple[Floats, Floats]:
    if concentration.size == 1:
        return np.ones((1, 1)), np.ones(1)
    if np.isinf(split) or np.ptp(means) == 0:
        return _breaks(concentration, fineness)
    low, *others, high = np.argsort(means, kind="stable")
    pair = concentration[high], concentration[low]
    outer, outer_weights = _breaks(np.append(concentration[others], sum(pair)), fineness)
    left = outer[:, -1]

    edges = np.tile(np.linspace(-_REACH, _REACH, 4 * fineness + 1), (left.size, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        wanted = ((split - outer[:, :-1] @ means[others]) / left - means[low]) / np.ptp(means)
    cuts = special.ndtri(special.betainc(*pair, np.nan_to_num(wanted).clip(0.0, 1.0)))
    edges = np.sort(np.column_stack([edges, cuts.clip(-_REACH, _REACH)]))
    scores, weights = normal_rule(edges)
    shares = special.betaincinv(*pair, special.ndtr(scores))

    levels = np.empty((*shares.shape, concentration.size))
    levels[..., others] = outer[:, None, :-1]
    levels[..., high], levels[..., low] = left[:, None] * shares, left[:, None] * (1 - shares)
    weights = weights * outer_weights[:, None]
    return levels[weights > 0], weights[weights > 0]


def _breaks(concentration: Floats, fineness: int) -> tuple[Floats, Floats]:
    """Gauss's rule for each of a few breaks; Sobol's points for many."""
    betas = list(zip(concentration[:-1], np.cumsum(concentration[::-1])[-2::-1], strict=True))
    if len(betas) >= len(_GAUSS_POINTS):
        bits = 7 + 2 * (fineness - 1).bit_length()
        points = qmc.Sobol(len(betas), scramble=False).random_base2(bits) + 2.0 ** -(bits + 1)
        firsts, seconds = floats(betas).T
        shares, weights = floats(special.betaincinv(firsts, seconds, points)), np.full(2**bits, 2.0**-bits)
    else:
        shares, weights = np.empty((1, 0)), np.ones(1)
        for a, b in betas:
            values, own = _beta_rule(a, b, _GAUSS_POINTS[len(betas)] * fineness)
            shares = np.column_stack([np.repeat(shares, own.size, axis=0), np.tile(values, weights.size)])
            weights = np.outer(weights, own).ravel()
    left = np.cumprod(np.column_stack([np.ones(weights.size), 1 - shares]), axis=1)
    return floats(left * np.column_stack([shares, np.ones(weights.size)])), weights


def _beta_rule(a: float, b: float, size: int) -> tuple[Floats, Floats]:
    """Gauss's rule for a beta law, from its continued fraction. SciPy's overflows for large parameters."""
    k = np.arange(1.0, size)
    odd = np.append(a / (a + b), (k + a) * (k + a + b - 1) / ((2 * k + a + b - 1) * (2 * k + a + b)))
    even = k * (k + b - 1) / ((2 * k + a + b - 2) * (2 * k + a + b - 1))
    values, vectors = linalg.eigh_tridiagonal(odd + np.append(0.0, even), np.sqrt(odd[:-1] * even))
    return values.clip(0.0, 1.0), vectors[0] ** 2
