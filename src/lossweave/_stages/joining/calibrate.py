"""Calibrate: the model of dependence that gives the fitted lines the target, or why there is none."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lossweave._aggregation import Multiplier
from lossweave._arrays import Floats
from lossweave._cache import remembered
from lossweave._dependence import uses_ranks
from lossweave._model.dependence import AUTO
from lossweave._model.load import Model
from lossweave._stages.findings import Findings
from lossweave._stages.fits.fit import Fitted
from lossweave._stages.joining.check import Checked, attainable
from lossweave._stages.joining.copula_choice import choose_copula
from lossweave._stages.joining.event_check import check_event_totals
from lossweave._stages.joining.joint import Joint
from lossweave._stages.joining.request import Request
from lossweave._stages.joining.solutions import (
    Solution,
    as_given,
    given_copula,
    of_counts,
    solve,
    solve_counts,
)
from lossweave._stages.joining.surroundings import surrounded
from lossweave._stages.progress import announce
from lossweave._stages.read import Inputs
from lossweave.copulas import Copula, Gaussian, Independence
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.copulas.reflected import Reflected
from lossweave.count_models import COUNT_MODELS, CountModel
from lossweave.errors import InadmissibleError, InputError, LossweaveError

TOLERANCE = 1e-3
"""An achieved value this close to its target, on the scale of a correlation, has reached it."""
_FAR = 0.1
_FAR_REACHING_COUNTS = "extreme_mixture"


@dataclass(frozen=True, eq=False)
class Calibrated:
    joint: Joint
    request: Request | None
    achieved: Floats | None
    findings: Findings


def calibrate(model: Model, inputs: Inputs, fitted: Fitted, checked: Checked) -> Calibrated:
    announce("Calibrating")
    multiplier = _multiplier(model)
    joined = remembered(
        "calibrate",
        lambda: (multiplier, fitted, checked.request),
        lambda: _joined(multiplier, fitted, checked.request),
    )
    joint, around = surrounded(joined.joint, model, inputs)
    return replace(joined, joint=joint, findings=Findings.merged([joined.findings, around]))


def _joined(multiplier: Multiplier | None, fitted: Fitted, request: Request | None) -> Calibrated:
    events = fitted.events.events if fitted.events else None
    apart = Independence(max(len(events.lines) if events else len(fitted.lines), 2))
    joint = Joint(fitted.lines, "events" if events else "counts", apart, events, multiplier)
    achieved, findings = None, [_multiplier_warnings(joint.multiplier)]
    if request is not None:
        solution, found = _delivered(request)
        joint, achieved = replace(joint, on=request.plan.on, model=solution.model), solution.achieved
        findings += [found, Findings(_tables(request, solution))]
    if fitted.events and fitted.events.observed:
        findings.append(check_event_totals(joint, fitted.events.observed))
    return Calibrated(joint, request, achieved, Findings.merged(findings))


def _delivered(request: Request) -> tuple[Solution, Findings]:
    plan = request.plan
    try:
        solution, findings = _attempt(request)
    except InputError as error:
        raise InputError(f"{plan.place}: {error}") from None
    solution, warnings = _without_defect(request, solution)
    warnings += _model_warnings(request, solution.model)
    solution, about_misses = _after_misses(request, solution)
    return solution, Findings.merged([findings, Findings(warnings=(*warnings, *about_misses))])


def _model_warnings(request: Request, model: Copula | CountModel) -> Iterator[str]:
    if isinstance(model, OneParameterCopula) and "theta" in model.parameter_names:
        for key, value in model.parameters().items():
            if key not in {"theta", *request.plan.parameters}:
                yield f"The {model.family} copula has {key} = {value}. Set it in `parameters`."
    if isinstance(model, CountModel) and not model.keeps_marginals:
        yield (
            f"The {model.family} model matches only the mean and variance of the total count. The "
            "lines' own variances and correlations differ from those given."
        )


def _after_misses(request: Request, solution: Solution) -> tuple[Solution, list[str]]:
    """The solution to use and what to say of it, unless missing the target stops the run."""
    missed, plan, family = request.misses(solution.achieved, TOLERANCE), request.plan, solution.model.family
    if not missed or request.target is None:
        return solution, []
    pair = missed[0]
    lines, wanted, got = request.between(pair), request.target[pair], solution.achieved[pair]
    if plan.parameters and not plan.is_left_to_solve:
        raise InputError(
            f"{plan.place}: `parameters` give {lines} a {request.title} of {got:.4f}, but `matrix` asks "
            f"for {wanted:.4g}. Remove one of the two."
        )
    if solution.reach is None:
        is_far = request.evidence and abs(got - wanted) > _FAR * request.pairs.units[pair]
        warning = f"The fitted {family} model gives {lines} {got:.2f}, where the claims show {wanted:.2f}."
        return solution, [warning] if is_far else []
    if request.may_repair:
        warning = (
            f"The {'estimated' if request.evidence else 'given'} dependence is beyond the {family} model and "
            f"was repaired: {len(missed)} of {len(request.pairs)} pairs moved, most of all {lines}, from "
            f"{wanted:.3f} to {got:.3f}. {solution.reach} The admissibility table has each change."
        )
        return solution, [warning]

    reason = (
        f"The {family} model cannot reach this {request.title}: its nearest gives {lines} {got:.4f} for a "
        f"target of {wanted:.4g}. {solution.reach}"
    )
    if (other := _other_model(request, family)) is None:
        raise request.refusal([reason], "No other model that was tried reaches it.")
    if plan.section.model != AUTO:
        raise request.refusal([reason], f'model = "{other.model.family}" reaches it.')
    return other, [f"{reason} The {other.model.family} model is used instead."]


def _attempt(request: Request) -> tuple[Solution, Findings]:
    plan = request.plan
    if plan.section.model in COUNT_MODELS:
        return solve_counts(request, plan.section.model, plan.parameters), Findings()
    choice = choose_copula(request)
    if choice.fitted is not None:
        return as_given(request, choice.fitted), choice.findings
    if plan.is_left_to_solve:
        return solve(request, choice.family, choice.parameters), choice.findings
    solution = as_given(request, given_copula(request, choice.family, choice.parameters))
    return replace(solution, reach="It has no parameter to adjust."), choice.findings


def _without_defect(request: Request, solution: Solution) -> tuple[Solution, list[str]]:
    model = solution.model
    if not isinstance(model, CountModel) or model.defect is None:
        return solution, []
    if request.plan.section.if_inadmissible == "allow":
        return solution, [
            f"THE MODEL IS NOT ADMISSIBLE, and runs only because that is allowed. {model.defect}"
        ]
    if request.may_repair:
        return of_counts(request, model.without_defect()), [
            f"{model.defect} The nearest admissible model is used."
        ]
    raise InadmissibleError(
        f'{model.defect}\nWeaken the dependence, use model = "gaussian", or set if_inadmissible to '
        '"repair" or, to '
        'compute with it all the same, "allow".'
    )


def _other_model(request: Request, failed: str) -> Solution | None:
    """A model of wide reach that has the target."""
    plain = replace(
        request, plan=replace(request.plan, section=request.plan.section.model_copy(update={"reflect": []}))
    )
    families = [
        Gaussian.family,
        *[_FAR_REACHING_COUNTS] * (request.plan.on == "counts" and not uses_ranks(request.measure)),
    ]
    for family in (family for family in families if family != failed):
        try:
            solution = solve(plain, family, {})
        except LossweaveError:  # It does not take these lines, or so many, and so is not to be suggested.
            continue
        if not request.misses(solution.achieved, TOLERANCE):
            return solution
    return None


def _tables(request: Request, solution: Solution) -> dict[str, list[dict[str, Any]]]:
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


def _multiplier(model: Model) -> Multiplier | None:
    section = model.file.dependence.multiplier
    return (
        Multiplier(section.distribution.law, section.frequency_power)
        if section and section.distribution.law
        else None
    )


def _multiplier_warnings(multiplier: Multiplier | None) -> Findings:
    if multiplier is None or np.isclose(mean := multiplier.law.moment(1), 1, atol=1e-3):
        return Findings()
    return Findings(warnings=(f"The multiplier's mean is {mean:.4g}, so it changes every line's mean loss.",))
