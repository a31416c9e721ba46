"""The latent correlations of a normal copula for all pairs at once, from the correlations of normal scores.

Ties weaken the scores' correlation. Mehler's series in Hermite polynomials says by how much.
"""

import math

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._fitting.copula_sample import RankSample
from lossweave.copulas.numerics import normal_scores

_TERMS = 30
_GRID = np.linspace(-7, 7, 2801)


def latent_correlations(sample: RankSample, fewest_rows: int) -> Floats:
    """0 for a pair that has too few rows, or a constant line. The matrix may be indefinite."""
    scores = _mean_scores(sample)
    observed = _correlations(scores, fewest_rows)
    coefficients = _hermite_coefficients(scores)
    low, high = np.full(observed.shape, -1.0), np.ones(observed.shape)
    for _ in range(20):
        middle, series = (low + high) / 2, np.zeros(observed.shape)
        for term in coefficients[::-1]:
            series = (series + np.outer(term, term)) * middle
        low, high = np.where(series < observed, middle, low), np.where(series < observed, high, middle)
    return np.where(np.eye(len(low)), 1.0, np.where(observed == 0, 0.0, (low + high) / 2))


def _mean_scores(sample: RankSample) -> Floats:
    low, high = normal_scores(sample.lower), normal_scores(sample.upper)
    fall = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / math.sqrt(2 * math.pi)
    return floats(np.divide(fall, sample.upper - sample.lower, out=low, where=sample.lower < sample.upper))


def _correlations(scores: Floats, fewest_rows: int) -> Floats:
    """Pearson's correlation of each pair, over the rows that have both lines."""
    present, filled = floats(~np.isnan(scores)), np.nan_to_num(scores)
    rows = np.maximum(present.T @ present, 1.0)
    means = filled.T @ present / rows
    variances = (filled**2).T @ present / rows - means**2
    known = (rows >= fewest_rows) & (np.minimum(variances, variances.T) > 1e-10)
    scale = np.sqrt(np.where(known, variances * variances.T, 1.0))
    return np.where(known, (filled.T @ filled / rows - means * means.T) / scale, 0.0)


def _hermite_coefficients(scores: Floats) -> Floats:
    """Of each line's standardised score as a function of its latent normal, from the first degree up."""
    weights = np.exp(-(_GRID**2) / 2)
    weights /= weights.sum()
    polynomials = floats([special.eval_hermitenorm(k, _GRID) for k in range(1, _TERMS + 1)])
    polynomials /= np.sqrt(special.factorial(np.arange(1, _TERMS + 1)))[:, None]
    coefficients = np.zeros((_TERMS, scores.shape[1]))
    for line, column in enumerate(scores.T):
        known = np.sort(column[~np.isnan(column)])
        if known.size and known[0] < known[-1]:
            curve = known[np.minimum(special.ndtr(_GRID) * known.size, known.size - 1).astype(np.int64)]
            curve -= weights @ curve
            coefficients[:, line] = polynomials @ (weights * curve) / math.sqrt(weights @ curve**2)
    return coefficients
