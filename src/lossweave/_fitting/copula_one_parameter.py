"""Fitting a copula with one parameter by the likelihood of pairs of lines."""

from dataclasses import replace
from functools import partial

from lossweave._fitting.copula_cells import IMPOSSIBLE
from lossweave._fitting.copula_fit import CopulaFit
from lossweave._fitting.copula_pairs import Pairs
from lossweave._fitting.copula_sandwich import Sandwich
from lossweave._scipy import optimize
from lossweave.copulas.one_parameter import OneParameterCopula

_STRONGEST = 0.995
_STEP = 1e-4


def fit_one_parameter(family: type[OneParameterCopula], pairs: Pairs) -> CopulaFit:
    copula_at = partial(family.at_strength, dimension=pairs.sample.dimension)
    pair_at = family.at_strength
    low, high = (
        min(max(end, -_STRONGEST), _STRONGEST) for end in family.kendall_range(pairs.sample.dimension)
    )
    search = optimize.minimize_scalar(
        lambda strength: -pairs.pooled.log_likelihood(pair_at(strength)),
        bounds=(low, high),
        method="bounded",
        options={"xatol": 1e-6},
    )
    strength = float(search.x)
    if not low + _STEP < strength < high - _STEP:
        return _at_end_of_range(
            copula_at(low if strength < (low + high) / 2 else high), pairs, strength < _STEP * 2
        )

    sandwich = Sandwich(pairs, pair_at, strength, _STEP)
    fit = _one_parameter_fit(copula_at(strength), pairs, sandwich.overlap)
    beyond = pairs.pooled.terms(pair_at(strength - _STEP)).min() <= IMPOSSIBLE
    if beyond or sandwich.information <= 0:
        return replace(
            fit, status="boundary", detail="The likelihood has no smooth peak, so no standard error."
        )
    slope = (pair_at(strength + _STEP).theta - pair_at(strength - _STEP).theta) / (2 * _STEP)
    return replace(fit, std_error=slope * sandwich.std_error)


def _one_parameter_fit(copula: OneParameterCopula, pairs: Pairs, penalty: float = 1.0) -> CopulaFit:
    value = pairs.pooled.log_likelihood(copula.pair(0, 1)) if copula.has_density else float("nan")
    return CopulaFit(copula.family, copula, "converged", value, 1, penalty, rows=pairs.rows.size)


def _at_end_of_range(copula: OneParameterCopula, pairs: Pairs, is_lower_end: bool) -> CopulaFit:
    """The fit when the data ask for more than the family can give."""
    if is_lower_end and copula.kendall_range(copula.dimension)[0] == 0:
        detail = (
            f"The {copula.family} copula on {copula.dimension} lines cannot be negative, and the data show"
            " no positive dependence of its kind. Use gaussian or t, or reflect a line."
        )
        return CopulaFit(copula.family, None, "cannot be negative", rows=pairs.rows.size, detail=detail)
    detail = f"The dependence is at or beyond the strongest that the {copula.family} copula is fitted with."
    return replace(_one_parameter_fit(copula, pairs), status="boundary", detail=detail)
