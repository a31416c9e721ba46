"""Capital and its parts over a model's stored runs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from lossweave._capital import Figure
from lossweave._lazy import cached_property
from lossweave._locations import Location, located, reaching
from lossweave._portfolio import TOTAL
from lossweave._store.integrity import require_intact
from lossweave._store.run import LATEST, Run, failed_gates, is_run, named_by, runs_in, valued_on
from lossweave._wording import listed
from lossweave.errors import InputError
from lossweave.reports import charts
from lossweave.reports.blocks import Badge, Block, Bullets, Chart, Grid, Section, Small, beside, present
from lossweave.reports.comparison import page_path
from lossweave.reports.figures import Money, counted, percent
from lossweave.reports.hover import PLACES
from lossweave.reports.page import Page
from lossweave.reports.stored import Stored
from lossweave.reports.summary import outcome

_FIGURES = ["capital", "lower", "upper", "mean", "var", "parameter_risk", "diversification"]
_COLUMNS = ["run", "date", "created", "name", "basis", "level", *_FIGURES, "passed", "latest", "folder"]
_MOST_TICKS = 8


def history(runs: Location) -> pd.DataFrame:
    """A row for each run in a model's folder of runs, by date, and a column `capital: LINE` for each line."""
    return History.of(runs).frame


def write_history(runs: Location, out: Location) -> Path:
    """Chart a model's runs in an HTML page, and return its path."""
    return History.of(runs).write(out)


