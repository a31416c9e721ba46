"""Gates: conditions on a finished run that make it fail, so that somebody is alerted."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from lossweave._model.load import Model
from lossweave._model.schema import TOTAL, headline_level
from lossweave._stages.findings import Findings, listed, rounded
from lossweave._store.run import LATEST, MANIFEST, load_run
from lossweave._store.tables import Rows
from lossweave.errors import InputError


class Gate(NamedTuple):
    gate: str
    passed: bool
    detail: str
    earlier: float | None = None
    """The capital that it compared with."""


def earlier_capital(model: Model, usual: Path) -> float | None:
    """The earlier run's capital, if a gate needs it and there is such a run."""
    gates = model.file.gates
    if gates is None or gates.capital_change is None:
        return None
    folder = model.folder / gates.against if gates.against else usual
    if not gates.against and not ((folder / MANIFEST).exists() or (folder / LATEST).exists()):
        return None
    try:
        run = load_run(folder)
        rows: Any = run.table("capital").to_dict("records") if "capital" in run.tables else []
    except InputError as error:
        raise InputError(f"gates.capital_change: the earlier run cannot be read. {error}") from None
    outcomes = [Gate(**own) for own in run.manifest["gates"]]
    if not gates.against and not all(own.passed for own in outcomes):
        # It has replaced the last good run, and so must not become the standard.
        return next((own.earlier for own in outcomes if own.earlier is not None), None)
    return _capital(rows, headline_level(model.file.risk.levels))


def gates_of(model: Model, findings: Findings, earlier: float | None) -> Iterator[Gate]:
    """A capital that does not exist passes no gate."""
    if (gates := model.file.gates) is None:
        return
    level = headline_level(model.file.risk.levels)
    capital = _capital(findings.tables.get("capital", ()), level)
    said = (
        f"Capital at {level:g} is {rounded(capital)}" if math.isfinite(capital) else "Capital does not exist"
    )
    if gates.capital_above is not None:
        limit = gates.capital_above
        yield Gate("capital_above", capital <= limit, f"{said}, for a limit of {rounded(limit)}.")
    if gates.capital_change is not None and earlier is None:
        yield Gate("capital_change", True, f"{said}. There is no earlier run to compare it with.")
    elif gates.capital_change is not None and earlier is not None:
        known = earlier if math.isfinite(earlier) else None
        was = "is not in the earlier run" if known is None else f"was {rounded(known)}"
        detail = f"{said} and {was}, for an allowed change of {100 * gates.capital_change:g}%."
        passed = known is not None and abs(capital - known) <= gates.capital_change * abs(known)
        yield Gate("capital_change", passed, detail, known)
    if gates.failed_check:
        failed = [row["check"] for row in findings.tables.get("checks", ()) if row["status"] == "fail"]
        yield Gate("failed_check", not failed, f"Failed: {listed(failed)}." if failed else "No check failed.")


def _capital(rows: Rows, level: float) -> float:
    """VaR less the mean, net of any treaties."""
    wanted = (TOTAL, "model", "VaR", level)
    found = {
        row["basis"]: row["value"]
        for row in rows
        if (row["line"], row["kind"], row["measure"], row["level"]) == wanted
    }
    return float(found.get("net", found.get("gross", math.nan)))
