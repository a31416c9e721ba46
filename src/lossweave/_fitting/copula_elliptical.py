"""Fitting the normal and t copulas: a correlation for each pair of lines, and one df for all."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lossweave._dependence.matrices import is_positive_semidefinite, nearest_correlation
from lossweave._fitting.copula_fit import CopulaFit
from lossweave._fitting.copula_pairs import Pairs
from lossweave._fitting.copula_sandwich import Sandwich
from lossweave._scipy import optimize
from lossweave.copulas import Gaussian, Student
from lossweave.copulas.elliptical import EllipticalCopula

_NORMAL = Gaussian(np.eye(2))
_STRONGEST = 0.9999
_FARTHEST = math.atanh(_STRONGEST)
_LEAST_DF, _MOST_DF = 1.0, 100.0
_STEP = 1e-3


@dataclass(frozen=True)
class CommonCorrelation:
    """The normal copula with one correlation for all pairs: the yardstick for one-parameter families."""

    log_likelihood: float
    overlap: float

    @classmethod
    def of(cls, pairs: Pairs) -> "CommonCorrelation":
        start = float(np.mean([pairs.rough_correlations[pair.lines] for pair in pairs.chosen]))
        rho, value = _peak(pairs.pooled.by_correlation(_NORMAL), start, 1e-3)
        sandwich = Sandwich(pairs, lambda z: _NORMAL.pair_with(math.tanh(z)), math.atanh(rho), _STEP)
        return cls(value, sandwich.overlap)


def fit_gaussian(pairs: Pairs) -> CopulaFit:
    starts = [pairs.rough_correlations[pair.lines] for pair in pairs.chosen]
    return _elliptical_fit(_NORMAL, pairs, *_correlations(_NORMAL, pairs, starts, 1e-3))


def fit_student(pairs: Pairs) -> CopulaFit:
    rhos = [pairs.rough_correlations[pair.lines] for pair in pairs.chosen]

    def profile(family: Student) -> float:
        rhos[:], value = _correlations(family, pairs, rhos, 0.05)
        return value

    family = _best_df(profile)
    return _elliptical_fit(family, pairs, *_correlations(family, pairs, rhos, 1e-2))


def _best_df(log_likelihood: Callable[[Student], float]) -> Student:
    """The search is in 1 / df, in which the likelihood is nearly a parabola."""
    search = optimize.minimize_scalar(
        lambda inverse: -log_likelihood(Student(np.eye(2), 1 / inverse)),
        bounds=(1 / _MOST_DF, 1 / _LEAST_DF),
        method="bounded",
        options={"xatol": 3e-3},
    )
    df = 1 / float(search.x)
    at_end = [end for end in (_LEAST_DF, _MOST_DF) if abs(1 / end - 1 / df) < 3e-3]
    return Student(np.eye(2), at_end[0] if at_end else df)


def _elliptical_fit(family: EllipticalCopula, pairs: Pairs, rhos: Sequence[float], value: float) -> CopulaFit:
    """The fit with these correlations for the chosen pairs, at which the log-likelihood is `value`."""
    size = pairs.sample.dimension
    matrix = pairs.rough_correlations.copy() if pairs.left_out else np.eye(size)
    for pair, rho in zip(pairs.chosen, rhos, strict=True):
        matrix[pair.lines] = matrix[pair.lines[::-1]] = rho
    limits, notes = _limits_reached(family, rhos), _gaps(pairs)
    if not is_positive_semidefinite(matrix):
        matrix, estimate = nearest_correlation(matrix), matrix
        notes.append(
            "The pairs' correlations contradict each other, and were moved by up to"
            f" {np.abs(matrix - estimate).max():.3g} to the nearest correlation matrix."
        )
    has_df = isinstance(family, Student)
    return CopulaFit(
        family.family,
        replace(family, rho=matrix),
        "boundary" if limits else "converged",
        value,
        free_parameters=len(rhos) + pairs.left_out + has_df,
        penalty=len(rhos) + (CommonCorrelation.of(pairs).overlap if has_df else 0.0),
        rows=pairs.rows.size,
        detail=" ".join(limits + notes),
    )


def _within_reach(rho: float) -> float:
    return min(max(rho, -_STRONGEST), _STRONGEST)


def _limits_reached(family: EllipticalCopula, rhos: Sequence[float]) -> list[str]:
    limits = []
    if max(map(abs, rhos)) > _STRONGEST - 1e-6:
        limits.append(f"Two lines move as one, and their correlation stops at ±{_STRONGEST}.")
    if isinstance(family, Student) and family.df in (_LEAST_DF, _MOST_DF):
        limits.append(f"df stops at {family.df:g}, the end of its range.")
    return limits


def _gaps(pairs: Pairs) -> list[str]:
    notes, unseen = [], math.comb(pairs.sample.dimension, 2) - len(pairs.chosen) - pairs.left_out
    if pairs.left_out:
        notes.append(f"The correlations of {pairs.left_out:,} pairs come from their normal scores.")
    if unseen:
        notes.append(f"{unseen:,} of the pairs have too few rows or a constant line, and start from 0.")
    return notes


def _correlations(
    family: EllipticalCopula, pairs: Pairs, starts: Sequence[float], tolerance: float
) -> tuple[list[float], float]:
    quantiles = pairs.pooled.shared_quantiles(family)
    peaks = [
        _peak(pair.cells.by_correlation(family, quantiles), start, tolerance)
        for pair, start in zip(pairs.chosen, starts, strict=True)
    ]
    return [rho for rho, _ in peaks], sum(value for _, value in peaks)


def _peak(log_likelihood: Callable[[float], float], start: float, tolerance: float) -> tuple[float, float]:
    """The best rho and its value, by Newton's steps in atanh(rho), or by a bounded search where they fail."""
    z = math.atanh(_within_reach(start))
    for _ in range(6):
        low, middle, high = (log_likelihood(math.tanh(z + k * _STEP)) for k in (-1, 0, 1))
        slope, bend = (high - low) / (2 * _STEP), (2 * middle - low - high) / _STEP**2
        if bend <= abs(slope) or abs(z + slope / bend) > _FARTHEST:
            break
        z += slope / bend
        if abs(slope / bend) < tolerance:
            return math.tanh(z), middle + slope**2 / (2 * bend)
    search = optimize.minimize_scalar(
        lambda z: -log_likelihood(math.tanh(z)), bounds=(-_FARTHEST, _FARTHEST), method="bounded"
    )
    return math.tanh(search.x), -float(search.fun)
