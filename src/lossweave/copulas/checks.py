"""Checks of the values that users give for a copula."""

import math
from numbers import Integral, Real

import numpy as np

from lossweave._arrays import Floats
from lossweave.errors import InadmissibleError, InputError


def number(value: object, label: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{label} must be a finite number, not {value!r}.")
    return float(value)


def check_dimension(family: str, dimension: object, only_pairs: bool = False) -> None:
    if not isinstance(dimension, Integral) or int(dimension) < 2:
        raise InputError(f"the {family} copula needs at least two lines, not {dimension!r}.")
    if only_pairs and dimension != 2:
        raise InputError(
            f"the {family} copula joins two lines, not {dimension}."
            " Use gaussian or t, or join two of the lines in a block."
        )


def correlation_matrix(value: object, dimension: int, label: str) -> Floats:
    """The matrix that one number or a list of rows stands for, if it is a correlation matrix."""
    rows = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(rows, list | tuple):
        matrix = np.where(np.eye(dimension), 1.0, number(rows, label))
    elif len(rows) == dimension and all(isinstance(r, list | tuple) and len(r) == dimension for r in rows):
        matrix = np.array([[number(entry, f"each entry of {label}") for entry in row] for row in rows])
    else:
        raise InputError(f"{label} must be one number, or {dimension} rows of {dimension} numbers.")
    for faults, rule in (
        (np.abs(matrix) - 1, "lie between -1 and 1"),
        (np.diag(np.abs(np.diag(matrix) - 1)), "have 1 on its diagonal"),
        (np.abs(matrix - matrix.T), "be symmetric"),
    ):
        if faults.max() > 1e-9:
            i, j = np.unravel_index(faults.argmax(), faults.shape)
            raise InputError(f"{label} must {rule}, but row {i + 1}, column {j + 1} is {matrix[i, j]:g}.")
    check_semi_definite(matrix, label)
    return np.clip(matrix, -1.0, 1.0)


def check_semi_definite(matrix: Floats, label: str) -> None:
    if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-7:
        raise InadmissibleError(
            f"{label} is not positive semi-definite: its least eigenvalue is {least:.3g}."
            " No variables have these correlations; weaken those that contradict each other."
        )
