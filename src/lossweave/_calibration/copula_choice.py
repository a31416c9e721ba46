"""What the claims decide about a copula beyond its target: its family, its df, or all of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from lossweave._calibration.plan import AUTO
from lossweave._calibration.request import Request
from lossweave._fitting.copula_fit import CopulaFit
from lossweave._fitting.copula_selection import CopulaSelection, fit_copula, select_copula
from lossweave._fitting.copula_vine import better_vine, fit_vine
from lossweave.copulas import Copula, Gaussian, Student
from lossweave.errors import InputError

_USUAL_DF = 4.0
_SEED = 0
"""The choice must not move with the simulation's seed."""
_CLEAR_GAIN = 2.0


@dataclass(frozen=True, eq=False)
class CopulaChoice:
    family: str
    parameters: Mapping[str, Any]
    fitted: Copula | None = None
    """The whole copula, where it is fitted by likelihood and not calibrated."""
    selection: CopulaSelection | None = None
    """The families that were tried on the claims, with the one that is taken as `chosen`."""
    has_usual_df: bool = False


def choose_copula(request: Request) -> CopulaChoice:
    plan, evidence = request.plan, request.evidence
    family, parameters = plan.model, dict(plan.parameters)
    ranks = evidence.ranks if evidence else None
    unasked = bool(evidence and evidence.censored and not parameters and not plan.reflect)
    by_likelihood = (
        plan.fit == "likelihood" or (plan.fit is None and unasked) or (family == "vine" and not parameters)
    )
    if by_likelihood and ranks is None:
        raise InputError(
            f"the {family} model is fitted to claims, which must cover all its lines for half the time or "
            "more, and takes no `matrix`."
        )
    if evidence is None or ranks is None:
        return _without_claims(Gaussian.family if family == AUTO else family, parameters)

    if family == AUTO:
        selection = select_copula(ranks, _SEED)
        fit = _clearly_best(selection, evidence.weight)
        selection = CopulaSelection(fit, selection.tried, selection.p_value)
        is_free = evidence.weight == 1 and plan.fit != "target" and not parameters and not plan.reflect
        is_elliptical = isinstance(fit.copula, Gaussian | Student)
        if is_free and is_elliptical and selection.is_wanting and (vine := better_vine(ranks, fit.family)):
            why = f"it is taken because it fits clearly better than the {fit.family} copula. {vine.detail}"
            vine = replace(vine, detail=why.strip())
            return CopulaChoice(
                vine.family, {}, vine.copula, CopulaSelection(vine, (*selection.tried, vine), None)
            )
    elif by_likelihood or (family == Student.family and "df" not in parameters):
        fit = fit_vine(ranks) if family == "vine" else fit_copula(family, ranks)
        selection = CopulaSelection(fit, (fit,), None)
    else:
        return CopulaChoice(family, parameters)
    if by_likelihood and fit.copula is None:
        raise InputError(f"the {fit.family} copula cannot be fitted: {fit.detail or fit.status}")
    if isinstance(fit.copula, Student):
        parameters["df"] = fit.copula.df
    elif fit.family == Student.family:
        return _without_claims(fit.family, parameters)
    return CopulaChoice(fit.family, parameters, fit.copula if by_likelihood else None, selection)


def _without_claims(family: str, parameters: dict[str, Any]) -> CopulaChoice:
    if family != Student.family or "df" in parameters:
        return CopulaChoice(family, parameters)
    return CopulaChoice(family, parameters | {"df": _USUAL_DF}, has_usual_df=True)


def _clearly_best(selection: CopulaSelection, weight: float) -> CopulaFit:
    """Resampled years repeat the same periods, so a rival's gain counts only for what those are worth."""
    normal, chosen = next(fit for fit in selection.tried if fit.family == Gaussian.family), selection.chosen
    extra = max(chosen.free_parameters - normal.free_parameters, 0)
    return (
        chosen
        if weight == 1 or weight * (chosen.log_likelihood - normal.log_likelihood) > _CLEAR_GAIN + extra
        else normal
    )
