"""Store: the tables, the resolved model and the manifest."""

from pathlib import Path
from typing import Any

import tomli_w

from lossweave._cache import current_cache
from lossweave._stages.baseline import Baseline
from lossweave._stages.earlier import Earlier
from lossweave._stages.figures.aggregate import Aggregated
from lossweave._stages.figures.assess import FAILED
from lossweave._stages.findings import Findings
from lossweave._stages.gates import gate_warnings, gates_of
from lossweave._stages.joining import resolving
from lossweave._stages.prepared import Prepared
from lossweave._stages.progress import announce
from lossweave._store.tables import from_columns, from_rows
from lossweave._store.writer import write_run

_HEADING = "# The model as it was run, with every fitted parameter filled in. It needs no other file.\n\n"


def store(folder: Path, baseline: Baseline, analyses: Findings, earlier: Earlier | None) -> None:
    """`earlier` is the run that the gates compare with."""
    announce("Storing")
    prepared, assessed = baseline.prepared, baseline.assessed
    findings = Findings.merged([prepared.findings, assessed.findings, analyses])
    tables: dict[str, Any] = {name: [from_rows(name, rows)] for name, rows in findings.tables.items()}
    tables["distribution"] = [
        from_columns("distribution", {"basis": basis, "line": name, "loss": losses, "cdf": cdf})
        for (basis, name), (losses, cdf) in assessed.curves.items()
    ]
    failures_first = sorted(findings.warnings, key=lambda warning: not warning.startswith(FAILED))
    facts = _facts(prepared, baseline.aggregated) | {
        "warnings": failures_first + gate_warnings(prepared.model, earlier),
        "gates": [gate._asdict() for gate in gates_of(prepared.model, findings, earlier)],
        "reused": _reused(),
    }
    write_run(folder, tables, _resolved_model(prepared, findings), facts)


def _reused() -> dict[str, Any]:
    cache = current_cache()
    stages = [stage for stage, was_found in cache.stages.items() if was_found] if cache else []
    return {"stages": stages, "years": cache.years if cache else 0}


def _facts(prepared: Prepared, aggregated: Aggregated) -> dict[str, Any]:
    model, claims, request = prepared.model, prepared.inputs.claims, prepared.calibrated.request
    window = claims.window if claims else None
    return {
        "name": model.name,
        "currency": model.file.currency,
        "lines": prepared.fitted.names,
        "window": window
        and {
            "start": window.start and str(window.start),
            "end": window.end and str(window.end),
            "years": window.years,
        },
        "dependence_estimated": request.evidence is not None if request else None,
        "method": aggregated.method,
        "method_reason": aggregated.reason,
        "years": aggregated.simulated.years if aggregated.simulated else 0,
        "seed": model.file.aggregation.seed,
        "overrides": list(model.overrides),
        "inputs": ({"model": model.digest} if model.digest else {}) | dict(prepared.inputs.digests),
    }


def _resolved_model(prepared: Prepared, findings: Findings) -> str:
    file, request, joint = prepared.model.file, prepared.calibrated.request, prepared.calibrated.joint
    resolved = resolving.resolved(joint)
    if request and joint.on in resolved["dependence"]:
        note = request.plan.section.note
        resolved["dependence"][joint.on] |= {"measure": request.measure} | ({"note": note} if note else {})
    document = {
        "name": prepared.model.name,
        "currency": file.currency,
        **resolved,
        "aggregation": file.aggregation.model_dump(exclude_none=True),
        "risk": file.risk.model_dump(exclude_none=True),
    }
    return _HEADING + tomli_w.dumps(
        {key: value for key, value in document.items() if value} | dict(findings.sections)
    )
