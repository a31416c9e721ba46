"""Assess: the risk measures with their errors, what follows from them, and the checks on them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from lossweave._arrays import Floats
from lossweave._assembly.portfolio import standard_correlation
from lossweave._diagnostics.dependence import check_dependence, counts_from_waiting_times
from lossweave._diagnostics.results import check_results
from lossweave._evaluation import Evaluated, Position
from lossweave._evaluation.evaluated import RiskTable
from lossweave._evaluation.exact import Key
from lossweave._evaluation.position import NET_COST
from lossweave._evaluation.results import Results
from lossweave._findings import Findings, Row, checked
from lossweave._model.load import Model
from lossweave._model.schema import RiskSection
from lossweave._portfolio import TOTAL
from lossweave._progress import announce
from lossweave._stages.aggregate import effort_of
from lossweave._stages.calibrate import Calibrated
from lossweave._tables.allocation import allocation_rows, worst_years
from lossweave._tables.capital import capital_rows
from lossweave._tables.exceedance import annual_rows, largest_event_rows
from lossweave._tables.risk import component_rows, premium_rows, risk_rows, risk_table
from lossweave._tables.treaties import treaty_rows
from lossweave._wording import listed
from lossweave._workers import Workers


@dataclass(frozen=True, eq=False)
class Assessed:
    curves: Mapping[Key, tuple[Floats, Floats]]
    """Losses and their distribution function."""
    risk: RiskTable
    findings: Findings


class _Described(NamedTuple):
    curve: tuple[Floats, Floats]
    tables: dict[str, list[Row]]


def assess(model: Model, calibrated: Calibrated, results: Results, workers: Workers) -> Assessed:
    position, portfolio, effort = results.position, results.portfolio, effort_of(model)
    keys, by_key = list(product(position.bases, portfolio.parts)), dict[Key, _Described]()
    results.means[position.bases[-1], TOTAL]  # Every thread needs the means.
    # The whole book first: its years are sorted while another thread works through the lines.
    in_turn = sorted(keys, key=lambda key: key[1] != TOTAL)
    described = workers.local.map(partial(_described, results, model.file.risk), in_turn)
    for key, own in zip(in_turn, described, strict=True):
        announce("Computing risk measures", len(by_key), len(keys))
        by_key[key] = own
    tables = dict(Findings.merged(Findings(by_key[key].tables) for key in keys).tables)
    run = Evaluated(results, effort, risk_table(tables["risk"]), workers)

    announce("Allocating capital and checking the results")
    # The longest come first, so that the threads end together.
    rows: dict[str, Iterator[Any]] = {
        "dependence": check_dependence(results, calibrated.requests, calibrated.achieved),
        "checks": check_results(run, calibrated.achieved.values()),
        "allocation": allocation_rows(run),
        "exceedance": largest_event_rows(results, model.file.risk.return_periods),
        "capital": capital_rows(run, standard_correlation(model, list(portfolio.lines))),
        "treaties": treaty_rows(run),
        "worst_years": worst_years(run),
        "calibration": counts_from_waiting_times(results),
    }
    found: dict[str, list[Any]] = dict(zip(rows, workers.local.map(list, rows.values()), strict=True))
    checks, components = (
        checked(found.pop("checks") + found.pop("dependence")),
        component_rows(portfolio, tables["risk"], found["allocation"]),
    )
    whole = Findings.merged([Findings(tables), Findings(found)])
    of_lines = {
        name: [row for row in own if row.get("line") not in portfolio.components]
        for name, own in whole.tables.items()
    }
    warnings = (*_odd_treaties(position, found["treaties"]), *_infinite_measures(run))
    findings = Findings.merged([checks, Findings(of_lines | {"components": list(components)}, warnings)])
    return Assessed({key: by_key[key].curve for key in keys}, run.risk, findings)


def _described(results: Results, settings: RiskSection, key: Key) -> _Described:
    (basis, part), measures = key, results.measures(*key)
    tables = {"risk": risk_rows(measures, results.means[key], settings.levels)}
    if part not in results.portfolio.components:
        tables["exceedance"] = annual_rows(measures, settings.return_periods)
        if basis != NET_COST:
            retentions = settings.retentions if part == TOTAL else ()
            tables["premiums"] = premium_rows(
                measures, retentions, settings.wang, settings.proportional_hazard
            )
    rows = {name: [{"basis": basis, "line": part} | row for row in own] for name, own in tables.items()}
    return _Described(measures.curve(settings.levels), rows)


def _odd_treaties(position: Position, rows: list[Row]) -> Iterator[str]:
    """Terms that look like ratios, or like amounts in another unit; and prices with no bounds."""
    for treaty in position.treaties:
        own = {row["measure"]: row["value"] for row in rows if row["treaty"] == treaty.name}
        subject, cure = f"Treaty {treaty.name!r}", "Its terms are amounts, in the unit of the claims."
        if own["attachment_probability"] < 1e-9:
            yield f"{subject} is never seen to pay. {cure}"
        if treaty.terms.per == "year" and own["exhaustion_probability"] > 0.9:
            yield f"{subject} is used up in nearly every year. {cure}"
        is_unsure = any(
            row["treaty"] == treaty.name and row["measure"] == "premium" and math.isnan(row["lower"])
            for row in rows
        )
        if treaty.principle and is_unsure:
            yield (
                f"{subject} has a price that the simulated years do not fix, and that is likely too low. "
                "Give it a lower `limit` or another price, or simulate more `years`."
            )
        if 0 < (treaty.premium or 0) < own["expected_recovery"] / 10 < math.inf:
            yield f"{subject} costs under a tenth of its expected recovery. {cure}"


def _infinite_measures(run: Evaluated) -> list[str]:
    for measure, subject, rest in (
        ("mean", "mean and TVaR are", "VaR still holds"),
        ("std", "standard deviation is", "The mean, VaR and TVaR still exist"),
    ):
        if names := [
            name for name in run.portfolio.names if math.isinf(run.risk["gross", name, measure].value)
        ]:
            return [
                f"The tail of {listed(names)} is so heavy that the {'gross ' * bool(run.position.programme)}"
                f"{subject} infinite. {rest}."
            ]
    return []
