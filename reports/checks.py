"""The section on the run's checks of itself, and whether it simulated enough years."""

import math
from collections.abc import Iterator

from lossweave.reports import charts
from lossweave.reports.blocks import Badge, Block, Bullets, Cell, Chart, Grid, beside
from lossweave.reports.figures import counted, percent
from lossweave.reports.stored import Stored
from lossweave.reports.words import joined, opening

_OUTCOMES = {"fail": "failed", "warn": "gave a warning", "pass": "passed"}
_FEWEST_POINTS = 3


def checks(stored: Stored) -> Iterator[Block]:
    if table := stored["checks"]:
        found = {word: len(table.where(status=status)) for status, word in _OUTCOMES.items()}
        outcome = joined(
            f"{'all' if count == len(table) > 1 else count} {word}" for word, count in found.items() if count
        )
        yield f"Of {counted(len(table), 'automatic check')}, {outcome}."
        rows: list[list[Cell]] = [
            [opening(r.check), Badge(r.status), r.detail]
            for own in _OUTCOMES
            for r in table.where(status=own)
        ]
        yield Grid(["Check", "Outcome", "Detail"], rows, 3)
    gates: list[list[Cell]] = [
        [own["gate"], Badge("pass" if own["passed"] else "fail"), own["detail"]]
        for own in stored.facts["gates"]
    ]
    yield Grid(["Gate", "Outcome", "Detail"], gates, 3) if gates else None
    yield beside(*(_convergence(stored, measure) for measure in ("VaR", "TVaR")))
    if stored.run.notes:
        yield Bullets(stored.run.notes, "Notes")


def _convergence(stored: Stored, measure: str) -> Chart | None:
    rows = stored["convergence"].where(basis=stored.basis, measure=measure, level=stored.level)
    money, years = stored.money, rows.column("years")
    if len(rows) < _FEWEST_POINTS or not 0 < abs(rows[-1].value) < math.inf:
        return None
    value, lower, upper = (
        [own / money.scale for own in rows.column(key)] for key in ("value", "lower", "upper")
    )
    last = {"array": [upper[-1] - value[-1]], "arrayminus": [value[-1] - lower[-1]]}
    bar = {"error_y": {key: charts.numbers(own) for key, own in last.items()} | {"thickness": 1}}
    traces = [
        charts.band("95% interval", years, lower, upper, "rgba(0,114,178,0.15)"),
        charts.curve("fewer years", years, value, charts.BLUE) | {"mode": "lines+markers"},
        charts.dots("this run", years[-1:], value[-1:], charts.INK, 8) | bar,
    ]
    spec = charts.plot(
        traces,
        charts.log_axis("Simulated years", years),
        charts.axis(money.titled(measure)),
        260,
        shapes=[charts.rule("y", value[-1])],
    )
    title = f"Convergence of {stored.named(stored.basis, f'{measure} {percent(stored.level)}')}"
    remark = (
        "The earlier points are sample averages, which converge slowly in so heavy a tail. The reported "
        "figure uses the known tail where it can."
    )
    return Chart(title, spec, remark * math.isnan(lower[0]))
