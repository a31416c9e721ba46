"""Check: whether any joint distribution of the fitted lines has the dependence asked for."""

from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Bools, Floats, floats
from lossweave._dependence import (
    TITLES,
    Margin,
    Measure,
    Pairs,
    broken_triangle,
    conflicting_rows,
    index_pairs,
    is_positive_semidefinite,
    least_eigenvalue,
    uses_ranks,
)
from lossweave._model.dependence import AUTO
from lossweave._stages.findings import Findings, listed
from lossweave._stages.fits.fit import Fitted
from lossweave._stages.fits.lines import Line
from lossweave._stages.joining.measure import Evidence, Measured
from lossweave._stages.joining.request import Request
from lossweave._stages.progress import announce
from lossweave._stages.read import Inputs
from lossweave._stages.read_dependence import Plan
from lossweave.count_models import COUNT_MODELS
from lossweave.distributions import Count
from lossweave.distributions.base import Distribution
from lossweave.errors import InputError
from lossweave.processes import divided

_ROUNDING = 1e-6
"""A target this close to a bound is taken to be on it."""
_BOUND_ERROR = 5e-4


@dataclass(frozen=True, eq=False)
class Checked:
    request: Request | None
    """None where there is nothing to calibrate."""
    findings: Findings


def check(inputs: Inputs, fitted: Fitted, measured: Measured) -> Checked:
    announce("Checking dependence")
    plan = inputs.plan
    if plan is None or len(plan.rows) < 2 or (plan.section.model == "independence" and plan.target is None):
        return Checked(None, Findings())
    lines = [fitted.lines[row] for row in plan.rows]
    names, model = [line.name for line in lines], plan.section.model
    measure = plan.section.measure or _usual_measure(plan)

    target, evidence, warnings = plan.target, None, tuple[str, ...]()
    if target is None and plan.is_left_to_solve:
        if inputs.claims is None and model == AUTO and plan.on == "events":
            return Checked(None, Findings())
        if inputs.claims is None:
            raise InputError(
                f"{plan.place}: there are no claims to estimate from. Give `matrix` or `parameters`."
            )
        evidence = measured.evidence or Evidence({})
        estimated = evidence.matrices.get(measure, np.full((len(lines),) * 2, np.nan))
        target, warnings = np.nan_to_num(estimated), _gaps(estimated, names, plan)
        if not np.triu(target, 1).any():
            return Checked(None, Findings(warnings=warnings))
    elif target is not None and measure != "covariance_coefficient":
        _check_correlations(target, f"{plan.place}.matrix")

    if plan.target is not None and plan.on == "counts":
        target, warnings = _between_lines_with_counts(plan.target, lines, plan.place)

    counts = [_joined_count(line, plan) for line in lines]
    pairs = Pairs([_margin(*own, plan, measure) for own in zip(lines, counts, strict=True)], measure)
    request = Request(plan, names, counts, pairs, target, evidence)
    if target is not None and not request.may_repair and (reasons := _impossibilities(request, target)):
        raise request.refusal(reasons)
    return Checked(request, Findings(warnings=warnings))


def _between_lines_with_counts(
    target: Floats, lines: list[Line], place: str
) -> tuple[Floats, tuple[str, ...]]:
    """One number speaks only of the pairs that have claim numbers."""
    counted = np.array([line.has_claim_counts and line.frequency is not None for line in lines])
    if counted.all() or counted.sum() < 2 or not np.isnan(target[0, 0]):
        return target, ()
    names = listed(line.name for line, own in zip(lines, counted, strict=True) if not own)
    warning = (
        f"{place}.matrix does not reach {names}: a line that is given by its total has no claim numbers, and "
        "stays independent. [dependence.totals] joins every line."
    )
    return target * np.outer(counted, counted) + 0.0, (warning,)


def _usual_measure(plan: Plan) -> Measure:
    """Ranks for estimating, which outliers do not sway, and for amounts that may have no variance."""
    if plan.target is not None or plan.section.model in COUNT_MODELS or plan.blocks > 1:
        return "pearson"
    return "kendall" if plan.is_left_to_solve or plan.on != "counts" else "pearson"


def attainable(pairs: Pairs, target: Floats) -> Bools:
    lower, upper = pairs.attainable
    # Bounds are exact between counts. Elsewhere they are numerical, and prove nothing within their error.
    discrete = np.array([margin.tied.all() for margin in pairs.margins])
    slack = np.where(np.outer(discrete, discrete), _ROUNDING, _BOUND_ERROR) * pairs.units
    return floats(np.maximum(lower - target, target - upper)) <= slack


