"""Assess: the risk measures with their errors, what follows from them, and the checks on them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from lossweave._arrays import Floats
from lossweave._capital import Figure, Measures
from lossweave._capital.distortion import ProportionalHazard, Wang
from lossweave._model.load import Model
from lossweave._model.schema import TOTAL, RiskSection
from lossweave._stages.figures import self_checks
from lossweave._stages.figures.aggregate import Aggregated
from lossweave._stages.figures.allocating import allocation_rows, worst_years
from lossweave._stages.figures.capital_rows import Risk, capital_rows, treaty_rows
from lossweave._stages.figures.exceedance import annual_rows, largest_event_rows
from lossweave._stages.figures.results import Results
from lossweave._stages.findings import Findings, listed
from lossweave._stages.joining.calibrate import Calibrated
from lossweave._stages.joining.cessions import Key
from lossweave._stages.joining.joint import Joint
from lossweave._stages.progress import announce
from lossweave._workers import Workers

Row = dict[str, Any]
FAILED = "CHECK FAILED: "


@dataclass(frozen=True, eq=False)
class Assessed:
    curves: Mapping[Key, tuple[Floats, Floats]]
    """Losses and their distribution function."""
    findings: Findings


class _Described(NamedTuple):
    curve: tuple[Floats, Floats]
    tables: dict[str, list[Row]]


def assess(model: Model, calibrated: Calibrated, aggregated: Aggregated, workers: Workers) -> Assessed:
    joint = calibrated.joint
    results = Results(model.file, joint, aggregated, workers.threads)
    keys, by_key = list(results.means), dict[Key, _Described]()
    # The whole book first: its years are sorted while another thread works through the lines.
    in_turn = sorted(keys, key=lambda key: key[1] != TOTAL)
    for key, own in zip(in_turn, results.map(partial(_described, results), in_turn), strict=True):
        announce("Computing risk measures", len(by_key), len(keys))
        by_key[key] = own
    curves, described = (
        {key: by_key[key].curve for key in keys},
        [Findings(by_key[key].tables) for key in keys],
    )
    risk = Risk(Findings.merged(described).tables["risk"])

    announce("Allocating capital and checking the results")
    rows: dict[str, Iterator[Any]] = {
        "checks": self_checks.of_results(results, calibrated),
        "capital": capital_rows(results, risk),
        "treaties": treaty_rows(results, risk),
        "allocation": allocation_rows(results, risk),
        "worst_years": worst_years(results),
        "exceedance": largest_event_rows(results),
        "calibration": self_checks.counts_from_waiting_times(results),
    }
    tables: dict[str, list[Any]] = dict(zip(rows, results.map(list, rows.values()), strict=True))
    checks = tables["checks"]
    warnings = [f"{FAILED * (c.status == 'fail')}{c.detail}" for c in checks if c.status != "pass"]
    tables["checks"] = [check._asdict() for check in checks]
    found = Findings(
        tables, (*warnings, *_odd_treaties(joint, tables["treaties"]), *_infinite_measures(joint, risk))
    )
    return Assessed(curves, Findings.merged([*described, found]))


def _described(results: Results, key: Key) -> _Described:
    measures, settings = results.measures(*key), results.file.risk
    tables = {
        "risk": _risk_rows(measures, results.means[key], settings),
        "premiums": _premium_rows(measures, settings, key[1] == TOTAL),
        "exceedance": annual_rows(measures, settings.return_periods),
    }
    place = {"basis": key[0], "line": key[1]}
    rows = {name: [place | row for row in own] for name, own in tables.items()}
    return _Described(measures.curve(settings.levels), rows)


def _risk_rows(measures: Measures, mean: Figure, settings: RiskSection) -> Iterator[Row]:
    for measure, figure in (("mean", mean), ("std", measures.std()), ("skewness", measures.skewness())):
        is_exact = (
            math.isnan(figure.value) or math.isinf(figure.value) or figure.error <= 1e-12 * abs(figure.value)
        )
        # Years in which nothing happened do not prove that nothing can.
        is_exact &= figure.value != 0 or measures.method != "simulation"
        yield {
            "measure": measure,
            "level": None,
            "method": "exact" if is_exact else measures.method,
        } | figure._asdict()
    for level in settings.levels:
        for measure, figure in (("VaR", measures.var(level)), ("TVaR", measures.tvar(level))):
            yield {"measure": measure, "level": level, "method": measures.method} | figure._asdict()


def _premium_rows(measures: Measures, settings: RiskSection, is_whole_book: bool) -> Iterator[Row]:
    figures = [
        *(("stop_loss", own, measures.stop_loss(own)) for own in settings.retentions if is_whole_book),
        *(("wang", own, measures.distorted(Wang(own))) for own in settings.wang),
        *(
            ("proportional_hazard", own, measures.distorted(ProportionalHazard(own)))
            for own in settings.proportional_hazard
        ),
    ]
    for measure, parameter, figure in figures:
        yield {"measure": measure, "parameter": parameter, "method": measures.method} | figure._asdict()


def _odd_treaties(joint: Joint, rows: list[Row]) -> Iterator[str]:
    """Terms that look like ratios, or like amounts in another unit."""
    for treaty in joint.programme.treaties if joint.programme else ():
        own = {row["measure"]: row["value"] for row in rows if row["treaty"] == treaty.name}
        subject, cure = f"Treaty {treaty.name!r}", "Its terms are amounts, in the unit of the claims."
        if own["attachment_probability"] < 1e-9:
            yield f"{subject} is never seen to pay. {cure}"
        if treaty.terms.per == "year" and own["exhaustion_probability"] > 0.9:
            yield f"{subject} is used up in nearly every year. {cure}"
        if 0 < (treaty.premium or 0) < own["expected_recovery"] / 10 < math.inf:
            yield f"{subject} costs under a tenth of its expected recovery. {cure}"


def _infinite_measures(joint: Joint, risk: Risk) -> list[str]:
    for measure, subject, rest in (
        ("mean", "mean and TVaR are", "VaR still holds"),
        ("std", "standard deviation is", "The mean, VaR and TVaR still exist"),
    ):
        if names := [name for name in joint.names if math.isinf(risk["gross", name, measure].value)]:
            return [
                f"The {'gross ' * bool(joint.programme)}{subject} infinite, through {listed(names)}. {rest}."
            ]
    return []
