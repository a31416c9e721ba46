"""The page of `compare`: what changed between two runs, and what that did to capital."""

import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from lossweave._capital import Figure
from lossweave._locations import is_url
from lossweave._portfolio import TOTAL
from lossweave._store.folders import refuse_inside_run
from lossweave.errors import InputError
from lossweave.reports import charts
from lossweave.reports.blocks import (
    Badge,
    Beside,
    Block,
    Bullets,
    Cell,
    Chart,
    Detailed,
    Folded,
    Grid,
    Section,
    Small,
    Tile,
    present,
)
from lossweave.reports.figures import Money, difference, number, percent, share
from lossweave.reports.page import Page
from lossweave.reports.stored import Row, Stored, Table
from lossweave.reports.words import on_basis, opening

if TYPE_CHECKING:
    from lossweave._audit import Comparison

_MEASURES = {"mean": "expected loss", "std": "standard deviation"}
_MOST_OPEN_ROWS = 30


def page_path(out: str | os.PathLike[str]) -> Path:
    """A slip must not overwrite a model file, or a run's own report."""
    if is_url(str(out)):
        raise InputError("A page is written to a disk. Give --out a file, and copy that.")
    if (path := Path(out)).is_dir() or path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {path}: name an HTML file, such as comparison.html.")
    refuse_inside_run(path.parent, "Give --out a file elsewhere.")
    return path


def write_comparison(comparison: "Comparison", out: str | os.PathLike[str]) -> Path:
    """Write the comparison as one HTML file that needs no network, and return its path."""
    path, a, b = page_path(out), comparison.a.manifest, comparison.b.manifest
    figures = _table(comparison.figures)
    size = max(
        abs(own)
        for row in figures.where(line=TOTAL, measure="VaR")
        for own in (row.a, row.b)
        if not math.isnan(own)
    )
    money = Money.suiting(size, a["currency"] if a["currency"] == b["currency"] else "in each run's unit")
    runs = Stored(comparison.a), Stored(comparison.b)
    walks = [
        _Walk(steps, money, figures.distinct("basis"), runs)
        for steps in _table(comparison.walk).groups("basis").values()
    ]
    levels = set(comparison.walk["level"])
    sections = {
        "Analysis of change": [
            block for walk in walks for block in walk.details(with_chart=walk is not walks[0])
        ],
        "Risk measures": list(
            _figures(
                Table([row for row in figures if row.level in levels or math.isnan(row.level)]), money, runs
            )
        ),
        "Changes in inputs": list(_changes(_table(comparison.changes))),
        "Runs": [_runs(comparison)],
    }
    warnings = comparison.warnings and Bullets(comparison.warnings, "Warnings", "caution")
    path.parent.mkdir(parents=True, exist_ok=True)
    Page(
        " and ".join(dict.fromkeys([a["name"], b["name"]])),
        "Comparison of two runs",
        " to ".join(dict.fromkeys(own["created"][:10] for own in (a, b))),
        walks[0].lead(),
        present([walks[0].cause(), walks[0].tiles(), warnings, walks[0].chart()]),
        [Section(title, present(blocks)) for title, blocks in sections.items()],
    ).write(path)
    return path


