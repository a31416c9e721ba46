"""The section on the data: what became of every row, and the years that were observed."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from lossweave.reports import charts
from lossweave.reports.blocks import Block, Chart, Folded, Grid, Small, beside
from lossweave.reports.figures import counted
from lossweave.reports.stored import Stored, Table
from lossweave.reports.words import opening

_MOST_OPEN_ROWS = 12


def claims(stored: Stored) -> Iterator[Block]:
    if not (intake := stored["intake"]):
        return
    window, used = stored.facts["window"], intake.where(status="used")
    span = "come from loss tables"
    if window and not window["start"]:
        span = f"are undated, and cover {counted(window['years'], 'year')}"
    elif window:
        span = f"were observed from {window['start']} to {window['end']}"
    rest = "The table reconciles them to the input." if len(used) < len(intake) else "No row was left out."
    yield f"The model rests on {sum(used.column('claims')):,} losses, which {span}. {rest}"
    if _is_wide(intake):
        yield Small(
            "Each row of the input has an entry for every line, so rows and entries are counted apart."
        )
    by_line = _reconciliation(stored, {(row.line, row.status): Table([row]) for row in intake})
    if len(intake) <= _MOST_OPEN_ROWS:
        yield by_line
    else:
        yield _reconciliation(
            stored, {("", status): rows for (status,), rows in intake.groups("status").items()}
        )
        yield Folded("Reconciliation by line", [by_line])
    if history := stored["history"]:
        is_restated = any(abs(row.on_level - row.amount) > 0.02 * abs(row.amount) for row in history)
        yield beside(
            _years(stored, "amount", "Losses as recorded"),
            is_restated and _years(stored, "on_level", "Losses on-levelled to the coming year"),
        )


def year_axis(ends: Sequence[Any]) -> charts.Spec:
    last = max(ends)
    title = "" if (last.month, last.day) == (12, 31) else f"Twelve months to {last:%B}"
    every = {"dtick": 1} if len(set(ends)) < 6 else {}
    return charts.axis(title, tickformat="d", showgrid=False, separatethousands=False, **every)


def _is_wide(intake: Table) -> bool:
    """Whether the input has a column for each line."""
    return any(row.claims and not row.rows for row in intake)


def _reconciliation(stored: Stored, groups: dict[tuple[str, str], Table]) -> Grid:
    """In the file's own unit and to its last digit, to be ticked against the ledger."""
    intake, currency = stored["intake"], stored.facts["currency"]
    decimals = 0 if all(not row.amount % 1 > 0 for row in intake) else 2

    def sums(rows: Table) -> list[str]:
        amount = math.fsum(own for own in rows.column("amount") if not math.isnan(own))
        counts = sum(rows.column("rows")), sum(filter(None, rows.column("claims"))) * _is_wide(intake)
        return [*(f"{count:,}" * bool(count) for count in counts), f"{amount:,.{decimals}f}" * bool(amount)]

    rows = [[line or "", opening(status), *sums(own)] for (line, status), own in groups.items()]
    whole = ["Total input", ""] if any(row[0] for row in rows) else ["", "Total input"]
    header = ["Line", "Status", "Rows", "Entries", f"Amount ({currency})" if currency else "Amount"]
    return Grid(header, rows + [[*whole, *sums(intake)]] * (len(rows) > 1), 2, [len(rows)])


def _years(stored: Stored, column: str, title: str) -> Chart:
    history, money = stored["history"], stored.money
    by_line = len(stored.lines) > 1
    order = stored.by_importance if by_line else stored.leaves_by_importance
    sums: dict[str, dict[int, float]] = {}
    for row in history:
        amount = getattr(row, column)
        own = sums.setdefault(stored.components.get(row.line, row.line) if by_line else row.line, {})
        own[row.end.year] = own.get(row.end.year, 0.0) + (0.0 if math.isnan(amount) else amount / money.scale)
    y_axis = charts.axis(money.titled("Loss"))
    years = sorted({end.year for end in history.column("end")})
    bars = charts.stacked(
        years, {line: [own.get(y, 0.0) for y in years] for line, own in sums.items()}, order
    )
    return Chart(title, charts.plot(bars, year_axis(history.column("end")), y_axis, barmode="relative"))
