"""What the command line shows."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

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

from lossweave._stages.findings import rounded
from lossweave._stages.prepared import Prepared
from lossweave._stages.progress import announce, watched_by
from lossweave._store.run import Run
from lossweave.reports.figures import printable
from lossweave.reports.stored import Stored
from lossweave.reports.summary import risk_grid, sentences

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
    for basis in stored.bases:
        header, *rows = risk_grid(stored, basis, 1 if console.is_terminal and console.width < 110 else 2)
        show_table(header, rows if len(rows) <= _MOST_ROWS else rows[-2:])
    for sentence in sentences(stored):
        say(printable(sentence))
    show_warnings(run.warnings)
    shown = run.report.relative_to(Path.cwd()) if run.report.is_relative_to(Path.cwd()) else run.report
    say(f"\nReport: {printable(str(shown))}")


def show_check(prepared: Prepared) -> None:
    lines = [
        [
            line.name,
            line.frequency.family if line.frequency else "(annual total)",
            rounded(line.compound.expected_claims) if line.has_claim_counts else "",
            getattr(line.severity, "family", ""),
            rounded(line.compound.moments.mean),
        ]
        for line in prepared.fitted.lines
    ]
    show_table(["Line", "Frequency", "Claims a year", "Severity", "Mean loss"], lines)
    if request := prepared.calibrated.request:
        _show_ranges(prepared, request.plan.on, f"{request.title} of {request.plan.on}")
    _show_ranges(prepared, "drivers", "Correlation of counts with drivers")
    show_warnings(prepared.findings.warnings)
    joint = prepared.calibrated.joint
    family = (
        f"{waiting.family}, on waiting times" if (waiting := joint.timing.waiting) else joint.model.family
    )
    say(f"\nThe model can be run. Its dependence model is {family}.")


def _show_ranges(prepared: Prepared, on: str, title: str) -> None:
    pairs = [row for row in prepared.findings.tables.get("admissibility", ()) if row["on"] == on]
    rows = [
        [
            f"{row['line_a']}, {row['line_b']}",
            *(f"{row[key]:.4f}" for key in ("target", "lower", "upper", "used")),
        ]
        for row in sorted(pairs, key=lambda row: -abs(row["target"]))[:_MOST_ROWS]
    ]
    if rows:
        show_table([title, "Target", "Least", "Greatest", "Used"], rows)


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


def show_warnings(warnings: Sequence[str]) -> None:
    if warnings:
        say("")
    for warning in warnings:
        Console().print(Text.assemble(("Warning: ", "yellow"), printable(warning)), soft_wrap=True)


def say(text: str) -> None:
    Console().print(Text(text), soft_wrap=True)