class _Walk:
    def __init__(self, rows: Table, money: Money, bases: list[str], runs: Sequence[Stored]) -> None:
        self.money = money
        self.start, *self.steps, self.end = rows
        self.subject = opening(on_basis(self.start.measure, self.start.basis, bases))
        self.change = self.end.value - self.start.value
        self.ends = [
            run.reported(own.basis, own.measure, own.level, own.value, own.error)
            for run, own in zip(runs, (self.start, self.end), strict=True)
        ]
        self.units = [run.money.in_unit_of(money) for run in runs]
        self.before, self.after = map(Money.figure, self.units, self.ends)
        self.moved = difference(self.before, self.after)

    def lead(self) -> str:
        before, after = map(self.money.said, (self.before, self.after))
        if not self.change:
            return f"{self.subject} is unchanged, at {after}."
        if all(step.noise for step in self.steps):
            return f"{self.subject} moves from {before} to {after}, which is within the numerical error."
        return f"{self.subject} {'rises' if self.change > 0 else 'falls'} from {before} to {after}."

    def cause(self) -> str:
        levels = " and ".join(dict.fromkeys(percent(own.level) for own in (self.start, self.end)))
        sentence = (
            f"The measure is VaR {levels}{' less the expected loss' * (self.start.measure == 'capital')}."
        )
        if real := [step for step in self.steps if not step.noise]:
            largest = max(real, key=lambda step: abs(step.change))
            size = self.money.said(self.money.amount(abs(largest.change), largest.error))
            sentence += (
                f" The largest step is “{largest.label}”, which "
                f"{'adds' if largest.change > 0 else 'takes off'} {size}."
            )
        return sentence

    def tiles(self) -> Beside:
        money = self.money
        part = share(self.change, self.start.value, signed=True)
        return Beside(
            [
                Tile("Change", self.moved, money.unit, part and f"{part} from A to B"),
                *(
                    Tile(own.label, unit.figure(row), money.unit, f"Numerical error: {unit.error(row)}")
                    for own, unit, row in zip((self.start, self.end), self.units, self.ends, strict=True)
                ),
            ]
        )

    def chart(self) -> Chart | None:
        if not self.steps:
            return None
        money, rows = self.money, [self.start, *self.steps, self.end]
        amounts = [self.start.value, *(step.change for step in self.steps), self.end.value]
        steps = (money.change(step.change, step.error) + " (noise)" * step.noise for step in self.steps)
        spec = charts.waterfall(
            [row.label for row in rows],
            [amount / money.scale for amount in amounts],
            [self.before, *steps, self.after],
            money.titled(self.subject),
            [place for place, row in enumerate(rows) if row.noise],
        )
        return Chart(f"{self.subject}, from run A to run B", spec)

    def details(self, with_chart: bool) -> Iterator[Block]:
        money = self.money
        yield with_chart and self.chart()
        figures = [self.ends[0], *(Figure.within(own.change, own.error) for own in self.steps), self.ends[1]]
        rows: list[list[Cell]] = [
            [
                Detailed(row.label, row.note),
                Badge("noise") if row.noise else "",
                "" if math.isnan(row.change) else money.change(row.change, row.error),
                money.error(figure),
                money.side_by_side(self.start.value, row.value, self.start.error, self.end.error)[1],
            ]
            for row, figure in zip((self.start, *self.steps, self.end), figures, strict=True)
        ]
        yield Grid(
            ["Step", "", "Change", "Numerical error", "Running total"],
            rows,
            2,
            [0, len(rows) - 1],
            money.titled(self.subject),
        )
        if len(self.steps) > 1:
            yield Small(
                "Each step is applied on top of those before it, so its size depends a little on the order. "
                "The running total has one digit more than the reports, so that small steps show."
            )


def as_reported(row: Row, runs: Sequence[Stored]) -> list[Row]:
    """The two runs' figures in a row of `Comparison.figures`."""
    sides = zip(runs, (row.a, row.b), (row.error_a, row.error_b), strict=True)
    return [
        run.reported(row.basis, row.measure, row.level, *own) if row.line == TOTAL else Figure.within(*own)
        for run, *own in sides
    ]


def _figures(figures: Table, money: Money, runs: Sequence[Stored]) -> Iterator[Block]:
    bases = figures.distinct("basis")

    def cells(row: Row) -> list[str]:
        name = _MEASURES.get(row.measure) or f"{row.measure} {percent(row.level)}"
        sides = zip(runs, as_reported(row, runs), strict=True)
        a, b = (
            "" if math.isnan(own.value) else run.money.in_unit_of(money).figure(own) for run, own in sides
        )
        return [
            opening(on_basis(name, row.basis, bases)),
            a,
            b,
            difference(a, b),
            share(row.change, abs(row.a), signed=True),
        ]

    header = ["Measure", "Run A", "Run B", "Change", "Relative"]
    yield Grid(header, [cells(row) for row in figures.where(line=TOTAL)], caption=money.titled("Total"))
    kept = [row for row in figures if row.line != TOTAL and row.measure in ("mean", "VaR")]
    if len(figures.distinct("line")) > 2:
        yield Folded("By line", [Grid(["Line", *header], [[row.line, *cells(row)] for row in kept], 2)])


def _changes(changes: Table) -> Iterator[Block]:
    if not changes:
        yield "Nothing differs in the data, the model or the settings."
    for (area,), own in changes.groups("area").items():
        # A correlation near 0 can change by any percentage.
        rows = [
            [
                row.subject,
                row.key,
                *_values(row),
                f"{row.change:+z,.1%}" * (area != "dependence" and math.isfinite(row.change)),
            ]
            for row in own
        ]
        header = ["Subject", "Key", "Run A", "Run B", "Change"]
        yield Grid(header, rows[:_MOST_OPEN_ROWS], 4, caption=opening(area))
        if rest := rows[_MOST_OPEN_ROWS:]:
            yield Folded(f"{len(rest):,} more", [Grid(header, rest, 4)])


def _values(change: Row) -> list[str]:
    """Numbers are shortened, if they can still be told apart."""
    texts = [text if isinstance(text, str) else "none" for text in (change.a, change.b)]
    short = [] if math.isnan(change.change) else [number(float(text), digits=4) for text in texts]
    return short if len(set(short)) == 2 else texts


def _runs(comparison: "Comparison") -> Grid:
    rows = [
        [name, run.manifest["name"], run.manifest["created"], str(run.folder)]
        for name, run in (("A", comparison.a), ("B", comparison.b))
    ]
    return Grid(["Run", "Model", "Run at", "Folder"], rows, 4)


def _table(frame: pd.DataFrame) -> Table:
    return Table(list(frame.itertuples()))