@dataclass(frozen=True, eq=False)
class History:
    runs: list[Run]
    latest: str | None

    @classmethod
    def of(cls, location: Location) -> "History":
        with reaching(folder := located(location)):
            runs, pointer = runs_in(folder), folder / LATEST
            if not runs:
                cure = (
                    "It is one itself: name the folder above."
                    if is_run(folder)
                    else "Name one, as in runs/NAME."
                )
                raise InputError(f"{folder} is no folder of runs. {cure}")
            for run in runs:
                require_intact(run, ["risk", "capital", "allocation", "uncertainty", "company", "solvency"])
            return cls(runs, named_by(pointer).name if pointer.is_file() else None)

    @cached_property
    def frame(self) -> pd.DataFrame:
        rows = []
        for run in self.runs:
            own = {
                "run": run.folder.name,
                "date": str(valued_on(run)),
                "latest": run.folder.name == self.latest,
            }
            row = outcome(run) | own
            rows.append(
                {key: row[key] for key in (*_COLUMNS, "solvency_ratio") if key in row} | _by_line(Stored(run))
            )
        return pd.DataFrame(rows).astype(dict.fromkeys(_FIGURES, float))

    @property
    def warnings(self) -> list[str]:
        facts = {key: self.frame[key] for key in ("name", "level")}
        facts["currency"] = pd.Series([run.manifest["currency"] for run in self.runs])
        differing = {key: own.dropna().unique().tolist() for key, own in facts.items()}
        return [
            f"The runs differ in their {key} ({listed(map(str, own))}), so their figures may not compare."
            for key, own in differing.items()
            if len(own) > 1
        ]

    @cached_property
    def _money(self) -> Money:
        return Money.suiting(float(self.frame["var"].abs().max()), self.runs[-1].manifest["currency"])

    def grid(self) -> Grid:
        def cells(row: Any, before: float) -> list[Any]:
            change = f"{row.capital / before - 1:+.1%}" if before > 0 and row.capital > 0 else ""
            capital = (
                ""
                if math.isnan(row.capital)
                else self._money.figure(Figure(row.capital, row.lower, row.upper))
            )
            figures = (row.mean, row.parameter_risk, row.diversification)
            others = ("" if math.isnan(own) else self._money.amount(own, abs(own) / 200) for own in figures)
            gates = Badge("pass" if row.passed else "fail")
            return [row.date, row.run + " (latest)" * row.latest, gates, capital, change, *others]

        frame, titled = self.frame, self._money.titled
        rows = list(map(cells, frame.itertuples(), frame["capital"].where(frame["passed"]).ffill().shift()))
        header = [
            "As of",
            "Run",
            "Gates",
            titled("Capital"),
            "Change",
            "Expected loss",
            "Parameter risk",
            "Diversification",
        ]
        return Grid(header, rows, text_columns=3)

    def write(self, out: Location) -> Path:
        path, frame, last = page_path(out), self.frame, self.frame.iloc[-1]
        failures = [
            f"{valued_on(run)}, {run.folder.name}: {own}" for run in self.runs for own in failed_gates(run)
        ]
        amount = (
            "does not exist"
            if math.isnan(last["capital"])
            else f"is {self._money.said(str(self.grid().rows[-1][3]))}"
        )
        change = Small(
            "A change is from the last run before that passed its gates. `lossweave compare` explains it."
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        Page(
            last["name"],
            f"History of {counted(len(frame), 'run')}",
            " to ".join(dict.fromkeys([frame["date"].iloc[0], last["date"]])),
            f"As of {last['date']}, capital at {percent(last['level'])} {amount}.",
            present([self.warnings and Bullets(self.warnings, "Warnings", "caution"), *self._charts()]),
            [
                Section(
                    "Runs",
                    present([self.grid(), change, failures and Bullets(failures, "Failed gates", "alarm")]),
                )
            ],
        ).write(path)
        return path

    def _charts(self) -> Iterator[Block]:
        frame, money = self.frame, self._money
        x, scaled = list(range(len(frame))), frame.select_dtypes(float) / money.scale
        ticks = x[:: math.ceil(len(x) / _MOST_TICKS)]
        x_axis = {
            "tickvals": ticks,
            "ticktext": frame["date"].iloc[ticks].tolist(),
            PLACES: frame["date"].tolist(),
            "showgrid": False,
            "zeroline": False,
        }

        def chart(title: str, traces: list[charts.Spec], **layout: Any) -> Chart:
            return Chart(money.titled(title), charts.plot(traces, x_axis, {"rangemode": "tozero"}, **layout))

        def line(name: str, values: "pd.Series[float]", colour: str) -> charts.Spec:
            return charts.curve(name, x, values, colour) | {"mode": "lines+markers"}

        failed = frame.index[~frame["passed"]]
        traces = [line("capital", scaled["capital"], charts.BLUE)]
        traces += [
            charts.dots("failed a gate", failed, scaled["capital"][failed], charts.RED, 12, symbol="x")
        ] * bool(len(failed))
        yield chart("Capital", traces)
        if "solvency_ratio" in frame:
            spec = charts.plot(
                [line("", frame["solvency_ratio"], charts.BLUE)],
                x_axis,
                {"rangemode": "tozero", "tickformat": ".0%"},
            )
            yield Chart("Solvency ratio", spec)
        lines = {
            str(name).removeprefix("capital: "): scaled[name].fillna(0).tolist()
            for name in frame
            if ": " in str(name)
        }
        parts = {
            "expected loss": "mean",
            "VaR": "var",
            "parameter risk": "parameter_risk",
            "diversification": "diversification",
        }
        known = [(name, scaled[key]) for name, key in parts.items() if scaled[key].notna().any()]
        order = sorted(lines, key=lambda name: -lines[name][-1])
        yield beside(
            lines and chart("Capital by line", charts.stacked(x, lines, order), barmode="relative"),
            chart(
                "Components of capital",
                [line(*own, colour) for own, colour in zip(known, charts.COLOURS, strict=False)],
            ),
        )


def _by_line(stored: Stored) -> dict[str, float]:
    """The Euler allocation of the headline capital."""
    if stored["company"]:
        measure = "allocated_VaR" if stored["solvency"] else "capital"
        parts = stored["company"].where(category=TOTAL, measure=measure, level=stored.company_level)
        return {f"capital: {row.line}": row.value for row in parts if row.line != TOTAL}
    rows = stored["allocation"].where(basis=stored.basis, method="euler", measure="VaR", level=stored.level)
    used = {row.line: row.capital for row in rows if row.line != TOTAL}
    if len(stored.lines) == 1 and (capital := stored.capital(stored.basis)):
        used = {stored.lines[0]: capital.value}
    return {f"capital: {line}": own for line, own in used.items()}
