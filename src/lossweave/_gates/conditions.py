"""Gates: conditions on a finished run that make it fail, so that somebody is alerted."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from lossweave._findings import Findings
from lossweave._gates.earlier import Earlier, capital_in, solvency_in
from lossweave._model.load import Model
from lossweave._model.schema import headline_level
from lossweave._wording import listed, rounded

_NOTHING_EARLIER = (
    "The gate capital_change has no earlier run to compare with, so it tested nothing. If this is not the "
    "model's first run, name that run, or the folder that holds its runs, in `gates.against`."
)


class Gate(NamedTuple):
    gate: str
    passed: bool
    detail: str
    earlier: dict[str, Any] | None = None
    """What it compared with."""


def gates_of(model: Model, findings: Findings, earlier: Earlier | None) -> Iterator[Gate]:
    """A capital that does not exist passes no gate."""
    if (gates := model.file.gates) is None:
        return
    level = headline_level(model.file.risk.levels)
    capital = capital_in(findings.tables, level)
    said = (
        f"Capital at {level:g} is {rounded(capital)}" if math.isfinite(capital) else "Capital does not exist"
    )
    if gates.capital_above is not None:
        limit = gates.capital_above
        yield Gate("capital_above", capital <= limit, f"{said}, for a limit of {rounded(limit)}.")
    if gates.capital_change is not None:
        yield _change(capital, level, said, earlier, gates.capital_change)
    if gates.ratio_below is not None and (ratio := solvency_in(findings.tables, "ratio")) is not None:
        detail = f"The solvency ratio is {ratio:.1%}, for a limit of {100 * gates.ratio_below:g}%."
        yield Gate("ratio_below", ratio >= gates.ratio_below, detail)
    if gates.failed_check:
        failed = [row["check"] for row in findings.tables.get("checks", ()) if row["status"] == "fail"]
        yield Gate("failed_check", not failed, f"Failed: {listed(failed)}." if failed else "No check failed.")


def gate_warnings(model: Model, earlier: Earlier | None) -> list[str]:
    is_idle = earlier is None and model.file.gates and model.file.gates.capital_change is not None
    return [_NOTHING_EARLIER] if is_idle else []


def _change(capital: float, level: float, said: str, earlier: Earlier | None, allowed: float) -> Gate:
    if earlier is None:
        detail = f"{said}. There is no earlier run to compare it with."
        return Gate("capital_change", math.isfinite(capital), detail)
    run, was = (
        f"the run {earlier.run} of {earlier.created}",
        earlier.capital if earlier.level == level else None,
    )
    if was is None:
        detail = f"{said}, and {run} has none at that level. To accept this, run once without the gate."
    else:
        detail = f"{said}, and was {rounded(was)} in {run}, for an allowed change of {100 * allowed:g}%."
    passed = was is not None and abs(capital - was) <= allowed * abs(was)
    return Gate("capital_change", passed, detail, earlier._asdict())
