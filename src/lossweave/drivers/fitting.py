"""The reversible Ornstein-Uhlenbeck process that matches a time series' mean and autocovariances.

Reversibility makes the covariance at one step's lag symmetric, C₁ = exp(-Kh)Σ. Pooling the series with its
reversal estimates it so; this is the maximum-likelihood estimate but for the weight of the two ends.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave._dependence import least_eigenvalue
from lossweave._scipy import linalg
from lossweave.errors import InputError

_FEWEST_FOR_EACH_SERIES = 5
_FEWEST = 10
_NUDGE = 1e-6


@dataclass(frozen=True, eq=False)
class SeriesFit:
    parameters: Mapping[str, Floats]
    """The `mean`, `std`, `correlation` and `reversion` matrix of a `GaussianGaussian`."""
    std_errors: Mapping[str, Floats]
    years: float
    asymmetry: float
    """The largest score, standard normal if the process is reversible, by which one series leads another."""

    @property
    def slowest_reversion(self) -> float:
        return float(np.linalg.eigvals(self.parameters["reversion"]).real.min())


def fit_gaussian_gaussian(values: ArrayLike, step: float) -> SeriesFit:
    """Fit the process to `values`: a row for each time, `step` years apart, and a column for each series."""
    series = _checked(values, step)
    steps = len(series) - 1
    mean = (series[1:] + series[:-1]).mean(axis=0) / 2
    earlier, later = series[:-1] - mean, series[1:] - mean
    covariance = (earlier.T @ earlier + later.T @ later) / (2 * steps)
    std = np.sqrt(np.diag(covariance))
    if least_eigenvalue(covariance / np.outer(std, std)) < 1e-9:
        raise InputError("one series is fixed by the others. Leave it out.")
    forward = later.T @ earlier / steps
    lagged = (forward + forward.T) / 2
    memories, unmixing = linalg.eigh(lagged, covariance)
    if memories[0] < 100 * _NUDGE:
        raise InputError(
            f"the history has no memory from one row to the next (an autocorrelation of {memories[0]:.2f}), "
            "so no speed of reversion fits it. Use shorter steps, or give the parameters."
        )

    found = _parameters(covariance, lagged, step)
    mixing = covariance @ unmixing
    variances = dict.fromkeys(found, np.zeros(1))
    for of_covariance, of_lagged in _independent_errors(memories, mixing):
        nudged = _parameters(covariance + _NUDGE * of_covariance, lagged + _NUDGE * of_lagged, step)
        variances = {name: variances[name] + ((nudged[name] - found[name]) / _NUDGE) ** 2 for name in found}
    variances["mean"] = mixing**2 @ ((1 + memories) / (1 - memories))
    errors = {name: floats(np.sqrt(variance / steps)) for name, variance in variances.items()}

    lead = unmixing.T @ (forward - lagged) @ unmixing
    spread = np.outer(1 - memories**2, 1 - memories**2) / (1 - np.outer(memories, memories)) / (2 * steps)
    return SeriesFit({"mean": mean} | found, errors, steps * step, float(np.abs(lead / spread**0.5).max()))


def _checked(values: ArrayLike, step: float) -> Floats:
    series = floats(values)
    series = series[:, None] if series.ndim == 1 else series
    if series.ndim != 2 or not np.isfinite(series).all() or not 0 < step < np.inf:
        raise InputError("a history needs a row of finite numbers for each time, and a step above 0.")
    if len(series) < (fewest := max(_FEWEST, _FEWEST_FOR_EACH_SERIES * series.shape[1])):
        raise InputError(
            f"a fit needs {fewest} observations, and there are {len(series)}. Give the parameters instead."
        )
    if (np.ptp(series, axis=0) == 0).any():
        raise InputError("a series never changes. Leave it out, or give its parameters.")
    return series


def _parameters(covariance: Floats, lagged: Floats, step: float) -> dict[str, Floats]:
    memories, unmixing = linalg.eigh(lagged, covariance)
    std = np.sqrt(np.diag(covariance))
    correlation = np.where(np.eye(len(std)), 1.0, (covariance + covariance.T) / (2 * np.outer(std, std)))
    reversion = covariance @ (unmixing * -np.log(memories) / step) @ unmixing.T
    return {"std": std, "correlation": correlation, "reversion": reversion}


def _independent_errors(memories: Floats, mixing: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Uncorrelated parts of the two matrices' sampling error, times the root of the number of steps.

    The series mix independent autoregressions, whose sample covariances follow Bartlett's formula.
    """
    for i, j in combinations_with_replacement(range(len(memories)), 2):
        a, b = memories[i], memories[j]
        pair = np.outer(mixing[:, i], mixing[:, j])
        direction = (pair + pair.T) / np.sqrt((1 + (i == j)) * (1 - a * b))
        shared = np.sqrt(1 + a * b)
        yield shared * direction, (a + b) / shared * direction
        yield 0 * direction, np.sqrt((1 - a * a) * (1 - b * b) * (1 - a * b) / 2) / shared * direction
