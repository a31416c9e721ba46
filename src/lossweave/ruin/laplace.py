"""The Laplace transform of the ruin probability, and its inversion, which uses no lattice.

Sources: Coen, On Some Applications of Exchangeable and Stationary Dependence Structures, section 2.6. The
inversion is Abate and Whitt's: the trapezoidal rule on Bromwich's integral, with Euler's summation.
"""

import numpy as np

from lossweave._arrays import Complexes, Floats, floats
from lossweave._scipy import stats
from lossweave.distributions import Amount
from lossweave.ruin.pool import Pool

_SHIFT = 18.4
"""The trapezoidal rule errs by exp(-18.4), which is 1e-8, times the probability."""
_TERMS, _AVERAGED = 48, 12
_FADED = 40.0
_RULE = np.polynomial.legendre.leggauss(10)
_BLOCK = 2**13


def transform(pool: Pool, premium: float, s: Complexes) -> Complexes:
    """∫ exp(-su) ψ(u) du, for s with a positive real part and a premium above the expected claims."""
    tail = _tail_transform(pool, s)
    return (pool.expected - tail) / (s * (premium - tail))


def inverted(pool: Pool, premium: float, capital: float) -> tuple[float, float]:
    """ψ at this capital, and how much it changes when half the terms are left out."""
    if capital == 0:
        return pool.expected / premium, 0.0
    k = np.arange(_TERMS + _AVERAGED + 1)
    s = np.asarray((_SHIFT / 2 + 1j * np.pi * k) / capital, dtype=np.complex128)
    tail = _tail_transform(pool, s)
    # The first ladder has the corners on which the series would converge slowly, and needs no inversion.
    first = (1 - pool.expected / premium) / premium if pool.has_single_claims else 0.0
    terms = (-1.0) ** k * ((pool.expected - tail) / s * (1 / (premium - tail) - first)).real
    sums = np.exp(_SHIFT / 2) / capital * (np.cumsum(terms) - terms[0] / 2)
    weights = stats.binom.pmf(np.arange(_AVERAGED + 1), _AVERAGED, 0.5)
    half, whole = (float(weights @ sums[start : start + weights.size]) for start in (_TERMS // 2, _TERMS))
    known = first and first * float(pool.stop_loss(floats([capital]))[0])
    return whole + known, abs(whole - half)


def nodes_between(edges: Floats) -> tuple[Floats, Floats]:
    """The points and weights of a Gauss-Legendre rule on each piece."""
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _RULE[0])).ravel(), (halves * _RULE[1]).ravel()


def _tail_transform(pool: Pool, s: Complexes) -> Complexes:
    return pool.transform(s, {line: _claim_transform(pool.claims[line], s) for line in pool.lines})


def _claim_transform(claim: Amount, s: Complexes) -> Complexes:
    """∫ exp(-sx) P(claim > x) dx, on pieces of no more than half a wave."""
    end = min(_FADED / float(s.real.min()), float(claim.knots[-1]))
    waves = np.linspace(0.0, end, int(end * np.abs(s).max() / np.pi) + 2)
    x, weights = nodes_between(np.union1d(waves, claim.knots[claim.knots < end]))
    weights = weights * claim.sf(x)
    felt = weights > 1e-18 * weights.sum()
    x, weights = x[felt], weights[felt]
    blocks = (slice(start, start + _BLOCK) for start in range(0, x.size, _BLOCK))
    return sum((np.exp(-np.outer(s, x[block])) @ weights[block] for block in blocks), np.zeros_like(s))
