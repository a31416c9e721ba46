"""What the command line shows."""

import json
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import SimpleNamespace
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    SpinnerColumn,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Table
from rich.text import Text

from lossweave._experience.fits import LineFit
from lossweave._findings import Rows
from lossweave._locations import shortened
from lossweave._portfolio import Leaf, Portfolio
from lossweave._progress import announce, watched_by
from lossweave._stages.prepared import Prepared
from lossweave._stages.ranking import ranked
from lossweave._store.run import Run
from lossweave._wording import listed, rounded
from lossweave.reports.figures import percent, printable
from lossweave.reports.reserves import reserve_grid
from lossweave.reports.stored import Stored
from lossweave.reports.stored import Table as StoredRows
from lossweave.reports.summary import grids, outcome, sentences

if TYPE_CHECKING:
    from lossweave._stages.forecasts import Backtest

_SECONDS_BETWEEN_LINES = 10
_MOST_ROWS = 25


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A bar on a terminal; in a log, a line every few seconds."""
    console = Console(stderr=True)
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}"),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("Starting", total=None)
    last_line = time.monotonic()

    def show(activity: str, done: int, total: int) -> None:
        nonlocal last_line
        bar.tasks[0].total = total or None
        bar.update(task, description=activity, completed=done)
        if not console.is_terminal and done and time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            console.print(f"{activity}: {done:,} of {total:,}")

    if console.is_terminal:
        bar.start()
    try:
        with watched_by(show):
            yield announce
    finally:
        if console.is_terminal:
            bar.stop()


def show_run(run: Run) -> None:
    console, stored = Console(), Stored(run)
    for header, *rows in grids(stored, 1 if console.is_terminal and console.width < 110 else 2):
        show_table(header, rows if len(rows) <= _MOST_ROWS else rows[-2:])
    for sentence in sentences(stored):
        say(printable(sentence))
    show_warnings(run.warnings, run.notes)
    say(f"\nReport: {printable(str(shortened(run.report)))}")


def show_json(run: Run) -> None:
    print(json.dumps(outcome(run), allow_nan=False), flush=True)


def show_check(prepared: Prepared) -> None:
    portfolio = prepared.calibrated.whole.portfolio
    if leaves := portfolio.marginals[: len(prepared.inputs.lines)]:
        lines = [_line_cells(leaf, prepared.fitted.fits.get(leaf.name)) for leaf in leaves]
        show_table(["Line", "Frequency", "Expected claims", "Severity", "Expected loss"], lines)
    if reserves := prepared.findings.tables.get("reserves"):
        header, *rows = reserve_grid(StoredRows([SimpleNamespace(**row) for row in reserves]))
        show_table(header, rows)
    pairs = prepared.findings.tables.get("admissibility", ())
    for name, request in prepared.calibrated.requests.items():
        on, members = request.plan.on, set(request.names)
        own = [row for row in pairs if row["on"] == on and row["line_a"] in members]
        _show_ranges(own, f"Group {name}: " * bool(name) + f"{request.title} of {on}")
    _show_ranges([row for row in pairs if row["on"] == "drivers"], "Correlation of counts with drivers")
    show_warnings(ranked(prepared.findings.warnings), prepared.findings.notes)
    say("\n" + printable(" ".join(["The model can be run.", *_dependence_models(portfolio)])))


def show_backtest(found: "Backtest") -> None:
    header = ["Year to", "Actual", "Mean", "5%", "95%", f"VaR {percent(found.level)}", "Percentile"]
    rows = [
        [
            str(row["end"]),
            *(rounded(row[key]) for key in ("actual", "mean", "lower", "upper", "var")),
            f"{row['percentile']:.3f}",
        ]
        for row in found.forecasts.to_dict("records")
    ]
    show_table(header, rows)
    say(found.summary)
    show_warnings(found.warnings)


def _line_cells(leaf: Leaf, fit: LineFit | None) -> list[str]:
    """A risk from Python has no fit, and may have a mean that only simulation gives."""
    frequency = fit.frequency.law.family if fit and fit.frequency and leaf.has_claims else ""
    return [
        leaf.name,
        frequency + " events" * leaf.has_clusters if leaf.has_claims else "(annual total)",
        rounded(leaf.expected_claims) if leaf.has_claims else "",
        ("averaged" if fit.severity.average else getattr(fit.severity.law, "family", ""))
        if fit
        else "(from Python)",
        "(simulated)" if math.isnan(leaf.mean) else rounded(leaf.mean),
    ]


def _dependence_models(portfolio: Portfolio) -> Iterator[str]:
    groups, tables = portfolio.groups, [own for own in portfolio.scenarios.groups if not own.has_model]
    yield from (f"The tables of {listed(own.names)} share their events." for own in tables)
    if not (groups or tables):
        yield "Its dependence model is independence."
    for group in groups:
        family = group.model.family + ", on waiting times" * (group.on == "waiting")
        if group.name:
            yield f"Group {group.name!r} is {family}, on the {group.on} of {listed(group.names)}."
        else:
            yield f"Its dependence model is {family}."


def _show_ranges(pairs: Rows, title: str) -> None:
    rows = [
        [
            f"{row['line_a']}, {row['line_b']}",
            *(f"{row[key]:.4f}" for key in ("target", "lower", "upper", "used")),
        ]
        for row in sorted(pairs, key=lambda row: -abs(row["target"]))[:_MOST_ROWS]
    ]
    if rows:
        show_table([title, "Target", "Minimum", "Maximum", "Used"], rows)


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for place, title in enumerate(header):
        table.add_column(
            Text(printable(title)), justify="right" if place else "left", overflow="fold", no_wrap=place > 0
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    # A number that does not fit would be cut short, which is worse than a line that wraps.
    needed = 16 + sum(3 + max(map(len, column)) for column in list(zip(header, *rows, strict=True))[1:])
    Console(width=max(console.width if console.is_terminal else 160, needed)).print(table)


def show_warnings(warnings: Sequence[str], notes: Sequence[str] = ()) -> None:
    if warnings or notes:
        say("")
    for warning in warnings:
        Console().print(Text.assemble(("Warning: ", "yellow"), printable(warning)), soft_wrap=True)
    for note in notes:
        say(f"Note: {printable(note)}")


def say(text: str) -> None:
    Console().print(Text(text), soft_wrap=True)
