"""For one model, the parameters that come nearest to the target."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lossweave._arrays import Floats
from lossweave._calibration.copula_tables import copula_from
from lossweave._calibration.request import TOLERANCE, Request
from lossweave._dependence import conflicting_rows, is_positive_semidefinite, nearest_correlation
from lossweave._dependence.measures import uses_ranks
from lossweave._progress import announce
from lossweave._scipy import optimize
from lossweave._wording import listed
from lossweave.copulas import COPULAS, Copula, Gaussian, Student
from lossweave.copulas.base import Reflected
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.count_models import COUNT_MODELS, CountModel
from lossweave.errors import InputError, LossweaveError

_PAIRS_FOR_THETA = 15


@dataclass(frozen=True, eq=False)
class Solution:
    model: Copula | CountModel
    achieved: Floats
    reach: str | None = None
    """Why the model can miss the target; None where it was not aimed at one."""


def as_given(request: Request, copula: Copula) -> Solution:
    return Solution(copula, request.pairs.under(copula, _progress))


def given_copula(request: Request, family: str, parameters: Mapping[str, Any]) -> Copula:
    table = {"model": family, "parameters": parameters, "reflect": list(request.plan.reflect)}
    return copula_from(table, request.names)


def solve(request: Request, family: str, parameters: Mapping[str, Any]) -> Solution:
    """`parameters` holds all but the one that the target settles."""
    assert request.target is not None
    if family in COUNT_MODELS:
        return solve_counts(request, family, parameters)
    if issubclass(COPULAS[family], EllipticalCopula):
        return _solve_elliptical(request, request.target, family, parameters)
    return _solve_theta(request, request.target, family, parameters)


def solve_counts(request: Request, family: str, parameters: Mapping[str, Any]) -> Solution:
    covariance = None
    if request.target is not None:
        covariance = request.target * _covariance_units(request, request.counts)
        np.fill_diagonal(covariance, [count.moments().variance for count in request.counts])
    return of_counts(
        request, COUNT_MODELS[family].calibrated(request.counts, request.names, covariance, parameters)
    )


def of_counts(request: Request, model: CountModel) -> Solution:
    units = _covariance_units(request, model.marginals)
    achieved = np.divide(model.covariance(), units, out=np.zeros_like(units), where=units > 0)
    return Solution(model, achieved, model.reach if model.keeps_marginals else None)


def _covariance_units(request: Request, counts: Any) -> Floats:
    sizes = [
        count.moments().std if request.measure == "pearson" else count.moments().mean for count in counts
    ]
    return np.outer(sizes, sizes)


def _solve_elliptical(
    request: Request, target: Floats, family: str, parameters: Mapping[str, Any]
) -> Solution:
    if request.plan.reflect:
        raise InputError(
            f"`reflect` does nothing for the {family} copula, which takes negative targets. Remove it."
        )
    template = given_copula(request, family, {**parameters, "rho": 0.0})
    assert isinstance(template, EllipticalCopula)
    latent = request.pairs.latent(template, target, _progress)
    reach = "A pair is beyond its attainable range."
    if not is_positive_semidefinite(latent):
        lines = listed(request.names[row] for row in conflicting_rows(latent))
        reach = f"The latent correlations that it would take among {lines} are not positive semi-definite."
        latent = nearest_correlation(latent)
    copula = Student(latent, template.df) if isinstance(template, Student) else Gaussian(latent)
    return Solution(copula, request.pairs.under(copula, _progress), reach)


def _solve_theta(request: Request, target: Floats, name: str, others: Mapping[str, Any]) -> Solution:
    """One parameter for all pairs: their misses add up to 0, a reflected pair's counted in reverse."""
    family: Any = COPULAS[name]
    size, reflect = len(request.names), request.plan.reflect
    low, high = family.kendall_range(size)
    pairs = list(request.pairs)[:: math.ceil(len(request.pairs) / _PAIRS_FOR_THETA)]
    signs = [-1 if line in reflect else 1 for line in request.names]

    def copula_at(strength: float) -> Copula:
        return given_copula(request, name, family.at_strength(strength, size).parameters() | dict(others))

    def miss(strength: float) -> float:
        copula = copula_at(strength)
        return sum(
            signs[i] * signs[j] * (request.pairs[i, j].under(copula.pair(i, j)) - target[i, j])
            for i, j in pairs
        )

    at_independence = miss(0.0)
    end = high if at_independence < 0 else low
    strength = 0.0 if abs(at_independence) < 1e-12 else end
    if strength and miss(end) * at_independence < 0:
        strength = optimize.brentq(miss, 0.0, end, xtol=1e-10)
    copula = copula_at(strength)
    reach = f"Its Kendall's tau cannot leave the range from {low:.3g} to {high:.3g}."
    reach += " It has one parameter for all pairs." * (size > 2)
    return Solution(copula, request.pairs.under(copula, _progress), reach)


def _progress(done: int, total: int) -> None:
    announce("Calibrating pairs", done, total)


def family_to_solve(model: Copula | CountModel, request: Request) -> tuple[str, dict[str, Any]]:
    """The model's family, or gaussian if no target settles it, with the parameters that a target leaves."""
    if isinstance(model, CountModel):
        given = request.plan.parameters if model.family == request.plan.model else {}
        return model.family, {key: value for key, value in given.items() if key != model.keys[0]}
    own = model.original if isinstance(model, Reflected) else model
    if not isinstance(own, EllipticalCopula | OneParameterCopula):
        return Gaussian.family, {}
    solved = {"rho", "theta", "comonotone", "countermonotone"}
    return own.family, {key: value for key, value in own.parameters().items() if key not in solved}


def other_model(request: Request, failed: str) -> Solution | None:
    """A model of wide reach that has the target."""
    plain = replace(request, plan=replace(request.plan, reflect=()))
    families = [
        Gaussian.family,
        *["extreme_mixture"] * (request.plan.on == "counts" and not uses_ranks(request.measure)),
    ]
    for family in (family for family in families if family != failed):
        try:
            solution = solve(plain, family, {})
        except LossweaveError:  # It does not take these lines, or so many, and so is not to be suggested.
            continue
        if not request.misses(solution.achieved, TOLERANCE):
            return solution
    return None
