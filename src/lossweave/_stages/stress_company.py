"""The company under the user's stresses, and the reverse stresses that reach a solvency ratio."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from lossweave._assembly.assets import assets_of
from lossweave._assembly.company import insurer_of
from lossweave._capital import Figure
from lossweave._evaluation import evaluate
from lossweave._evaluation.company import CompanyResults
from lossweave._evaluation.paired import Result
from lossweave._findings import Findings, Row
from lossweave._model.load import blaming
from lossweave._model.sensitivity import ReverseStress
from lossweave._progress import announce
from lossweave._scipy import optimize
from lossweave._sensitivity.company import CompanyComparison
from lossweave._sensitivity.revaluation import inflated, revalued
from lossweave._stages.baseline import Baseline
from lossweave._stages.business_plan import future_of
from lossweave._stages.prepared import Prepared
from lossweave._stages.stress_named import NamedStress, stressed_by
from lossweave._tables.company import quotient
from lossweave._tables.projection import last_year

_PATHS = 2**14
_MISS = 0.005
"""By what share of own funds a solution may miss its target."""


def company_stresses(baseline: Baseline, stresses: Sequence[NamedStress]) -> Findings:
    section = baseline.model.file.sensitivity
    if not (section and baseline.model.file.has_balance_sheet and (stresses or section.reverse)):
        return Findings()
    comparison = CompanyComparison(base := baseline.company(), baseline.workers, section.years)
    own = _items(base, Result(base.mean(), "", None, 0.0), Result(base.scr, "", None, 0.0), 0.0)
    # A projection's few paths, and the preparation of each value that is tried, take one thread each.
    with baseline.workers.meanwhile(
        partial(_reversed, baseline, comparison, section.reverse, own)
    ) as reverse:
        planned = own | _of_plan(baseline, baseline.prepared, base)
        rows = list(_rows("base", "base", "The model as it is.", planned, own))
        for done, stress in enumerate(stresses):
            announce("Stressing the company", done, len(stresses))
            with blaming("sensitivity", "stresses", stress.scenario.name):
                items, found, prepared = _stressed(baseline, comparison, stress.prepared)
                items |= _of_plan(baseline, prepared, found)
            rows += _rows(stress.scenario.name, "stress", stress.scenario.detail, items, own)
        return Findings.merged([Findings({"company_stresses": rows}), reverse()])


def _reversed(
    baseline: Baseline,
    comparison: CompanyComparison,
    asked: Mapping[str, ReverseStress],
    base: dict[str, Result],
) -> Findings:
    rows, warnings = list[Row](), []
    for name, reverse in asked.items():
        with blaming("sensitivity", "reverse", name):
            solved = _solved(baseline, comparison, reverse)
        if isinstance(solved, str):
            warnings.append(f"Reverse stress {name!r}: {solved}")
        else:
            detail = f"{reverse.key} = {solved['solution'].figure.value:.4g}"
            rows += _rows(name, "reverse", detail, solved, base)
    return Findings({"company_stresses": rows}, tuple(warnings))


def _rows(
    name: str, kind: str, detail: str, items: dict[str, Result], base: dict[str, Result]
) -> Iterator[Row]:
    for item, own in items.items():
        about = {"item": item, "change_error": own.error_of_change(base[item]) if item in base else None}
        yield {"scenario": name, "kind": kind, "detail": detail} | about | own.figure._asdict()


def _stressed(
    baseline: Baseline, comparison: CompanyComparison, prepared: Prepared
) -> tuple[dict[str, Result], CompanyResults, Prepared]:
    base, insurer = baseline.prepared.calibrated.insurer, prepared.calibrated.insurer
    insurer = insurer_of(prepared.model, prepared.inputs, inflated(insurer.position, base.position))
    bonds = {
        own.member: (own.cash_flows, own.spread) for own in assets_of(prepared.model, base.sheet.market.curve)
    }
    insurer, at_once = revalued(insurer, base, bonds)
    found = comparison.evaluated(insurer)
    prepared = replace(prepared, calibrated=replace(prepared.calibrated, insurer=insurer))
    return _items(found, comparison.mean(found), comparison.var(found), at_once), found, prepared


def _items(found: CompanyResults, mean: Result, var: Result, at_once: float) -> dict[str, Result]:
    items = {"immediate_loss": Result(Figure.within(at_once), "exact"), "mean": mean}
    if (funds := found.sheet.own_funds) is None:
        has_mean = math.isfinite(mean.figure.value)
        return (
            items
            | {"VaR": var}
            | ({"capital": var._replace(figure=var.figure.less(mean.figure))} if has_mean else {})
        )
    ratio = quotient(Figure.within(funds), var.figure)
    error = (
        None
        if var.change_error is None or var.figure.value <= 0
        else abs(ratio.value) * var.change_error / var.figure.value
    )
    return items | {
        "own_funds": Result(Figure.within(funds), "exact"),
        "scr": var,
        "ratio": Result(ratio, "", None, error),
    }


def _of_plan(baseline: Baseline, prepared: Prepared, found: CompanyResults) -> dict[str, Result]:
    """The projection's last year, on the same few paths under every stress."""
    section = prepared.model.file.projection
    if section is None or found.sheet.own_funds is None:
        return {}
    position = prepared.calibrated.position
    effort = replace(
        baseline.effort,
        method="simulation",
        bases=position.bases,
        years=4 * _PATHS,
        precision=None,
        lattice=None,
    )
    run = (
        baseline
        if prepared is baseline.prepared
        else replace(
            baseline,
            results=evaluate(position, effort, baseline.workers),
            prepared=prepared,
            company=lambda: found,
        )
    )
    future = replace(future_of(section, run)[0], repriced=())
    outcome = future.simulated(
        run, min(future.paths(section.paths, "projection"), _PATHS), "Projecting a stress"
    )[0]
    return {item: Result(own, "simulation") for item, own in last_year(outcome).items()}


