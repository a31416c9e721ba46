"""What surrounds the lines and their dependence: times, drivers, treaties and the standard formula."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lossweave._arrays import Floats
from lossweave._dependence import is_positive_semidefinite
from lossweave._model.load import Model
from lossweave._stages.findings import Findings
from lossweave._stages.joining.economy import economy_of
from lossweave._stages.joining.joint import Joint
from lossweave._stages.joining.programme import programme_of
from lossweave._stages.joining.timing import timing_of
from lossweave._stages.read import Inputs
from lossweave._stages.read_dependence import matrix_of
from lossweave.copulas import Copula, Gaussian
from lossweave.count_models.common_shock import CommonShock
from lossweave.count_models.copula_shock import CopulaShock
from lossweave.count_models.scenario_mixture import ScenarioMixture
from lossweave.errors import InputError


def surrounded(joint: Joint, model: Model, inputs: Inputs) -> tuple[Joint, Findings]:
    joint = replace(joint, timing=timing_of(model, joint.lines, joint.events))
    joint.refuse_undriven_counts()
    counts = [line.compound.frequency for line in joint.lines]
    economy, of_economy = economy_of(model, inputs.histories, joint.names, counts, *_count_scores(joint))
    programme, of_programme = programme_of(model.file.treaties, joint.lines, joint.shares_events)
    settings = model.file.aggregation
    whole = replace(
        joint,
        economy=economy,
        programme=programme,
        wants_claims=settings.keep_events or settings.draw_claims,
        standard_correlation=_standard_correlation(model, joint.names),
    )
    return whole, Findings.merged(
        [
            of_economy,
            of_programme,
            Findings(warnings=(*_large_loadings(model), *_shocks_without_events(joint))),
            Findings(warnings=_blended_seasons(joint) if settings.keep_events else ()),
        ]
    )


def _large_loadings(model: Model) -> Iterator[str]:
    """Only a remote layer costs a multiple of its mean."""
    file = model.file
    lines = file.projection.lines.values() if file.projection else ()
    places = [("ruin", file.ruin, 3), *(("projection", own, 3) for own in (file.projection, *lines))]
    for place, section, most in [*places, *(("treaties", own, 10) for own in file.treaties)]:
        if (loading := getattr(section, "loading", None) or 0) >= most:
            yield (
                f"{place}: a loading of {loading:g} is {100 * loading:,.0f}% of the mean. Write 15% as 0.15."
            )


def _shocks_without_events(joint: Joint) -> Iterator[str]:
    model = joint.model
    parts = [own.model for own in model.scenarios] if isinstance(model, ScenarioMixture) else []
    if (isinstance(model, CopulaShock) and model.shock_rate) or any(
        isinstance(own, CommonShock | CopulaShock) for own in parts
    ):
        yield (
            f"The shocks of {model.family} join only the numbers of claims, each of which is its own "
            "event. Treaties per event, the largest event and ruin see shared events under `common_shock`."
        )


def _blended_seasons(joint: Joint) -> tuple[str, ...]:
    rows = joint.events.lines if joint.events else range(len(joint.lines))
    if (
        not joint.shares_events
        or joint.timing.event_times
        or len({joint.lines[row].season for row in rows}) < 2
    ):
        return ()
    return (
        "Claims of one event share its time, so events follow a blend of their lines' different seasons.",
    )


def _count_scores(joint: Joint) -> tuple[Floats | None, str]:
    """The correlations of the normal scores behind the counts, or why there are no such scores."""
    model, size = joint.model, len(joint.lines)
    obstacles = {
        "dependence acts on totals": joint.joins_totals,
        "claims come from events": joint.events is not None,
        "claims come from waiting times": joint.timing.waiting or any(line.waiting for line in joint.lines),
        "the multiplier drives the claim numbers": joint.drives_counts,
        "counts are drawn in blocks": joint.timing.blocks > 1 and not joint.has_independent_model,
        f"the {model.family} model is not a copula": not isinstance(model, Copula),
    }
    if reasons := [reason for reason, applies in obstacles.items() if applies]:
        return None, reasons[0]
    if isinstance(model, Gaussian):
        return model.rho, ""
    return np.eye(size) if joint.has_independent_model else np.where(np.eye(size), 1.0, np.nan), ""


def _standard_correlation(model: Model, names: list[str]) -> Floats | None:
    if model.file.risk.correlation is None:
        return None
    matrix = np.nan_to_num(matrix_of(model.file.risk.correlation, "risk.correlation", names), nan=1.0)
    if (np.diag(matrix) != 1).any() or not is_positive_semidefinite(matrix):
        raise InputError("risk.correlation must have 1 on its diagonal, and be positive semi-definite.")
    return matrix
