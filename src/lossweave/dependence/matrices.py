"""Correlation matrices: whether one can exist, which lines are at fault, and the nearest that can."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from lossweave.arrays import Floats, floats

_ROUNDING = 1e-9


def index_pairs(size: int) -> Iterator[tuple[int, int]]:
    return combinations(range(size), 2)


def least_eigenvalue(matrix: Floats) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])


def is_positive_semidefinite(matrix: Floats) -> bool:
    return least_eigenvalue(matrix) >= -_ROUNDING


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
