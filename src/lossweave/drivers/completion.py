"""Filling the gaps of a correlation matrix so as to add no dependence that was not asked for."""

import numpy as np

from lossweave._arrays import Floats, Ints

_SLACK = 1e-10


def completed(partial: Floats) -> Floats | None:
    """The NaN entries chosen to make the determinant greatest; None if no choice is semi-definite.

    The pairs left open are then independent given the rest (Dempster's covariance selection). The search
    starts from a raised diagonal, which makes any matrix definite, and lowers it as far as it will go.
    """
    rows, columns = np.nonzero(np.triu(np.isnan(partial)))
    matrix, identity = np.nan_to_num(partial), np.eye(len(partial))
    raised = float(len(partial))
    while True:
        _centre(matrix, raised * identity, rows, columns)
        room = float(np.linalg.eigvalsh(matrix)[0]) + raised
        if raised == _SLACK or room < _SLACK:
            return matrix if room - raised > -10 * _SLACK else None
        raised = max(raised - 0.9 * room, _SLACK)


def _centre(matrix: Floats, diagonal: Floats, rows: Ints, columns: Ints) -> None:
    """Newton's method on the log determinant, damped so that the matrix stays definite."""
    for _ in range(50 if rows.size else 0):
        inverse = np.linalg.inv(matrix + diagonal)
        slope, across = inverse[rows, columns], inverse[np.ix_(rows, columns)]
        curvature = inverse[np.ix_(rows, rows)] * inverse[np.ix_(columns, columns)] + across * across.T
        move = np.linalg.lstsq(curvature, slope)[0]
        distance = np.sqrt(2 * abs(slope @ move))
        matrix[rows, columns] = matrix[columns, rows] = matrix[rows, columns] + move / (1 + distance)
        if distance < 1e-9:
            return