def _solved(
    baseline: Baseline, comparison: CompanyComparison, reverse: ReverseStress
) -> dict[str, Result] | str:
    """On the same years for every value, so that the ratio moves smoothly with it."""
    company = baseline.model.file.company
    target = reverse.ratio or (company.target_ratio if company else 1.0)

    @cache
    def items(value: float) -> dict[str, Result]:
        announce(f"Trying {reverse.key} = {value:.4g}")
        return _stressed(baseline, comparison, stressed_by(baseline, [f"{reverse.key} = {value!r}"]))[0]

    def spare(value: float) -> float:
        return items(value)["own_funds"].figure.value - target * max(items(value)["scr"].figure.value, 0.0)

    low, high = map(float, reverse.between)
    if spare(low) * spare(high) > 0:
        ratios = " to ".join(f"{items(own)['ratio'].figure.value:.0%}" for own in (low, high))
        return f"the solvency ratio goes from {ratios} and does not reach {target:.0%}. Widen `between`."
    value = float(optimize.brentq(spare, low, high, xtol=1e-9 * (high - low), rtol=1e-3))
    if abs(spare(value)) > _MISS * (size := abs(items(value)["own_funds"].figure.value)):
        value = float(optimize.brentq(spare, low, high, xtol=1e-9 * (high - low), rtol=1e-6))
    if abs(spare(value)) > _MISS * size + target * items(value)["scr"].figure.error:
        return f"the solvency ratio jumps past {target:.0%} at {reverse.key} = {value:.4g}."
    step = 0.1 * min(high - low, abs(value) or math.inf)
    near = float(np.clip(value + math.copysign(step, (low + high) / 2 - value), low, high))
    slope = abs((spare(near) - spare(value)) / (near - value))
    error = (target * items(value)["scr"].figure.error + abs(spare(value))) / slope if slope else math.inf
    return items(value) | {"solution": Result(Figure.within(value, error), "simulation")}
