"""The report's section on what joins the lines."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from lossweave.dependence import TITLES
from lossweave.intake import ALL_LINES
from lossweave.reports import charts
from lossweave.reports.figures import number
from lossweave.reports.grids import Grid, rivals, rows_of

Tables = Callable[[str], pd.DataFrame]
_MOST_ROWS = 60
_KEYS = ["line_a", "line_b"]


def dependence_section(table: Tables, sections: Mapping[str, Any]) -> dict[str, Any]:
    """`sections` is the resolved model's `[dependence]`."""
    events, multiplier, fits = sections.get("events"), sections.get("multiplier"), table("fits")
    return {
        "events": events and {"frequency": _in_words(events["frequency"]), "grid": _hits(events["hits"])},
        "multiplier": multiplier and multiplier | {"distribution": _in_words(multiplier["distribution"])},
        "pairs": None if of_lines(table("admissibility")).empty else _pairs(table, sections),
        "rivals": rivals(fits[fits["line"] == ALL_LINES]),
    }


def _in_words(law: Mapping[str, Any]) -> str:
    numbers = [
        f"{name} {number(value, digits=4)}" for name, value in law.items() if isinstance(value, int | float)
    ]
    return f"{law['family']} ({', '.join(numbers)})" if numbers else str(law["family"])


def _hits(hits: list[Mapping[str, Any]]) -> Grid:
    likeliest = sorted(hits, key=lambda hit: -hit["probability"])[:_MOST_ROWS]
    return Grid(
        ["Lines hit", "Share of events"],
        [[", ".join(hit["lines"]), f"{hit['probability']:.1%}"] for hit in likeliest],
    )


def _pairs(table: Tables, sections: Mapping[str, Any]) -> dict[str, Any]:
    admissibility, calibration = of_lines(table("admissibility")), of_lines(table("calibration"))
    measured = table("dependence")
    on, measure, model = calibration.iloc[0][["on", "measure", "model"]]
    observed = measured[
        (measured["on"] == on) & (measured["measure"] == measure) & measured["period"].isin(["year", "event"])
    ]
    pairs = admissibility.merge(calibration[[*_KEYS, "achieved", "parameter"]], on=_KEYS)
    pairs = pairs.merge(
        observed[[*_KEYS, "estimate", "lower", "upper"]], on=_KEYS, how="left", suffixes=("", "_observed")
    )
    shown = pairs.loc[pairs["target"].abs().nlargest(_MOST_ROWS).index].sort_index()
    rows = [
        [
            f"{r.line_a} – {r.line_b}",
            ""
            if pd.isna(r.estimate)
            else f"{r.estimate:z.2f} ({r.lower_observed:z.2f} to {r.upper_observed:z.2f})",
            f"{r.lower:z.3f} to {r.upper:z.3f}",
            f"{r.target:z.3f}",
            f"{r.achieved:z.3f}" + " (moved)" * (r.used != r.target),
            "" if pd.isna(r.parameter) else f"{r.parameter:z.3f}",
        ]
        for r in rows_of(shown)
    ]
    lines = list(dict.fromkeys([*pairs["line_a"], *pairs["line_b"]]))
    return {
        "joins": "the amounts of one event" if on == "events" else f"the lines' annual {on}",
        "model": model,
        "title": TITLES[measure],
        "source": next(iter(observed["source"]), "observed"),
        "df": sections[on].get("parameters", {}).get("df"),
        "note": sections[on].get("note"),
        "hidden": len(pairs) - len(shown),
        "grid": Grid(["Pair", "Measured (95%)", "Attainable", "Target", "Achieved", "Parameter"], rows),
        "charts": [
            charts.heat_map(pairs, "achieved", lines),
            charts.attainable_ranges(admissibility, TITLES[measure]),
        ],
    }


def of_lines(pairs: pd.DataFrame) -> pd.DataFrame:
    return pairs[~pairs["on"].isin(["drivers", "waiting"])]
