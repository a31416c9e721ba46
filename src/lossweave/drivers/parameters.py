"""A process's parameters, from one number for all series or one for each."""

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave._dependence import is_positive_semidefinite, least_eigenvalue
from lossweave.drivers.base import RATE_CAP
from lossweave.errors import InputError

_FASTEST_REVERSION = 100.0
_SLOWEST_REVERSION = 1e-4


def series_count(*parameters: ArrayLike | None) -> int:
    return max(len(np.atleast_1d(np.array(value, dtype=object))) for value in parameters)


def vector(name: str, value: ArrayLike, size: int, least: float = -np.inf) -> Floats:
    values = _numbers(name, value)
    if values.shape not in ((), (size,)):
        raise InputError(f"`{name}` must be one number, or a list of {size}: one for each series.")
    if (values < least).any():
        raise InputError(f"`{name}` must be at least {least:g}, not {values.min():g}.")
    return np.full(size, values)


def rates(name: str, value: ArrayLike, size: int) -> Floats:
    if np.abs(values := vector(name, value, size)).max() >= RATE_CAP:
        raise InputError(f"`{name}` must lie between -{RATE_CAP:g} and {RATE_CAP:g}. Write 3% as 0.03.")
    return values


def square(name: str, value: ArrayLike, size: int) -> Floats:
    if (matrix := _numbers(name, value)).shape != (size, size):
        raise InputError(f"`{name}` must have {size} rows of {size} numbers, in the order of the series.")
    return matrix.copy()


def check_speeds(name: str, speeds: ArrayLike) -> None:
    for speed in floats(speeds).ravel():
        if not _SLOWEST_REVERSION <= speed <= _FASTEST_REVERSION:
            raise InputError(
                f"`{name}` must give speeds from {_SLOWEST_REVERSION:g} to {_FASTEST_REVERSION:g} a year, "
                f"not {speed:.4g}. A speed is 0.693 divided by the years in which a deviation halves."
            )


def correlation_matrix(value: ArrayLike, size: int) -> Floats:
    given = _numbers("correlation", value)
    matrix = square("correlation", given, size) if given.ndim else np.where(np.eye(size), 1.0, given)
    if np.abs(given).max() > 1 + 1e-12 or np.abs(np.diag(matrix) - 1).max() > 1e-12:
        raise InputError("`correlation` must lie from -1 to 1, with 1 on the diagonal.")
    if np.abs(matrix - matrix.T).max() > 1e-12:
        raise InputError("`correlation` is not symmetric. Make each entry equal to its mirror image.")
    if not is_positive_semidefinite(matrix):
        raise InputError(
            f"`correlation` cannot exist: its least eigenvalue is {least_eigenvalue(matrix):.3g}, which is "
            "below 0. Weaken the correlations."
        )
    return matrix


def covariance_matrix(name: str, spread: ArrayLike, correlation: ArrayLike, size: int) -> Floats:
    spreads = vector(name, spread, size, least=0.0)
    return floats(correlation_matrix(correlation, size) * np.outer(spreads, spreads))


def covariance_root(name: str, spread: ArrayLike, correlation: ArrayLike, size: int) -> Floats:
    """The Cholesky factor, for a process that needs its inverse."""
    spreads, matrix = vector(name, spread, size, least=0.0), correlation_matrix(correlation, size)
    if spreads.min() == 0 or least_eigenvalue(matrix) < 1e-9:
        raise InputError(
            f"this process needs `{name}` above 0, and a `correlation` by which no series is fixed by the "
            "others. Give such a series a driver of its own, or leave it out."
        )
    return floats(spreads[:, None] * np.linalg.cholesky(matrix))


def _numbers(name: str, value: ArrayLike) -> Floats:
    try:
        values = floats(value)
    except (TypeError, ValueError):
        raise InputError(f"`{name}` must hold numbers, in rows of equal length.") from None
    if not (values.size and np.isfinite(values).all()):
        raise InputError(f"`{name}` must hold finite numbers.")
    return values
