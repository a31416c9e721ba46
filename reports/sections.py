"""The content of the report's sections, from a stored run alone."""

import math
import tomllib
from functools import cached_property
from typing import Any

import pandas as pd

from lossweave.model.schema import TOTAL
from lossweave.reports import charts
from lossweave.reports.dependence import dependence_section
from lossweave.reports.figures import error_of, figure, half_width, number, percent
from lossweave.reports.grids import Grid, rivals, rows_of
from lossweave.reports.summary import Risk, method_sentence, risk_grid
from lossweave.store.run import MODEL, Run
from lossweave.store.tables import SCHEMAS

Section = dict[str, Any]


class Content:
    def __init__(self, run: Run) -> None:
        self.run, self.risk = run, Risk(run)
        self.model = tomllib.loads((run.folder / MODEL).read_text(encoding="utf-8"))
        self.unit = f" ({run.manifest['currency']})" if run.manifest["currency"] else ""
        self._tables: dict[str, pd.DataFrame] = {}

    def _table(self, name: str, line: str | None = None) -> pd.DataFrame:
        """Empty where the run has no such table."""
        if name not in self._tables:
            stored = name in self.run.tables
            self._tables[name] = self.run.table(name) if stored else pd.DataFrame(columns=SCHEMAS[name].names)
        table = self._tables[name]
        return table if line is None else table[table["line"] == line]

    @cached_property
    def _by_importance(self) -> list[str]:
        return sorted(
            self.run.manifest["lines"],
            key=lambda line: -self.risk.row(line, "VaR", self.risk.headline_level).value,
        )

    def headline(self) -> list[Section]:
        level, lines = self.risk.headline_level, self.run.manifest["lines"]
        var, tvar, mean = (
            self.risk.row(TOTAL, "VaR", level),
            self.risk.row(TOTAL, "TVaR", level),
            self.risk.row(TOTAL, "mean"),
        )
        odds = f"1-in-{1 / (1 - level):,.0f}"
        tiles = [
            (f"VaR {percent(level)}", figure(var), f"The {odds} year's loss; {error_of(var)}"),
            (f"TVaR {percent(level)}", figure(tvar), f"The mean of worse years; {error_of(tvar)}"),
            ("Mean loss", figure(mean), "In the coming year"),
        ]
        if math.isfinite(mean.value):
            tiles.insert(
                0,
                (
                    "Capital",
                    number(var.value - mean.value, half_width(var)),
                    f"VaR {percent(level)} less the mean loss",
                ),
            )
        if len(lines) > 1 and (alone := sum(self.risk.row(line, "VaR", level).value for line in lines)):
            saved = alone - var.value
            tiles.append(
                (
                    "Diversification",
                    number(saved, half_width(var)),
                    f"{saved / alone:.0%} of the lines' summed VaR",
                )
            )
        return [dict(zip(("title", "value", "meaning"), tile, strict=True)) for tile in tiles]

    def results(self) -> Section:
        header, *rows = risk_grid(self.run, most_levels=3)
        curve = charts.exceedance(
            self._table("distribution").query("basis == 'gross'"),
            self._by_importance,
            self.risk.headline_level,
            self.unit,
        )
        return {
            "method": method_sentence(self.run),
            "grid": Grid(header, rows, strong_row=len(rows) - 2),
            "chart": curve,
        }

    def data(self) -> Section | None:
        intake, history = self._table("intake"), self._table("history")
        if intake.empty:
            return None
        rows = [
            [r.line, r.status, f"{r.rows:,}", f"{r.claims:,}", f"{r.amount:,.2f}"] for r in rows_of(intake)
        ]
        rows.append(
            [
                "All",
                "",
                f"{intake['rows'].sum():,}",
                f"{intake['claims'].sum():,}",
                f"{intake['amount'].sum():,.2f}",
            ]
        )
        return {
            "grid": Grid(["Line", "Status", "Rows", "Claims", f"Amount{self.unit}"], rows, 2, len(rows) - 1),
            "chart": None
            if history.empty
            else charts.observed_years(history, self._by_importance, self.unit),
        }

    def lines(self) -> list[Section]:
        return [self._line(name) for name in self.run.manifest["lines"]]

    def _line(self, name: str) -> Section:
        section, history, tails = (
            self.model["lines"][name],
            self._table("history", name),
            self._table("severity_tails", name),
        )
        assumptions = [
            [
                r.part,
                f"{r.family}: {r.parameter}",
                r.source,
                number(r.value, r.std_error / 10),
                number(r.std_error, digits=2),
            ]
            for r in rows_of(self._table("marginals", name))
        ]
        assumptions += [
            ["each claim", key, "given", number(section[key]), ""]
            for key in ("threshold", "deductible", "limit")
            if key in section
        ]
        adjustments = self._table("adjustments", name)
        assumptions += [
            [
                "each year",
                r.kind,
                r.source,
                f"{r.value:+.1%}",
                "" if pd.isna(r.std_error) else f"{r.std_error:.1%}",
            ]
            for r in rows_of(adjustments[adjustments["period"].isna()])
        ]
        series = {
            str(kind).replace("_", " "): ", ".join(
                f"{r.period:.0f}: {number(r.value, digits=3)}" for r in rows_of(rows)
            )
            for kind, rows in adjustments.dropna(subset="period").groupby("kind", sort=False)
        }
        plots = [charts.claim_numbers(history)] if history["expected_claims"].notna().any() else []
        return {
            "name": name,
            "note": section.get("note"),
            "assumptions": Grid(["Part", "Parameter", "Source", "Value", "Std. error"], assumptions, 3),
            "series": series,
            "charts": plots + ([] if tails.empty else [charts.severity_tail(tails, self.unit)]),
            "rivals": rivals(self._table("fits", name)),
        }

    def dependence(self) -> Section:
        return dependence_section(self._table, self.model.get("dependence", {}))

    def checks(self) -> Grid:
        return Grid(
            ["Check", "Status", "Detail"],
            [[r.check, r.status, r.detail] for r in rows_of(self._table("checks"))],
            3,
        )
