"""What `verify`, `compare` and `export` show."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from lossweave._audit import Comparison, Export, Verification
from lossweave._audit.verification import (
    DIFFERENT,
    IDENTICAL,
    NEEDS_ORIGINAL,
    NO_NET_COST,
    UNCHECKED,
    WITHIN,
    WITHIN_ERRORS,
)
from lossweave._evaluation import NET_COST
from lossweave._portfolio import TOTAL
from lossweave._store.integrity import INTACT
from lossweave.flows.terminal import say, show_table, show_warnings
from lossweave.reports.comparison import as_reported
from lossweave.reports.figures import (
    PLUS_MINUS,
    difference,
    error_of,
    figure,
    larger_error,
    percent,
    printable,
    rough,
    side_by_side,
)
from lossweave.reports.history import History
from lossweave.reports.stored import Stored

_MOST_CHANGES = 20
"""Shown for each area."""
_LEGEND = (
    "Capital is VaR less the expected loss, and an SCR is VaR. Errors are numerical, at 95% for a "
    "simulation. The analysis of change has one digit more than the reports, so that small steps show."
)
_NET_COST = "Net cost is net losses plus reinstatement premiums."


def show_verification(verification: Verification) -> None:
    _show(*_about_files(verification.files), *_about_tables(verification), "", _verdict(verification))


def _about_files(files: pd.DataFrame) -> Iterator[str]:
    wrong = files[files["status"] != INTACT]
    if wrong.empty:
        yield f"All {len(files)} files match their digests."
    for file, status in wrong.itertuples(index=False):
        yield f"{status.capitalize()}: {file}"
    if wrong["file"].str.startswith("input: ").any():
        yield "These are not the run's inputs, so only its resolved model is used."


def _about_tables(verification: Verification) -> Iterator[str]:
    if verification.obstacle:
        yield from f"The run cannot be computed again: {verification.obstacle}".splitlines()
        return
    tables = verification.tables
    is_same = (tables["status"] == IDENTICAL) & tables["detail"].isin(["", NO_NET_COST])
    if names := list(tables[is_same]["table"]):
        yield f"Identical when computed again: {', '.join(names)}."
    for table, status, gap, detail in tables[~is_same].itertuples(index=False):
        if detail not in ("", NEEDS_ORIGINAL):
            size = f", by up to {gap:.2g} in proportion" if 0 < gap < math.inf else ""
            yield f"{status.capitalize()}: {table}{size} ({detail})."
    if names := list(tables[tables["detail"] == NEEDS_ORIGINAL]["table"]):
        yield f"Not checked without the original model file and its data (--model): {', '.join(names)}."
    if tables["detail"].str.contains(NO_NET_COST).any():
        yield (
            "The run's release left reinstatement premiums out of net capital. The basis net_cost, which has "
            "them, is new and is not compared. Run the model again to see it."
        )
    for package, stored, installed in verification.packages.itertuples(index=False):
        yield f"The run was made with {package} {stored}, and this is {installed}."


def _verdict(verification: Verification) -> str:
    wrong = verification.files.query("status != @INTACT")["file"]
    files = "The files are intact" if wrong.empty else "The files are not as they were stored"
    if not wrong.empty and wrong.str.startswith("input: ").all():
        files = "The run is intact and the inputs are not its own"
    result = {
        IDENTICAL: "the result is identical",
        WITHIN: f"the result is within the tolerance of {verification.tolerance:g}",
        DIFFERENT: "the result has changed",
        UNCHECKED: "the result could not be checked",
    }[verification.result]
    hint = _hint(verification) if verification.result == DIFFERENT else ""
    link = "and" if verification.is_intact == (verification.result in (IDENTICAL, WITHIN)) else "but"
    return f"{'Verified' if verification.passed else 'NOT VERIFIED'}. {files}, {link} {result}.{hint}"


def _hint(verification: Verification) -> str:
    """Why an honest run can differ."""
    risk = verification.tables.query("table == 'risk'")
    is_close = not verification.tolerance and risk["difference"].max() < 1e-6
    for release in verification.packages.query("package == 'lossweave'")["stored"]:
        agreement = " Every VaR and TVaR agrees within its numerical error."
        agreement *= bool(is_close or risk["detail"].str.contains(WITHIN_ERRORS).any())
        if (risk["status"] == IDENTICAL).any():
            agreement = " The risk measures are identical."
        return f"{agreement} Releases differ in method: to check every digit, use lossweave {release}."
    return " Another machine rounds differently: allow for that with --tolerance 1e-6." * bool(is_close)


def show_comparison(comparison: Comparison) -> None:
    for name, run in (("A", comparison.a), ("B", comparison.b)):
        _show(f"{name}: {run.folder} ({run.manifest['name']}, {run.manifest['created']})")
    _show(*_about_changes(comparison.changes))
    levels = comparison.walk["level"]
    figures = comparison.figures[comparison.figures["line"] == TOTAL]
    figures = figures[figures["level"].isna() | figures["level"].isin(levels)]
    runs = Stored(comparison.a), Stored(comparison.b)
    show_table(
        ["Total", "A", "Error", "B", "Error", "Change", ""],
        [_figure_row(row, runs) for row in figures.itertuples()],
    )
    for basis, steps in comparison.walk.groupby("basis", sort=False):
        first = steps.iloc[0]
        title = f"{_basis(str(basis))} {first['measure']} at {percent(first['level'])}"
        error = larger_error(*steps["error"].iloc[[0, -1]])
        rows = [_step_row(row, first["value"], error) for row in steps.itertuples()]
        show_table([title, "Change", "Error", "Running total", ""], rows)
    notes = comparison.walk.query("note != ''")[["label", "note"]].drop_duplicates()
    _show(
        _LEGEND,
        *[_NET_COST] * (NET_COST in set(comparison.walk["basis"])),
        *notes["label"] + ". " + notes["note"],
    )
    show_warnings(comparison.warnings)


def _about_changes(changes: pd.DataFrame) -> Iterator[str]:
    if changes.empty:
        yield from ("", "The data, the model and the settings are the same.")
    for area, rows in changes.fillna({"a": "none", "b": "none"}).groupby("area", sort=False):
        yield from ("", str(area).capitalize())
        shown = rows.loc[rows["change"].abs().fillna(math.inf).nlargest(_MOST_CHANGES).index.sort_values()]
        for _, subject, key, was, now, change in shown.itertuples(index=False):
            share = "" if math.isnan(change) or key in ("seed", "place") else f" ({change:+.1%})"
            yield f"  {subject}: {key}: {was} -> {now}{share}"
        if more := len(rows) - len(shown):
            yield f"  ... and {more:,} more, which lossweave.compare gives in Python."


def _basis(basis: str) -> str:
    return basis.replace("_", " ").capitalize()


def _figure_row(row: Any, runs: Sequence[Stored]) -> list[str]:
    title = f"{_basis(row.basis)} {row.measure} {'' if math.isnan(row.level) else percent(row.level)}"
    a, b = as_reported(row, runs)
    change = difference(figure(a), figure(b))
    share = f"{row.change / abs(row.a):+z.1%}" if math.isfinite(row.change) and row.a else ""
    return [title.strip(), figure(a), error_of(a), figure(b), error_of(b), change, share]


def _step_row(row: Any, start: float, error_of_runs: float) -> list[str]:
    change = side_by_side(start, start + row.change, row.error)[2]
    after = side_by_side(start, row.value, error_of_runs)[1]
    return [row.label, change, _error(row.error), after, "noise" * row.noise]


def _error(error: float) -> str:
    return PLUS_MINUS + rough(error) if 0 < error < math.inf else "no bound" * math.isinf(error)


def show_export(export: Export) -> None:
    _show(f"Wrote {len(export.files)} files into {export.files[0].parent}.", *export.notes)


def _show(*lines: str) -> None:
    for line in lines:
        say(printable(line))


def show_history(history: History) -> None:
    grid = history.grid()
    show_table(grid.header, [[getattr(cell, "text", cell) for cell in row] for row in grid.rows])
    show_warnings(history.warnings)