def _check_correlations(matrix: Floats, place: str) -> None:
    if (np.abs(matrix) > 1).any():
        worst = matrix.flat[np.nanargmax(np.abs(matrix))]
        raise InputError(
            f"{place} holds {worst:g}, but a correlation lies between -1 and 1. Write 30% as 0.3."
        )
    if (np.abs(np.diag(matrix) - 1) > _ROUNDING).any():
        raise InputError(f"{place} must have 1 on its diagonal.")


def _impossibilities(request: Request, target: Floats) -> list[str]:
    """Proofs that no joint distribution has the target."""
    pairs, quantities = request.pairs, "amounts" if request.plan.on == "events" else request.plan.on
    (lower, upper), outside = pairs.attainable, np.triu(~attainable(pairs, target), 1)
    for row in (
        row for pair in np.argwhere(outside).tolist() for row in pair if pairs.margins[row].is_constant
    ):
        return [
            f"The {quantities} of {request.names[row]!r} never vary (a line given by its total has no "
            "count), so its "
            f"{request.title} with any other line can only be 0."
        ]
    if outside.any():
        return [
            f"No distribution has a {request.title} of {target[i, j]:.6g} between the {quantities} of "
            f"{request.between((i, j))}: their attainable range is [{lower[i, j]:.6f}, {upper[i, j]:.6f}]."
            for i, j in np.argwhere(outside).tolist()
        ]

    def refusal(rows: list[int], why: str) -> list[str]:
        lines = listed(request.names[row] for row in rows)
        return [
            f"No distribution has these values of {request.title} among {lines}: each pair is attainable, "
            f"but {why}."
        ]

    # Each of the measures is a correlation between functions of the lines, or a multiple of one.
    correlations = np.where(np.eye(len(target), dtype=bool), 1.0, target / pairs.units)
    if not is_positive_semidefinite(correlations):
        rows = conflicting_rows(correlations)
        least = least_eigenvalue(correlations[np.ix_(rows, rows)])
        return refusal(
            rows, f"their matrix is not positive semi-definite (its least eigenvalue is {least:.3g})"
        )
    untied = [row for row, margin in enumerate(pairs.margins) if margin.chance_of_tie < 1e-9]
    if request.measure == "kendall" and (three := broken_triangle(correlations[np.ix_(untied, untied)])):
        return refusal(
            [untied[row] for row in three], "three taus add up to -1 or more, also with one line reversed"
        )
    return []


def _gaps(matrix: Floats, names: list[str], plan: Plan) -> tuple[str, ...]:
    unknown = [(names[i], names[j]) for i, j in index_pairs(len(names)) if np.isnan(matrix[i, j])]
    if not unknown:
        return ()
    which = "; ".join(map(listed, unknown[:3])) + (
        f" and {len(unknown) - 3} more pairs" if len(unknown) > 3 else ""
    )
    return (
        f"The claims say too little about the dependence between {which}, so it is taken as 0. That "
        f"understates capital if they move together; give a `matrix` in [{plan.place}].",
    )


def _joined_count(line: Line, plan: Plan) -> Count:
    if line.waiting and plan.on == "counts":
        raise InputError(
            f"{plan.place}: the claim numbers of line {line.name!r} come from its `waiting` times. Put the "
            "dependence in [dependence.waiting] or [dependence.totals]."
        )
    try:
        return divided(line.compound.frequency, plan.blocks)
    except InputError as error:
        raise InputError(f"{plan.place}.blocks: line {line.name!r}: {error}") from None


def _margin(line: Line, count: Count, plan: Plan, measure: Measure) -> Margin:
    law: Distribution = count
    if plan.on != "counts":
        law = line.total.law if plan.on == "totals" else line.claim
    margin = Margin.of(law)
    if not (uses_ranks(measure) or margin.is_constant or margin.has_usable_variance):
        why = "is infinite" if np.isinf(margin.moments.variance) else "comes from losses too rare to compute"
        raise InputError(
            f"{plan.place}.measure: line {line.name!r} has no {TITLES[measure]} with another, because its "
            f'variance {why}. Use measure = "kendall" or "spearman".'
        )
    return margin
