"""The portfolio with what surrounds its risks, and the position after its treaties."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lossweave._aggregation.multiplier import Multiplier
from lossweave._arrays import Floats
from lossweave._assembly.driver_ties import CountScores
from lossweave._assembly.economy import economy_of
from lossweave._assembly.groups import GroupInput, matrix_of
from lossweave._assembly.inputs import Inputs
from lossweave._assembly.programme import with_treaties
from lossweave._assembly.tree import Tree
from lossweave._calibration.copula_tables import copula_from
from lossweave._dependence.matrices import is_positive_semidefinite
from lossweave._evaluation import Position
from lossweave._findings import Findings
from lossweave._fitting import Calendar
from lossweave._fitting.calendar import months_of_year
from lossweave._intake.claims import Claims
from lossweave._model.load import Model
from lossweave._portfolio import Portfolio
from lossweave._portfolio.count_group import CountGroup
from lossweave._portfolio.event_group import EventGroup
from lossweave.copulas import Copula
from lossweave.count_models import COUNT_MODELS
from lossweave.count_models.base import CountModel
from lossweave.count_models.common_shock import CommonShock
from lossweave.count_models.copula_shock import CopulaShock
from lossweave.count_models.scenario_mixture import ScenarioMixture
from lossweave.distributions.counts.poisson import Poisson
from lossweave.errors import InadmissibleError, InputError


def position_of(model: Model, inputs: Inputs, tree: Tree) -> tuple[Position, Findings]:
    """With all the risks. `Position.of_claims` leaves out those beside the lines."""
    section, settings = model.file.dependence.multiplier, model.file.aggregation
    law = section and section.distribution.law
    others = tuple(inputs.sheet.risks)
    if section and others and (section.frequency_power or not inputs.lines):
        raise InputError(
            "dependence.multiplier acts on the amounts of the lines' claims, and beside reserves or assets "
            "it has no `frequency_power`. Remove that, or the section."
        )
    rows = len(inputs.lines) if others else None
    multiplier = Multiplier(law, section.frequency_power, rows) if section and law else None
    lines = {line: tuple(leaf.name for leaf in own) for line, own in inputs.by_line.items()}
    first_month = model.file.first_month or _month_after_window(inputs.claims)
    portfolio = Portfolio(
        tree.risks, lines | {own: (own,) for own in others}, multiplier, None, first_month, others=others
    )
    _refuse_undriven_counts(portfolio)
    economy, of_economy = economy_of(model, inputs.histories, CountScores.of(portfolio.of_claims))
    portfolio = replace(portfolio, economy=economy)
    position = Position(portfolio, None, settings.keep_events or settings.draw_claims)
    position, of_programme = with_treaties(position, model.file.treaties, inputs.lines)
    standard_correlation(
        model, list(portfolio.of_claims.lines)
    )  # A mistake in it need not wait for the results.
    warnings = [*_large_loadings(model), *_about_multiplier(multiplier), *_shocks_without_events(portfolio)]
    warnings += _blended_seasons(portfolio) if settings.keep_events else ()
    return position, Findings.merged([of_economy, of_programme, Findings(warnings=tuple(warnings))])


def given_models(tree: Tree, groups: Sequence[GroupInput]) -> Iterator[tuple[str, Copula | CountModel]]:
    """Of a resolved model. Its pairs, whose measuring is what takes time, are left alone."""
    for plan in (own.plan for own in groups if len(own.plan.members) > 1 and own.plan.on != "waiting"):
        if isinstance(group := tree.groups[plan.name], CountGroup) and plan.model in COUNT_MODELS:
            model = COUNT_MODELS[plan.model].calibrated(
                group.given_counts, group.names, None, plan.parameters
            )
            if model.defect and plan.if_inadmissible != "allow":
                raise InadmissibleError(model.defect)
            yield plan.name, model
        else:
            table = {"model": plan.model, "parameters": plan.parameters, "reflect": list(plan.reflect)}
            yield plan.name, copula_from(table, plan.members)


def standard_correlation(model: Model, lines: list[str]) -> Floats | None:
    """For the variance-covariance formula, if it is given."""
    if model.file.risk.correlation is None:
        return None
    matrix = np.nan_to_num(matrix_of(model.file.risk.correlation, "risk.correlation", lines), nan=1.0)
    if (np.diag(matrix) != 1).any() or not is_positive_semidefinite(matrix):
        raise InputError("risk.correlation must have 1 on its diagonal, and be positive semi-definite.")
    return matrix


def _month_after_window(claims: Claims | None) -> int:
    if not (claims and (start := claims.window.start) and (end := claims.window.end)):
        return 1
    return int(months_of_year(Calendar(start, end, claims.shows_months).coming_months)[0]) + 1


def _refuse_undriven_counts(portfolio: Portfolio) -> None:
    is_poisson = all(
        isinstance(leaf.arrivals, Poisson) and not leaf.draws_itself for leaf in portfolio.leaves
    )
    if portfolio.drives_counts and not (portfolio.is_independent and is_poisson):
        raise InputError(
            "dependence.multiplier.frequency_power needs Poisson lines that are otherwise independent. Give "
            'each line frequency = "poisson", and [dependence.totals] model = "independence".'
        )


def _about_multiplier(multiplier: Multiplier | None) -> Iterator[str]:
    if multiplier and not np.isclose(mean := multiplier.law.moment(1), 1, atol=1e-3):
        yield f"The multiplier's mean is {mean:.4g}, so it changes every line's mean loss."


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


def _shocks_without_events(portfolio: Portfolio) -> Iterator[str]:
    for model in (group.model for group in portfolio.groups):
        parts = [own.model for own in model.scenarios] if isinstance(model, ScenarioMixture) else []
        if (isinstance(model, CopulaShock) and model.shock_rate) or any(
            isinstance(own, CommonShock | CopulaShock) for own in parts
        ):
            yield (
                f"The shocks of {model.family} join only the numbers of claims, each of which is its own "
                "event. Treaties per event, the largest event and ruin see shared events under "
                "`common_shock`."
            )


def _blended_seasons(portfolio: Portfolio) -> Iterator[str]:
    for group in portfolio.groups:
        has_own_times = isinstance(group, EventGroup) and group.times
        if group.shares_events and not has_own_times and len({leaf.season for leaf in group.leaves}) > 1:
            yield (
                "Claims of one event share its time, so events follow a blend of their lines' different "
                "seasons."
            )
