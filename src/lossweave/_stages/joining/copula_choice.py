"""What the claims decide about a copula beyond its target: its family, its df, or all of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lossweave._fitting.copula_selection import (
    CopulaFit,
    CopulaSelection,
    RankSample,
    fit_copula,
    fit_vine,
    select_copula,
)
from lossweave._intake import ALL_LINES
from lossweave._model.dependence import AUTO
from lossweave._stages.findings import Findings
from lossweave._stages.joining.measure import Evidence
from lossweave._stages.joining.request import Request
from lossweave.copulas import Copula, Gaussian, Student
from lossweave.copulas.one_parameter import OneParameterCopula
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
    findings: Findings = field(default_factory=Findings)


def choose_copula(request: Request) -> CopulaChoice:
    section, evidence = request.plan.section, request.evidence
    family, parameters = section.model, dict(request.plan.parameters)
    ranks = evidence.ranks if evidence else None
    unasked = bool(evidence and evidence.censored and not parameters and not section.reflect)
    by_likelihood = (
        section.fit == "likelihood"
        or (section.fit is None and unasked)
        or (family == "vine" and not parameters)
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
        findings = _describe(selection, fit, evidence, ranks, by_likelihood)
    elif by_likelihood or (family == Student.family and "df" not in parameters):
        fit = fit_vine(ranks) if family == "vine" else fit_copula(family, ranks)
        findings = _describe(CopulaSelection(fit, (fit,), None), fit, evidence, ranks, by_likelihood)
    else:
        return CopulaChoice(family, parameters)
    if by_likelihood and fit.copula is None:
        raise InputError(f"the {fit.family} copula cannot be fitted: {fit.detail or fit.status}")
    if isinstance(fit.copula, Student):
        parameters["df"] = fit.copula.df
    elif fit.family == Student.family:
        return _without_claims(fit.family, parameters)
    return CopulaChoice(fit.family, parameters, fit.copula if by_likelihood else None, findings)


def _without_claims(family: str, parameters: dict[str, Any]) -> CopulaChoice:
    if family != Student.family or "df" in parameters:
        return CopulaChoice(family, parameters)
    warning = f"The t copula has {_USUAL_DF:g} degrees of freedom. Set others with parameters = {{ df = 8 }}."
    return CopulaChoice(family, parameters | {"df": _USUAL_DF}, findings=Findings(warnings=(warning,)))


def _clearly_best(selection: CopulaSelection, weight: float) -> CopulaFit:
    """Resampled years repeat the same periods, so a rival's gain counts only for what those are worth."""
    normal, chosen = next(fit for fit in selection.tried if fit.family == Gaussian.family), selection.chosen
    extra = max(chosen.free_parameters - normal.free_parameters, 0)
    return (
        chosen
        if weight == 1 or weight * (chosen.log_likelihood - normal.log_likelihood) > _CLEAR_GAIN + extra
        else normal
    )


def _describe(
    selection: CopulaSelection, chosen: CopulaFit, evidence: Evidence, ranks: RankSample, is_used: bool
) -> Findings:
    fits = [
        {
            "line": ALL_LINES,
            "part": "copula",
            "family": fit.family,
            "selected": fit is chosen,
            "n": round(len(ranks.lower) * evidence.weight),
            "log_likelihood": fit.log_likelihood * evidence.weight,
            "aic": fit.aic + 2 * fit.log_likelihood * (1 - evidence.weight),
            "status": fit.status,
        }
        for fit in selection.tried
    ]
    # A calibrated copula takes only its family from the fit, so the fit's own troubles do not concern it.
    warnings = [f"The {chosen.family} copula: {chosen.detail}"] if chosen.detail and is_used else []
    checks = []
    if selection.p_value is not None and evidence.weight == 1:
        detail = f"The bootstrap test of the {chosen.family} copula has a p-value of {selection.p_value:.2g}."
        checks.append(
            {
                "check": "copula fit",
                "status": "pass" if selection.p_value > 0.02 else "warn",
                "detail": detail,
            }
        )
        if checks[0]["status"] == "warn":
            warnings.append(
                f"{detail} None of the families describes the claims well. [sensitivity] shows how far "
                'others move capital, and model = "vine" gives each pair its own.'
            )
    marginals = []
    if is_used and isinstance(chosen.copula, OneParameterCopula) and chosen.std_error is not None:
        theta = {
            "parameter": "theta",
            "value": chosen.copula.theta,
            "std_error": chosen.std_error / math.sqrt(evidence.weight),
        }
        marginals.append(
            {"line": ALL_LINES, "part": "copula", "family": chosen.family, "source": "fitted"} | theta
        )
    return Findings({"fits": fits, "marginals": marginals, "checks": checks}, tuple(warnings))
