"""Stress: how far capital moves under other dependence, and under the user's own changes to the model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from lossweave._model.sensitivity import SensitivitySection
from lossweave._stages.baseline import Baseline
from lossweave._stages.figures.assess import FAILED
from lossweave._stages.findings import Findings, listed
from lossweave._stages.joining.joint import Joint
from lossweave._stages.sensitivity.stress_copulas import other_copulas
from lossweave._stages.sensitivity.stress_figures import Evaluation, Results, keeps_lines_apart
from lossweave._stages.sensitivity.stress_marginals import Marginals
from lossweave._stages.sensitivity.stress_named import named_stresses
from lossweave._stages.sensitivity.stress_scenarios import (
    Scenario,
    interval_ends,
    is_tied_to_drivers,
    rejoined,
    without_dependence,
)
from lossweave.copulas import Comonotone

_KINDS = (
    "base",
    "independence",
    "same_tau",
    "same_mean_tau",
    "nearest_tau",
    "interval",
    "comonotone",
    "bound",
    "stress",
)
_DETAILS = {
    "independence": "The lines' annual totals are independent.",
    "comonotone": "The lines' annual totals rise and fall together.",
    "best_case": "The least VaR under any dependence between the lines' annual totals.",
    "worst_case": "The greatest VaR under any dependence between the lines' annual totals.",
}
_WITHOUT_CLUSTERS = (
    "Sensitivity gives other copulas gross figures only. They would break up a line's clusters of claims, "
    "which a treaty per event adds up."
)


class _Outcome(NamedTuple):
    name: str
    kind: str
    detail: str
    results: Results
    keeps_marginals: bool = True


def stress(baseline: Baseline) -> Findings:
    if (section := baseline.model.file.sensitivity) is None:
        return Findings()
    stresses = list(named_stresses(baseline))
    warnings = [text for own in stresses for text in own.warnings]
    scenarios = [
        Scenario("base", "base", baseline.joint, "The model as it is."),
        *(own.scenario for own in stresses),
    ]
    outcomes = list[_Outcome]()
    if len(baseline.joint.lines) > 1:
        others, about_them = _other_dependence(baseline, section)
        scenarios, warnings = scenarios + others, warnings + about_them
        outcomes = list(_from_marginals(baseline))
    elif not stresses:
        warnings.append("[sensitivity] has nothing to vary in a book of one line. Give it `stresses`.")

    evaluation = Evaluation(baseline, scenarios)
    for scenario, results in zip(scenarios, evaluation.results(), strict=True):
        if scenario.kind == "comonotone":
            results = {place: result for place, result in results.items() if place[0] == "net"}
        outcomes.append(
            _Outcome(scenario.name, scenario.kind, scenario.detail, results, scenario.keeps_marginals)
        )
    outcomes.sort(key=lambda outcome: _KINDS.index(outcome.kind))

    checks = list(_within_bounds(outcomes))
    warnings += evaluation.warnings + [
        FAILED + check["detail"] for check in checks if check["status"] == "fail"
    ]
    resolved = section.model_dump(exclude_unset=True, exclude_none=True, exclude={"stresses"})
    if kept := {own.scenario.name: own.resolved for own in stresses if own.resolved}:
        resolved["stresses"] = kept
    rows = [row for outcome in outcomes for row in _rows(outcome, evaluation.of_base)]
    return Findings({"sensitivity": rows, "checks": checks}, tuple(warnings), {"sensitivity": resolved})


def _other_dependence(baseline: Baseline, section: SensitivitySection) -> tuple[list[Scenario], list[str]]:
    joint = baseline.joint
    if is_tied_to_drivers(joint) and not joint.is_independent:
        return [], [
            "Sensitivity tries no other copulas, because a driver is tied to the counts under this one."
        ]
    copulas, about_copulas = other_copulas(joint, section)
    ends, about_ends = interval_ends(baseline.prepared)
    scenarios = [*without_dependence(joint), *copulas, *ends]
    spans_lines = joint.programme is not None and not keeps_lines_apart(joint.programme)
    if spans_lines and not (joint.shares_a_factor or joint.shares_events):
        together = rejoined(joint, "totals", Comonotone(len(joint.lines)))
        detail = "The lines' gross annual totals rise and fall together."
        scenarios.append(Scenario("comonotone", "comonotone", together, detail))
    if not _nets_clusters(joint):
        return scenarios, about_copulas + about_ends
    return [
        own if own.joint.has_clusters else replace(own, joint=replace(own.joint, programme=None))
        for own in scenarios
    ], [*about_copulas, *about_ends, _WITHOUT_CLUSTERS]


def _nets_clusters(joint: Joint) -> bool:
    """Whether a line's net loss depends on the clusters that only the model's own shocks give it."""
    treaties = joint.programme.treaties if joint.programme else ()
    return joint.has_clusters and any(treaty.terms.per == "event" for treaty in treaties)


def _from_marginals(baseline: Baseline) -> Iterator[_Outcome]:
    joint = baseline.joint
    has_net = joint.programme and keeps_lines_apart(joint.programme)
    for basis in ("gross", "net") if has_net else ("gross",):
        marginals = Marginals(baseline, basis)
        if joint.shares_a_factor or (basis == "net" and _nets_clusters(joint)):
            yield _Outcome("independence", "independence", _DETAILS["independence"], marginals.independent())
        yield _Outcome("comonotone", "comonotone", _DETAILS["comonotone"], marginals.comonotone())
        for name, results in zip(("best_case", "worst_case"), marginals.extremes(), strict=True):
            yield _Outcome(name, "bound", _DETAILS[name], results)


def _rows(outcome: _Outcome, base: Results) -> Iterator[dict[str, Any]]:
    shared = {"scenario": outcome.name, "kind": outcome.kind, "detail": outcome.detail}
    for place in sorted(
        outcome.results, key=lambda place: (place[0], place[1][1] or 0, place[1][0] == "TVaR")
    ):
        (basis, (measure, level)), result = place, outcome.results[place]
        change_error = result.error_of_change(base[place]) if place in base else None
        about = {"method": result.method, "years": result.years, "change_error": change_error}
        yield shared | {"basis": basis, "measure": measure, "level": level} | result.figure._asdict() | about


def _within_bounds(outcomes: Sequence[_Outcome]) -> Iterator[dict[str, str]]:
    """A scenario may lie on a bound, so its own interval is doubled lest chance alone fail the check."""
    best, worst = (
        {
            place: result.figure
            for own in outcomes
            if own.name == name
            for place, result in own.results.items()
        }
        for name in ("best_case", "worst_case")
    )
    if not best:
        return
    figures = [
        (own.name, place, result.figure)
        for own in outcomes
        for place, result in own.results.items()
        if own.keeps_marginals and own.kind != "bound" and place in best
    ]
    outside = dict.fromkeys(
        name
        for name, place, figure in figures
        if figure.value + 2 * figure.error < best[place].lower * (1 - 1e-9)
        or figure.value - 2 * figure.error > worst[place].upper * (1 + 1e-9)
    )
    detail = (
        f"All {len(figures)} VaRs of scenarios that keep the marginals lie between the best and worst case."
    )
    if outside:
        detail = f"The VaR of {listed(outside)} lies outside the best and worst case over all dependence."
    yield {"check": "VaR bounds", "status": "fail" if outside else "pass", "detail": detail}
