"""Small matrices, one for each path, with the paths along the last axis.

LAPACK is slow on such stacks, and BLAS rounds a path differently according to how many stand beside it.
"""

import numpy as np

from lossweave._arrays import Floats, floats

_NEGLIGIBLE = 1e-13


def applied(matrix: Floats, vectors: Floats) -> Floats:
    """One matrix, or one for each path, times each path's vector."""
    matrix = matrix[..., None] if matrix.ndim == 2 else matrix
    total: Floats = matrix[:, 0] * vectors[0]
    for column in range(1, len(vectors)):
        total += matrix[:, column] * vectors[column]
    return total


def gram(matrices: Floats) -> Floats:
    """Each matrix times its transpose."""
    return np.stack([applied(matrices, row) for row in matrices])


def cholesky(matrices: Floats) -> Floats:
    rest, lower = matrices.copy(), np.zeros_like(matrices)
    for row in range(len(rest)):
        lower[row:, row] = rest[row:, row] / np.sqrt(rest[row, row])
        below = lower[row + 1 :, row]
        rest[row + 1 :, row + 1 :] -= below[:, None] * below
    return lower


def solve_transposed(triangles: Floats, right: Floats, *, lower: bool) -> Floats:
    """The X for which T'X is `right`, a vector or a matrix for each path."""
    solution = np.empty_like(right)
    order = range(len(right))[:: -1 if lower else 1]
    for place, row in enumerate(order):
        known = sum(triangles[other, row] * solution[other] for other in order[:place])
        solution[row] = (right[row] - known) / triangles[row, row]
    return solution


def power(covariance: Floats, exponent: float) -> Floats:
    """Of one covariance matrix, which may be singular: what is 0 stays 0."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > _NEGLIGIBLE * max(values[-1], 0.0)
    return floats((vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].T)
