"""Check: whether any joint distribution of each group's members has the dependence asked for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats
from lossweave._assembly.inputs import Inputs
from lossweave._calibration.admissibility import impossibilities
from lossweave._calibration.plan import AUTO, Plan
from lossweave._calibration.request import Evidence, Request
from lossweave._delivery import Delivered, delivered
from lossweave._dependence import TITLES, Margin, Pairs, index_pairs
from lossweave._dependence.measures import Measure, uses_ranks
from lossweave._findings import Findings
from lossweave._intake.threads import side_by_side
from lossweave._portfolio import Leaf
from lossweave._portfolio.group import JoinedGroup
from lossweave._progress import announce
from lossweave._stages.fit import Fitted
from lossweave._stages.measure import Measured
from lossweave._wording import listed
from lossweave.distributions import Count
from lossweave.errors import InputError
from lossweave.processes import divided


@dataclass(frozen=True, eq=False)
class Checked:
    requests: Mapping[str, Request]
    """By name, for the groups that have something to calibrate."""
    inner: Mapping[str, Delivered]
    """The groups within another, whose own bounds depend on their models."""
    findings: Findings
    impossible: Mapping[str, Sequence[str]]
    """Why a group's target cannot exist, where that stops the run."""


def check(inputs: Inputs, fitted: Fitted, measured: Measured) -> Checked:
    announce("Checking dependence")
    requests, inner, warnings = dict[str, Request](), dict[str, Delivered](), list[str]()
    impossible: dict[str, Sequence[str]] = {}
    for plan in (group.plan for group in inputs.groups):
        if (
            len(plan.members) < 2
            or plan.on == "waiting"
            or (plan.model == "independence" and plan.target is None)
        ):
            continue
        tree = fitted.tree(inputs, {name: own.solution.model for name, own in inner.items()})
        group = tree.groups[plan.name]
        request, said = _request(plan, group, measured.evidence.get(plan.name), inputs.claims is not None)
        warnings += said
        if request is not None:
            requests[plan.name] = request
            if (
                request.target is not None
                and not request.may_repair
                and (reasons := impossibilities(request, request.target))
            ):
                impossible[plan.name] = reasons
                break
            if group not in tree.risks:
                inner[plan.name] = delivered(request)
    return Checked(requests, inner, Findings(warnings=tuple(warnings)), impossible)


def _request(
    plan: Plan, group: JoinedGroup, evidence: Evidence | None, has_claims: bool
) -> tuple[Request | None, tuple[str, ...]]:
    measure, target, warnings = plan.measure or plan.usual_measure, plan.target, tuple[str, ...]()
    if target is None and plan.is_left_to_solve:
        if not has_claims and plan.model == AUTO and plan.on == "events":
            return None, ()
        if not (has_claims or evidence):
            raise InputError(
                f"{plan.place}: there are no claims to estimate from. Give `matrix` or `parameters`."
            )
        evidence = evidence or Evidence({})
        estimated = evidence.matrices.get(measure, np.full((len(plan.members),) * 2, np.nan))
        target, warnings = np.nan_to_num(estimated), _gaps(estimated, group.names, plan)
        if not np.triu(target, 1).any():
            return None, warnings
    else:
        evidence = None
        if target is not None and measure != "covariance_coefficient":
            _check_correlations(target, f"{plan.place}.matrix")
    if plan.target is not None and plan.on == "counts":
        target, warnings = _between_lines_with_counts(plan.target, group.leaves, plan.place)
    counts = [_joined_count(leaf, plan) for leaf in group.leaves] if plan.on == "counts" else []
    # The law of a total takes transforms of long arrays.
    rows = math.inf if plan.on == "totals" else 0
    margins = side_by_side(lambda place: _margin(group, place, plan, measure), range(len(plan.members)), rows)
    return Request(plan, counts, Pairs(list(margins), measure), target, evidence), warnings


def _between_lines_with_counts(
    target: Floats, leaves: Sequence[Leaf], place: str
) -> tuple[Floats, tuple[str, ...]]:
    """One number speaks only of the pairs that have claim numbers."""
    counted = np.array([leaf.has_claims for leaf in leaves])
    if counted.all() or counted.sum() < 2 or not np.isnan(target[0, 0]):
        return target, ()
    warning = (
        f"{place}.matrix does not reach {listed(leaf.name for leaf in leaves if not leaf.has_claims)}: a "
        "line that is given by its total has no claim numbers, and stays independent. [dependence.totals] "
        "joins every line."
    )
    return target * np.outer(counted, counted) + 0.0, (warning,)


def _check_correlations(matrix: Floats, place: str) -> None:
    if (np.abs(matrix) > 1).any():
        worst = matrix.flat[np.nanargmax(np.abs(matrix))]
        raise InputError(
            f"{place} holds {worst:g}, but a correlation lies between -1 and 1. Write 30% as 0.3."
        )
    if (np.abs(np.diag(matrix) - 1) > 1e-6).any():
        raise InputError(f"{place} must have 1 on its diagonal.")


def _gaps(matrix: Floats, names: list[str], plan: Plan) -> tuple[str, ...]:
    unknown = [(names[i], names[j]) for i, j in index_pairs(len(names)) if np.isnan(matrix[i, j])]
    if not unknown:
        return ()
    which = "; ".join(map(listed, unknown[:3])) + (
        f" and {len(unknown) - 3} more pairs" if len(unknown) > 3 else ""
    )
    return (
        f"The claims say too little about the dependence between {which}, so it is taken as 0. That "
        "understates capital if they move together; give a `matrix` in "
        f"{plan.place if plan.name else f'[{plan.place}]'}.",
    )


def _joined_count(leaf: Leaf, plan: Plan) -> Count:
    if leaf.renewal:
        raise InputError(
            f"{plan.place}: the claim numbers of line {leaf.name!r} come from its `waiting` times. Put the "
            "dependence in [dependence.waiting] or [dependence.totals]."
        )
    if plan.name and not leaf.has_claims:
        raise InputError(
            f"{plan.place}.members: only the annual total is known of {leaf.name!r}, so it has no claim "
            'numbers to join. Put it in a group with on = "totals".'
        )
    try:
        return divided(leaf.arrivals, plan.blocks)
    except InputError as error:
        raise InputError(f"{plan.place}.blocks: line {leaf.name!r}: {error}") from None


def _margin(group: JoinedGroup, place: int, plan: Plan, measure: Measure) -> Margin:
    law = group.rank_margin(place) if uses_ranks(measure) else group.margin(place)
    margin, member = Margin.of(law), group.members[place]
    lacking = (
        f"{plan.place}.measure: {'group' if isinstance(member, JoinedGroup) else 'line'} {member.name!r} "
        f"has no {TITLES[measure]} with another, because its"
    )
    if measure == "covariance_coefficient" and margin.moments.mean <= 0 and not margin.is_constant:
        raise InputError(f'{lacking} mean is not above 0. Use measure = "pearson".')
    if not (uses_ranks(measure) or margin.is_constant or margin.has_usable_variance):
        why = "is infinite" if np.isinf(margin.moments.variance) else "comes from losses too rare to compute"
        raise InputError(f'{lacking} variance {why}. Use measure = "kendall" or "spearman".')
    return margin
