"""Correlation matrices: whether one can exist, which lines are at fault, and the nearest that can."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from lossweave._arrays import Floats, floats

_ROUNDING = 1e-9


def index_pairs(size: int) -> Iterator[tuple[int, int]]:
    return combinations(range(size), 2)


def least_eigenvalue(matrix: Floats) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])


def is_positive_semidefinite(matrix: Floats) -> bool:
    return least_eigenvalue(matrix) >= -_ROUNDING


def symmetric_root(matrix: Floats) -> Floats:
    """A singular matrix has one too. Negative eigenvalues count as 0."""
    values, vectors = np.linalg.eigh(matrix)
    return floats(vectors * np.sqrt(values.clip(0)) @ vectors.T)


def conflicting_rows(matrix: Floats) -> list[int]:
    """Rows of an indefinite matrix that conflict among themselves, with none to spare."""
    rows = list(range(len(matrix)))
    weights = np.abs(np.linalg.eigh(matrix).eigenvectors[:, 0])
    for row in np.argsort(weights, kind="stable"):
        rest = [other for other in rows if other != row]
        if not is_positive_semidefinite(matrix[np.ix_(rest, rest)]):
            rows = rest
    return rows


def nearest_correlation(matrix: Floats) -> Floats:
    """The nearest correlation matrix in the Frobenius norm, by Higham's alternating projections."""
    unit_diagonal, correction = matrix.copy(), np.zeros_like(matrix)
    for _ in range(10_000):
        corrected = unit_diagonal - correction
        values, vectors = np.linalg.eigh(corrected)
        semidefinite = (vectors * np.maximum(values, 0.0)) @ vectors.T
        correction = semidefinite - corrected
        unit_diagonal = semidefinite.copy()
        np.fill_diagonal(unit_diagonal, 1.0)
        if np.abs(np.diag(semidefinite) - 1).max() < 1e-11:
            break
    # Scaling keeps the matrix semi-definite, which overwriting its diagonal would not.
    scale = np.sqrt(np.diag(semidefinite))
    nearest = (semidefinite + semidefinite.T) / (2 * np.outer(scale, scale))
    np.fill_diagonal(nearest, 1.0)
    return floats(nearest.clip(-1.0, 1.0))


def broken_triangle(tau: Floats) -> tuple[int, int, int] | None:
    """Three lines without ties whose Kendall's taus cannot hold together.

    Between two years each line moves up or down, and of three lines at least two move the same way. So
    the three taus add up to -1 or more, also with any one line turned around.
    """
    for first in range(len(tau) - 2):
        own, rest = tau[first, first + 1 :], tau[first + 1 :, first + 1 :]
        slack = np.minimum(1 + rest - np.abs(own[:, None] + own), 1 - rest - np.abs(own[:, None] - own))
        for second, third in np.argwhere(np.triu(slack < -1e-6, 1))[:1].tolist():
            return first, first + 1 + second, first + 1 + third
    return None
