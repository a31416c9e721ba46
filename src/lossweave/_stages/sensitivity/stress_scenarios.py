"""Scenarios that keep the lines and weaken or strengthen what joins them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._model.dependence import On
from lossweave._model.sensitivity import ADJUSTABLE
from lossweave._stages.joining.joint import Joint
from lossweave._stages.joining.request import Request
from lossweave._stages.joining.solutions import of_counts, solve
from lossweave._stages.joining.timing import Timing
from lossweave._stages.prepared import Prepared
from lossweave.copulas import Copula, Gaussian, Independence
from lossweave.copulas.reflected import Reflected
from lossweave.count_models import CountModel
from lossweave.errors import LossweaveError

_NOTICED = 0.005
_ENDS = ("lower", "upper")


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    kind: str
    joint: Joint
    detail: str
    keeps_marginals: bool = True


def is_tied_to_drivers(joint: Joint) -> bool:
    """Whether a driver that inflates claims is calibrated to the counts, under the model's own dependence."""
    return bool(joint.economy and joint.economy.lines and any(line.indexed_by for line in joint.lines))


def rejoined(joint: Joint, on: On, copula: Copula) -> Joint:
    """The same lines under this copula alone, apart from any multiplier or driver."""
    timing = Timing(joint.timing.first_month)
    return replace(joint, fitted_lines=joint.lines, on=on, model=copula, events=None, timing=timing)


def without_dependence(joint: Joint) -> Iterator[Scenario]:
    apart = joint if joint.is_independent else rejoined(joint, "counts", Independence(len(joint.lines)))
    if not joint.shares_a_factor:
        yield Scenario("independence", "independence", apart, "The lines are independent.")
    elif apart is not joint and not is_tied_to_drivers(joint):
        yield Scenario(
            "shared_factors", "independence", apart, "Only the multiplier and drivers join the lines."
        )


def interval_ends(prepared: Prepared) -> tuple[list[Scenario], list[str]]:
    """Every pair at one end of its 95% interval, in the model's own family; and warnings."""
    request, joint = prepared.calibrated.request, prepared.calibrated.joint
    scenarios, warnings = list[Scenario](), list[str]()
    if request is None or (ends := _ends(prepared, request)) is None:
        return scenarios, warnings
    family, parameters = family_to_solve(joint.model, request)
    for end, target in zip(_ENDS, ends, strict=True):
        aimed = replace(request, target=floats(np.clip(target, *request.pairs.attainable)))
        try:
            solution = solve(aimed, family, parameters)
        except LossweaveError as error:
            warnings.append(f"Sensitivity leaves out the {end} end of the dependence's interval. {error}")
            continue
        if isinstance(solution.model, CountModel) and solution.model.defect:
            solution = of_counts(aimed, solution.model.without_defect())
        model, detail = solution.model, f"Each pair's {request.title} at the {end} end of its 95% interval"
        miss = float(np.triu(np.abs(solution.achieved - target) / request.pairs.units, 1).max())
        detail += (
            f", in the {family} model."
            if miss < _NOTICED
            else f", which {family} misses by up to {miss:.2f}."
        )
        keeps = not isinstance(model, CountModel) or model.keeps_marginals
        scenarios.append(
            Scenario(f"dependence_{end}", "interval", replace(joint, model=model), detail, keeps)
        )
    return scenarios, warnings


def _ends(prepared: Prepared, request: Request) -> Floats | None:
    """Two matrices. A pair that the claims say too little about stays as it is."""
    rows = [
        row
        for row in prepared.findings.tables.get("dependence", ())
        if (row["on"], row["measure"]) == (request.plan.on, request.measure)
        and row["period"] in ("year", "event")
        and not np.isnan([row[end] for end in _ENDS]).any()
    ]
    if not rows:
        return None
    ends = np.array([prepared.calibrated.achieved] * 2)
    for row in rows:
        i, j = request.names.index(row["line_a"]), request.names.index(row["line_b"])
        ends[:, i, j] = ends[:, j, i] = [row[end] for end in _ENDS]
    return ends


def family_to_solve(model: Copula | CountModel, request: Request) -> tuple[str, dict[str, Any]]:
    """The model's family, or gaussian if no target settles it, with the parameters that a target leaves."""
    if isinstance(model, CountModel):
        given = request.plan.parameters if model.family == request.plan.section.model else {}
        return model.family, {key: value for key, value in given.items() if key != model.keys[0]}
    own = model.original if isinstance(model, Reflected) else model
    if own.family not in ADJUSTABLE:
        return Gaussian.family, {}
    solved = {"rho", "theta", "comonotone", "countermonotone"}
    return own.family, {key: value for key, value in own.parameters().items() if key not in solved}
