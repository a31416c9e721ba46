"""Fitting a named copula to ranks, and selecting among the usual families.

Above two lines the likelihood is added up over pairs, which needs no row to have every line.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import floats
from lossweave._fitting.copula_elliptical import CommonCorrelation, fit_gaussian, fit_student
from lossweave._fitting.copula_fit import CopulaFit
from lossweave._fitting.copula_goodness import bootstrap_p_value
from lossweave._fitting.copula_one_parameter import fit_one_parameter
from lossweave._fitting.copula_pairs import FEWEST_ROWS, Pairs
from lossweave._fitting.copula_sample import RankSample
from lossweave._fitting.copula_vine import fit_vine
from lossweave.copulas import COPULAS, Gaussian, Student
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.errors import InputError, suggestion

__all__ = [
    "CANDIDATES",
    "CopulaFit",
    "CopulaSelection",
    "RankSample",
    "fit_copula",
    "fit_vine",
    "select_copula",
]

CANDIDATES = ("gaussian", "t", "clayton", "survival_clayton", "gumbel", "survival_gumbel", "frank")

_CLEAR_GAIN = 3.5
"""In log-likelihood. Where the normal copula is true, each rival gains this about 1% of the time."""
_FEWEST_ROWS_TO_CHOOSE = 20
REJECTED, _FURTHER_TESTS = 0.02, 3
_DIFFERENT, _SAME_TAU = 0.01, 0.05


@dataclass(frozen=True, eq=False)
class CopulaSelection:
    chosen: CopulaFit
    """Its `copula` is None if no family could be fitted."""
    tried: tuple[CopulaFit, ...]
    p_value: float | None
    """Of the test that the sample follows the chosen family; None where there is nothing to test."""

    @property
    def is_wanting(self) -> bool:
        """Whether the chosen family fails its test, or one that was barred fits better."""
        is_rejected = self.p_value is not None and self.p_value <= REJECTED
        return is_rejected or any(own.aic < self.chosen.aic - 2 * _CLEAR_GAIN for own in self.tried)


def fit_copula(family_name: str, sample: RankSample) -> CopulaFit:
    return _fit(family_name, Pairs.of(sample, 0, most_pairs=190, most_rows=200_000))


def select_copula(sample: RankSample, seed: int) -> CopulaSelection:
    """The normal copula, unless another is clearly better, or passes a test that this one fails."""
    pairs = Pairs.of(sample, seed, most_pairs=28, most_rows=30_000)
    tried = tuple(_fit(name, pairs) for name in CANDIDATES)
    chosen = min(_contenders(tried, pairs), key=lambda fit: fit.aic)
    p_value = bootstrap_p_value(chosen.copula, pairs, seed) if chosen.copula else None
    if p_value is None or p_value > REJECTED:
        return CopulaSelection(chosen, tried, p_value)
    others = (fit for fit in _eligible(tried, pairs) if fit is not chosen and fit.status == "converged")
    for fit in sorted(others, key=lambda fit: fit.aic)[:_FURTHER_TESTS]:
        if fit.copula and (own := bootstrap_p_value(fit.copula, pairs, seed)) and own > REJECTED:
            return CopulaSelection(fit, tried, own)
    return CopulaSelection(chosen, tried, p_value)


def _eligible(tried: Sequence[CopulaFit], pairs: Pairs) -> list[CopulaFit]:
    """Families with one parameter are out where the pairs clearly differ."""
    scores = np.arctanh(
        floats([pairs.rough_correlations[own.lines] for own in pairs.chosen]).clip(-0.99, 0.99)
    )
    precisions = floats([max(own.rows.size - 3, 1) for own in pairs.chosen])
    gaps = scores - np.average(scores, weights=precisions)
    differ = scores.size > 1 and special.chdtrc(scores.size - 1, precisions @ gaps**2) < _DIFFERENT
    differ = differ and np.ptp(np.arcsin(np.tanh(scores))) * 2 / np.pi > _SAME_TAU
    return [fit for fit in tried if not (differ and isinstance(fit.copula, OneParameterCopula))]


def _contenders(tried: Sequence[CopulaFit], pairs: Pairs) -> Sequence[CopulaFit]:
    normal = next(fit for fit in tried if fit.family == Gaussian.family)
    if normal.copula is None or pairs.rows.size < _FEWEST_ROWS_TO_CHOOSE:
        return [normal]
    # A family must win by its shape, not by having fewer parameters, so like is compared with like.
    common, contenders = CommonCorrelation.of(pairs), [normal]
    to_beat = _CLEAR_GAIN * common.overlap
    for student in (fit for fit in tried if fit.family == Student.family and normal.status == "converged"):
        if (gain := student.log_likelihood - normal.log_likelihood) > to_beat:
            contenders.append(student)
            to_beat = max(to_beat, gain - common.overlap)
    simple = (
        fit
        for fit in _eligible(tried, pairs)
        if isinstance(fit.copula, OneParameterCopula) and fit.status == "converged"
    )
    return contenders + [fit for fit in simple if fit.log_likelihood - common.log_likelihood > to_beat]


def _fit(name: str, pairs: Pairs) -> CopulaFit:
    family = _fittable(name, pairs.sample.dimension)
    if not pairs.chosen:
        detail = f"No two lines that vary have {FEWEST_ROWS} rows in common."
        return CopulaFit(name, None, "too few rows", detail=detail)
    if issubclass(family, OneParameterCopula):
        return fit_one_parameter(family, pairs)
    return fit_student(pairs) if family is Student else fit_gaussian(pairs)


def _fittable(name: str, dimension: int) -> type[OneParameterCopula | EllipticalCopula]:
    families = {
        known: family
        for known, family in COPULAS.items()
        if issubclass(family, OneParameterCopula | EllipticalCopula)
    }
    if name not in families:
        cure = "Give its parameters." if name in COPULAS else suggestion(name, families)
        raise InputError(f"{name!r} is not a copula that can be fitted by likelihood. {cure}")
    family = families[name]
    if issubclass(family, OneParameterCopula):
        family.kendall_range(dimension)  # Refuses a dimension in which the family does not exist.
        if not family.has_density:
            raise InputError(f'the {name} copula has no density, so no likelihood. Use fit = "target".')
    return family
