"""Store: the tables, the resolved model and the manifest."""

from pathlib import Path
from typing import Any

import pyarrow as pa
import tomli_w

from lossweave._assembly.kept_scenarios import NAME as SCENARIOS
from lossweave._assembly.kept_scenarios import scenario_columns, scenarios_in
from lossweave._assembly.kept_tables import NAME as KEPT
from lossweave._assembly.kept_tables import columns_of, tables_in
from lossweave._assembly.resolving import group_table, resolved
from lossweave._cache import current_cache
from lossweave._evaluation import Results
from lossweave._findings import Findings
from lossweave._gates.conditions import gate_warnings, gates_of
from lossweave._gates.earlier import Earlier
from lossweave._locations import redacted
from lossweave._model.load import Model
from lossweave._progress import announce
from lossweave._stages.baseline import Baseline
from lossweave._stages.prepared import Prepared
from lossweave._stages.ranking import with_amounts
from lossweave._store.run import BEST_PROGRAMME
from lossweave._store.tables import SCHEMAS, from_columns, from_rows
from lossweave._store.writer import write_run, write_whole

_HEADING = "# The model as it was run, with every fitted parameter filled in. It needs only this folder.\n\n"


def store(folder: Path, baseline: Baseline, findings: Findings, earlier: Earlier | None) -> dict[str, Any]:
    """`earlier` is the run that the gates compare with. Gives the facts that do not depend on it."""
    announce("Storing")
    prepared = baseline.prepared
    tables: dict[str, Any] = {name: [from_rows(name, rows)] for name, rows in findings.tables.items()}
    tables["distribution"] = distribution_parts(baseline)
    document = _resolved_model(prepared, findings)
    if kept := list(tables_in(document)):
        tables[KEPT] = (
            pa.table(own).select(SCHEMAS[KEPT].names).cast(SCHEMAS[KEPT]) for own in columns_of(kept)
        )
    if sets := scenarios_in(document, folder):
        tables[SCENARIOS] = (pa.table(own).cast(SCHEMAS[SCENARIOS]) for own in scenario_columns(sets))
    facts = _facts(prepared, baseline.results) | {
        "warnings": with_amounts(findings, baseline),
        "notes": list(findings.notes),
    }
    for row in (row for row in findings.tables.get("programmes", ()) if row["best"]):
        write_whole(folder / BEST_PROGRAMME, row["treaties"] or "treaties = []\n")
    now = gated(facts, prepared.model, findings, earlier) | {"reused": _reused()}
    write_run(folder, tables, _HEADING + tomli_w.dumps(document), now)
    return facts


def gated(facts: dict[str, Any], model: Model, findings: Findings, earlier: Earlier | None) -> dict[str, Any]:
    return facts | {
        "warnings": facts["warnings"] + gate_warnings(model, earlier),
        "gates": [gate._asdict() for gate in gates_of(model, findings, earlier)],
    }


def distribution_parts(baseline: Baseline) -> list[Any]:
    return [
        from_columns("distribution", {"basis": basis, "line": name, "loss": losses, "cdf": cdf})
        for (basis, name), (losses, cdf) in baseline.assessed.curves.items()
        if name not in baseline.portfolio.components
    ]


def _reused() -> dict[str, Any]:
    cache = current_cache()
    stages = [stage for stage, was_found in cache.stages.items() if was_found] if cache else []
    return {"stages": stages, "years": cache.years if cache else 0}


def _facts(prepared: Prepared, results: Results) -> dict[str, Any]:
    model, claims, requests = prepared.model, prepared.inputs.claims, prepared.calibrated.requests.values()
    window = claims.window if claims else None
    return {
        "name": model.name,
        "currency": model.file.currency,
        "lines": list(results.portfolio.lines),
        "window": window
        and {
            "start": window.start and str(window.start),
            "end": window.end and str(window.end),
            "years": window.years,
        },
        "dependence_estimated": any(own.evidence is not None for own in requests) if requests else None,
        "estimated_groups": [own.plan.name for own in requests if own.evidence is not None],
        "method": results.method,
        "method_reason": results.exact.reason,
        "years": results.all_years,
        "full_years": results.years,
        "seed": model.file.aggregation.seed,
        "overrides": list(map(redacted, model.overrides)),
        "as_of": model.file.as_of and str(model.file.as_of),
        "inputs": ({"model": model.digest} if model.digest else {}) | dict(prepared.inputs.digests),
    }


def _resolved_model(prepared: Prepared, findings: Findings) -> dict[str, Any]:
    file, calibrated = prepared.model.file, prepared.calibrated
    tables = resolved(calibrated.whole.portfolio, prepared.model, prepared.inputs)
    for group in prepared.inputs.groups:
        request, table = (
            calibrated.requests.get(group.plan.name),
            group_table(tables, group.plan.name, group.plan.on),
        )
        if table is not None:
            said = {"measure": request and request.measure, "note": getattr(group.section, "note", None)}
            table |= {key: own for key, own in said.items() if own}
    document = {
        "name": prepared.model.name,
        "currency": file.currency,
        **tables,
        "aggregation": file.aggregation.model_dump(exclude_none=True),
        "risk": file.risk.model_dump(exclude_none=True),
    }
    return {key: value for key, value in document.items() if value} | dict(findings.sections)
