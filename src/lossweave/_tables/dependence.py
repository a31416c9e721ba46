"""The rows that describe a group's calibration."""

import math
from collections.abc import Iterator
from typing import Any

from lossweave._calibration.admissibility import attainable
from lossweave._calibration.copula_choice import CopulaChoice
from lossweave._calibration.request import TOLERANCE, Request
from lossweave._calibration.solutions import Solution
from lossweave._findings import Findings
from lossweave._fitting.copula_selection import REJECTED
from lossweave._intake import ALL_LINES
from lossweave.copulas import Copula
from lossweave.copulas.base import Reflected
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.count_models.base import CountModel


def pair_tables(request: Request, solution: Solution) -> dict[str, list[dict[str, Any]]]:
    achieved, family = solution.achieved, solution.model.family
    target = achieved if request.target is None else request.target
    moved = set(request.misses(achieved, TOLERANCE))
    # Plain lists, because 100 lines make 4,950 rows of each table.
    matrices = (target, achieved, *request.pairs.attainable, attainable(request.pairs, target))
    wanted, got, lower, upper, admissible = (matrix.tolist() for matrix in matrices)
    if isinstance(solution.model, Reflected):
        family = solution.model.original.family
    admissibility, calibration = [], []
    for (i, j), parameter in zip(request.pairs, _pair_parameters(request, solution.model), strict=True):
        shared = {
            "on": request.plan.on,
            "line_a": request.names[i],
            "line_b": request.names[j],
            "measure": request.measure,
        }
        used = got[i][j] if (i, j) in moved else wanted[i][j]
        bounds = {"lower": lower[i][j], "upper": upper[i][j], "admissible": admissible[i][j]}
        admissibility.append(shared | bounds | {"target": wanted[i][j], "used": used})
        aimed_at = wanted[i][j] if solution.reach is None else used
        calibration.append(
            shared | {"model": family, "target": aimed_at, "achieved": got[i][j], "parameter": parameter}
        )
    return {"admissibility": admissibility, "calibration": calibration}


def _pair_parameters(request: Request, model: Copula | CountModel) -> Iterator[float]:
    for i, j in request.pairs:
        if isinstance(model, CountModel):
            yield model.pair_parameter(i, j)
        elif isinstance(model, EllipticalCopula):
            yield float(model.rho[i, j])
        else:
            yield getattr(model.original if isinstance(model, Reflected) else model, "theta", math.nan)


def describe_choice(request: Request, choice: CopulaChoice) -> Findings:
    selection, evidence, line = choice.selection, request.evidence, request.plan.name or ALL_LINES
    if choice.has_usual_df:
        df = choice.parameters["df"]
        return Findings(
            warnings=(
                f"The t copula has {df:g} degrees of freedom. Set others with parameters = {{ df = 8 }}.",
            )
        )
    if selection is None or evidence is None or (ranks := evidence.ranks) is None:
        return Findings()
    chosen, is_used = selection.chosen, choice.fitted is not None
    fits = [
        {
            "line": line,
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
                "status": "pass" if selection.p_value > REJECTED else "warn",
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
            {"line": line, "part": "copula", "family": chosen.family, "source": "fitted"} | theta
        )
    return Findings({"fits": fits, "marginals": marginals, "checks": checks}, tuple(warnings))
