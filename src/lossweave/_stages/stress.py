"""Stress: how far capital moves under other dependence, and under the user's own changes to the model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from lossweave._capital import Figure
from lossweave._evaluation import Position, evaluate
from lossweave._findings import Findings, Row, checked
from lossweave._sensitivity.company import affordable_years
from lossweave._sensitivity.comparison import Comparison
from lossweave._sensitivity.copulas import other_copulas
from lossweave._sensitivity.intervals import intervals_of
from lossweave._sensitivity.outcomes import other_dependence, outcomes_of, sensitivity_rows, within_bounds
from lossweave._stages.baseline import Baseline
from lossweave._stages.stress_company import company_stresses
from lossweave._stages.stress_named import NamedStress, named_stresses
from lossweave._tables.treaties import programme_cost


def stress(baseline: Baseline) -> Findings:
    if (section := baseline.model.file.sensitivity) is None:
        return Findings()
    stresses, calibrated = list(named_stresses(baseline)), baseline.prepared.calibrated
    warnings = [text for own in stresses for text in own.warnings]
    copulas, about_copulas = other_copulas(baseline.position, section.copulas, section.df)
    estimates = baseline.prepared.findings.tables.get("dependence", ())
    intervals = intervals_of(calibrated.requests, calibrated.achieved, estimates)
    others, about_others = other_dependence(baseline.position, copulas, intervals)
    if len(baseline.portfolio.lines) == 1 and not (others or about_copulas):
        warnings += ["[sensitivity] has nothing to vary in a book of one line. Give it `stresses`."] * (
            not (stresses or section.reverse)
        )
    elif "copulas" in section.model_fields_set and section.copulas and not (copulas or about_copulas):
        warnings.append("sensitivity.copulas has no effect, as the model has no Kendall's tau to match.")

    scenarios = [*(own.scenario for own in stresses), *others]
    comparison = Comparison(baseline, scenarios, section.years, programme_cost)
    figures, known_costs = comparison.figures()
    outcomes = outcomes_of(comparison, figures)
    resolved = section.model_dump(exclude_unset=True, exclude_none=True, exclude={"stresses", "reverse"})
    if kept := {own.scenario.name: own.resolved for own in stresses if own.resolved}:
        resolved["stresses"] = kept
    costs = dict(_costs(baseline, stresses, known_costs, section.years))
    found = Findings(
        {"sensitivity": [row | costs.get(row["scenario"], {}) for row in sensitivity_rows(outcomes)]},
        (*warnings, *about_copulas, *about_others, *comparison.warnings),
        {"sensitivity": resolved},
    )
    return Findings.merged([found, checked(within_bounds(outcomes)), company_stresses(baseline, stresses)])


def _costs(
    baseline: Baseline,
    stresses: Sequence[NamedStress],
    known: Mapping[Position, Figure | None],
    years: int | None,
) -> Iterator[tuple[str, Row]]:
    """What the treaties cost, beside the capital that they save. Those that are not `known` are simulated."""
    positions = {own.scenario.name: own.scenario.position for own in stresses}
    if not (stresses and any(own.programme for own in (baseline.position, *positions.values()))):
        return
    for name, position in ({"base": baseline.position} | positions).items():
        if not position.programme:
            cost: Figure | None = Figure.within(0.0)
        elif name == "base":
            cost = programme_cost(baseline.results)
        elif position in known:
            cost = known[position]
        else:
            few = replace(baseline.effort, years=years or affordable_years(position), precision=None)
            simulating = replace(few, method="simulation", lattice=None, bases=position.bases)
            cost = programme_cost(evaluate(position, simulating, baseline.workers))
        if cost:
            yield name, {"reinsurance_cost": cost.value, "reinsurance_cost_error": cost.error}
