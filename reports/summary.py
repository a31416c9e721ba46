"""The short table of results that the terminal, Prefect and the report share."""

import re
from typing import Any

from lossweave.model.schema import TOTAL
from lossweave.reports.figures import error_of, figure, percent, printable
from lossweave.store.run import Run

_SOLVENCY_LEVEL = 0.995


class Risk:
    """The gross rows of a run's risk table, by line, measure and level."""

    def __init__(self, run: Run) -> None:
        table = run.table("risk").query("basis == 'gross'")
        self.levels: list[float] = sorted(table["level"].dropna().unique().tolist())
        self.headline_level = _SOLVENCY_LEVEL if _SOLVENCY_LEVEL in self.levels else self.levels[-1]
        self._rows = {
            (row.line, row.measure, row.level): row for row in table.fillna({"level": 0}).itertuples()
        }

    def row(self, line: str, measure: str, level: float = 0.0) -> Any:
        return self._rows[line, measure, level]


def risk_grid(run: Run, most_levels: int) -> list[list[str]]:
    """A header, a row for each line, the total, and the total's numerical error."""
    risk = Risk(run)
    levels = sorted(
        sorted(risk.levels, key=lambda level: (level != risk.headline_level, -level))[:most_levels]
    )
    columns = {"Mean": ("mean", 0.0), "Std. dev.": ("std", 0.0)}
    columns |= {f"{name} {percent(level)}": (name, level) for level in levels for name in ("VaR", "TVaR")}
    grid = [[run.manifest["currency"] or "Line", *columns]]
    grid += [
        [line, *(figure(risk.row(line, *key)) for key in columns.values())]
        for line in [*run.manifest["lines"], TOTAL]
    ]
    return [*grid, ["its error", *(error_of(risk.row(TOTAL, *key)) for key in columns.values())]]


def method_sentence(run: Run) -> str:
    facts = run.manifest
    if method := {"fft": "FFT", "panjer": "Panjer's recursion"}.get(facts["method"]):
        return f"The total is computed by {method}, because {facts['method_reason']}."
    return (
        f"The total is simulated over {facts['years']:,} years, because {facts['method_reason']}. Errors "
        "are 95% intervals."
    )


def markdown_summary(run: Run) -> str:
    header, *rows = ("| " + " | ".join(map(_literal, row)) + " |" for row in risk_grid(run, most_levels=2))
    rule = "|---|" + "---:|" * (header.count("|") - 2)
    warnings = [f"- {_literal(warning)}" for warning in run.warnings]
    title, closing = f"# {_literal(run.manifest['name'])}", f"Stored in {_literal(str(run.folder))}"
    return "\n".join(
        [title, "", header, rule, *rows, "", method_sentence(run), "", *warnings, "", closing, ""]
    )


def _literal(text: str) -> str:
    """Entities, because no Markdown dialect reads them as markup."""
    return re.sub(r"[\\`*_\[\]<>|&~$#!@]|:(?=/)", lambda found: f"&#{ord(found[0])};", printable(text))
