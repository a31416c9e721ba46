"""One group's model: the one that has its target, a near one where that is allowed, or why there is none."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats
from lossweave._calibration.copula_choice import choose_copula
from lossweave._calibration.plan import AUTO
from lossweave._calibration.request import TOLERANCE, Request
from lossweave._calibration.solutions import (
    Solution,
    as_given,
    given_copula,
    of_counts,
    other_model,
    solve,
    solve_counts,
)
from lossweave._findings import Findings, Staked
from lossweave._tables.dependence import describe_choice, pair_tables
from lossweave.copulas import Copula
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.count_models import COUNT_MODELS
from lossweave.count_models.base import CountModel
from lossweave.errors import InadmissibleError, InputError

_FAR = 0.1


class Delivered(NamedTuple):
    solution: Solution
    findings: Findings


def delivered(request: Request) -> Delivered:
    plan = request.plan
    try:
        solution, findings = _attempt(request)
    except InputError as error:
        raise InputError(f"{plan.place}: {error}") from None
    solution, warnings = _without_defect(request, solution)
    warnings += _model_warnings(request, solution.model)
    solution, about_misses = _after_misses(request, solution)
    about = f"Group {plan.name!r}: " * bool(plan.name)
    said = tuple(about + text for text in (*findings.warnings, *warnings, *about_misses))
    return Delivered(
        solution,
        Findings.merged([replace(findings, warnings=said), Findings(pair_tables(request, solution))]),
    )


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
        warning += ' model = "gaussian" gives each pair its own.' * isinstance(
            solution.model, OneParameterCopula
        )
        return solution, [Staked(warning, _stake(request, solution.achieved, request.target), plan.members)]

    reason = (
        f"The {family} model cannot reach this {request.title}: its nearest gives {lines} {got:.4f} for a "
        f"target of {wanted:.4g}. {solution.reach}"
    )
    if (other := other_model(request, family)) is None:
        raise request.refusal([reason], "No other model that was tried reaches it.")
    if plan.model != AUTO:
        raise request.refusal([reason], f'model = "{other.model.family}" reaches it.')
    return other, [f"{reason} The {other.model.family} model is used instead."]


def _stake(request: Request, achieved: Floats, target: Floats) -> float:
    """What the target would add to the spread of a sum of like members, as a share."""
    size, pairs = len(target), np.triu_indices(len(target), 1)
    got, wanted = (size + 2 * float((own / request.pairs.units)[pairs].sum()) for own in (achieved, target))
    return math.sqrt(max(wanted, 0.0) / max(got, 0.1)) - 1


def _attempt(request: Request) -> tuple[Solution, Findings]:
    plan = request.plan
    if plan.model in COUNT_MODELS:
        return solve_counts(request, plan.model, plan.parameters), Findings()
    choice = choose_copula(request)
    if choice.fitted is not None:
        return as_given(request, choice.fitted), describe_choice(request, choice)
    if plan.is_left_to_solve:
        return solve(request, choice.family, choice.parameters), describe_choice(request, choice)
    solution = as_given(request, given_copula(request, choice.family, choice.parameters))
    return replace(solution, reach="It has no parameter to adjust."), describe_choice(request, choice)


def _without_defect(request: Request, solution: Solution) -> tuple[Solution, list[str]]:
    model = solution.model
    if not isinstance(model, CountModel) or model.defect is None:
        return solution, []
    if request.plan.if_inadmissible == "allow":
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
