"""Iman and Conover's method: give samples a dependence by reordering each, so that no value changes."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.copulas.base import Copula
from lossweave.copulas.checks import correlation_matrix
from lossweave.errors import InadmissibleError, InputError

_ROUNDS = 20
_CLOSE_ENOUGH = 1e-4
_OUT_OF_REACH = 0.01


def iman_conover(samples: ArrayLike, dependence: Copula | ArrayLike, seed: int) -> Floats:
    """Reorder samples, one line to a column, to the ranks of a copula or to a matrix of Spearman's rho.

    A copula is met up to the sampling error of that many rows; a matrix, as closely as the rows allow.
    Tied values weaken the correlation that results.
    """
    values = floats(samples)
    if values.ndim != 2 or min(values.shape) < 2 or np.isnan(values).any():
        raise InputError("give at least two rows and two columns of samples, with none missing.")
    size, dimension = values.shape
    if not isinstance(dependence, Copula):
        target = correlation_matrix(np.asarray(dependence), dimension, "the rank correlation matrix")
        ranks = _ranks_with(target, size, seed)
    elif dependence.dimension == dimension:
        ranks = _ranks(dependence.sample(size, seed))
    else:
        raise InputError(f"the copula joins {dependence.dimension} lines, but the samples have {dimension}.")
    return np.take_along_axis(np.sort(values, axis=0), ranks.astype(np.int64), axis=0)


def _ranks(values: Floats) -> Floats:
    return floats(values.argsort(axis=0, kind="stable").argsort(axis=0))


def _ranks_with(target: Floats, size: int, seed: int) -> Floats:
    """Ranks of normal scores, whose correlation is corrected until that of the ranks is the target."""
    if size <= len(target):
        raise InputError(f"a matrix for {len(target)} lines needs more rows than lines, not {size}.")
    scores = special.ndtri(np.random.default_rng(seed).uniform(1e-16, 1, (size, len(target))))
    white = np.linalg.qr(scores - scores.mean(axis=0)).Q
    latent, best, least_miss = 2 * np.sin(np.pi / 6 * target), white, np.inf
    for _ in range(_ROUNDS):
        values, vectors = np.linalg.eigh(latent)
        ranks = _ranks(white @ (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T)
        gap = target - np.corrcoef(ranks, rowvar=False)
        if (miss := np.abs(gap).max()) < least_miss:
            best, least_miss = ranks, miss
        if miss < _CLOSE_ENOUGH:
            break
        latent += gap
    if least_miss > _OUT_OF_REACH + 5 / size:
        raise InadmissibleError(
            f"reordering by normal scores misses this rank correlation matrix by {least_miss:.3f},"
            " because it is nearly singular. Weaken its strongest correlations."
        )
    return best
