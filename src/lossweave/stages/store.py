"""Store: the tables, the resolved model and the manifest."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import tomli_w

from lossweave.aggregation import Years
from lossweave.model.load import Model
from lossweave.stages.aggregate import Aggregated
from lossweave.stages.assess import Assessed
from lossweave.stages.calibrate import Calibrated
from lossweave.stages.findings import Findings
from lossweave.stages.fit import Fitted
from lossweave.stages.progress import announce
from lossweave.stages.read import Inputs
from lossweave.store.tables import from_columns, from_rows
from lossweave.store.writer import write_run

_ROWS_IN_PART = 2**20
_HEADING = "# The model as it was run, with every fitted parameter filled in. It needs no other file.\n\n"


@dataclass(frozen=True, eq=False)
class Prepared:
    """A model that is ready to aggregate."""

    model: Model
    inputs: Inputs
    fitted: Fitted
    calibrated: Calibrated
    findings: Findings


def store(folder: Path, prepared: Prepared, aggregated: Aggregated, assessed: Assessed) -> None:
    announce("Storing")
    findings = Findings.merged([prepared.findings, assessed.findings])
    tables: dict[str, Any] = {name: [from_rows(name, rows)] for name, rows in findings.tables.items()}
    tables["distribution"] = [
        from_columns("distribution", {"basis": "gross", "line": name, "loss": losses, "cdf": cdf})
        for name, (losses, cdf) in assessed.curves.items()
    ]
    if aggregated.years and prepared.model.file.aggregation.keep_years:
        tables["years"] = _year_parts(aggregated.years, prepared.fitted)
    failures_first = sorted(findings.warnings, key=lambda warning: not warning.startswith("CHECK FAILED"))
    write_run(
        folder, tables, _resolved_model(prepared), _facts(prepared, aggregated) | {"warnings": failures_first}
    )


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
        "years": aggregated.years.losses.shape[1] if aggregated.years else 0,
        "seed": model.file.aggregation.seed,
        "overrides": list(model.overrides),
        "inputs": ({"model": model.digest} if model.digest else {}) | dict(prepared.inputs.digests),
    }


def _resolved_model(prepared: Prepared) -> str:
    file, request, joint = prepared.model.file, prepared.calibrated.request, prepared.calibrated.joint
    resolved = joint.resolved()
    if request and joint.on in resolved["dependence"]:
        note = request.plan.section.note
        resolved["dependence"][joint.on] |= {"measure": request.measure} | ({"note": note} if note else {})
    document = {
        "name": prepared.model.name,
        "currency": file.currency,
        **resolved,
        "aggregation": file.aggregation.model_dump(exclude_none=True),
        "risk": file.risk.model_dump(),
    }
    return _HEADING + tomli_w.dumps({key: value for key, value in document.items() if value})


def _year_parts(years: Years, fitted: Fitted) -> Iterator[Any]:
    lines, total = years.losses.shape
    names, size = pa.array(fitted.names), max(_ROWS_IN_PART // lines, 1)
    uncounted = np.array([not line.has_claim_counts for line in fitted.lines])
    for start in range(0, total, size):
        announce("Storing years", start, total)
        part = slice(start, min(start + size, total))
        losses = years.losses[:, part].T.ravel()
        line = np.tile(np.arange(lines, dtype=np.int32), part.stop - start)
        counts = (
            None if years.counts is None else pa.array(years.counts[:, part].T.ravel(), mask=uncounted[line])
        )
        numbers = np.repeat(np.arange(start + 1, part.stop + 1), lines)
        yield from_columns(
            "years",
            {"year": numbers, "line": names.take(line), "count": counts, "gross": losses, "net": losses},
        )
