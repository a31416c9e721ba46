"""Charts, as the data and layout that plotly.js draws."""

import html
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lossweave.model.schema import TOTAL
from lossweave.stages.fit_tables import OBSERVED

Chart = dict[str, Any]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#8C8C00", "#777777")
_INK, _GREY = "#1b2733", "#c5ccd3"
_MOST_SERIES, _MOST_PAIRS = len(_COLOURS), 30


def exceedance(distribution: pd.DataFrame, lines: Sequence[str], level: float, unit: str) -> Chart:
    """`lines` are in falling order of importance."""
    longest = max(5 / (1 - level), 100)
    traces = []
    for name, colour in [(TOTAL, _INK), *zip(lines if len(lines) > 1 else (), _COLOURS, strict=False)]:
        curve = distribution[
            (distribution["line"] == name) & distribution["cdf"].between(0.01, 1 - 1 / longest)
        ]
        curve = curve.iloc[:: max(len(curve) // 500, 1)]
        style = {"color": colour, "width": 3 if name == TOTAL else 1.5}
        traces.append(_trace(name, 1 / (1 - curve["cdf"]), curve["loss"], mode="lines", line=style))
    marker = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "x0": 1 / (1 - level), "x1": 1 / (1 - level)}
    periods = [digit * 10**power for power in range(8) for digit in (1, 2, 5)]
    return _chart(
        traces,
        {"title": {"text": "Return period (years)"}, "type": "log", "tickvals": periods, "tickformat": ","},
        {"title": {"text": _label(f"Annual loss{unit}")}, "rangemode": "tozero"},
        shapes=[marker | {"line": {"color": _INK, "width": 1, "dash": "dot"}}],
        height=420,
    )


def observed_years(history: pd.DataFrame, lines: Sequence[str], unit: str) -> Chart:
    shown = lines if len(lines) <= _MOST_SERIES else lines[: _MOST_SERIES - 1]
    groups = {name: history[history["line"] == name] for name in shown}
    groups["all other lines"] = history[~history["line"].isin(shown)]
    traces = []
    for (name, rows), colour in zip(groups.items(), _COLOURS, strict=False):
        if len(sums := rows.groupby("end")["amount"].sum()):
            traces.append(
                _trace(name, [end.year for end in sums.index], sums, type="bar", marker={"color": colour})
            )
    return _chart(
        traces, _year_axis(history), {"title": {"text": _label(f"Recorded losses{unit}")}}, barmode="stack"
    )


def claim_numbers(history: pd.DataFrame) -> Chart:
    years = [end.year for end in history["end"]]
    traces = [
        _trace("observed", years, history["claims"], type="bar", marker={"color": _GREY}),
        _trace(
            "model",
            years,
            history["expected_claims"],
            mode="lines+markers",
            line={"color": _COLOURS[0]},
            marker={"size": 4},
        ),
    ]
    return _chart(traces, _year_axis(history), {"title": {"text": "Claims"}}, height=300)


def severity_tail(tails: pd.DataFrame, unit: str) -> Chart:
    observed = tails[tails["family"] == OBSERVED]
    traces = [
        _trace(
            OBSERVED,
            observed["amount"],
            observed["exceedance"],
            mode="markers",
            marker={"color": _INK, "size": 4},
        )
    ]
    models = tails[tails["family"] != OBSERVED].groupby("family", sort=False)
    for place, (family, curve) in enumerate(models):
        style = {"color": _COLOURS[place], "width": 1 if place else 2.5, "dash": "dot" if place else "solid"}
        traces.append(_trace(str(family), curve["amount"], curve["exceedance"], mode="lines", line=style))
    lowest = math.log10(observed["exceedance"].min()) - 1
    y_axis = {
        "title": {"text": "Chance of a larger claim"},
        "type": "log",
        "range": [lowest, 0.1],
        "dtick": 1,
    }
    x_axis = {
        "title": {"text": _label(f"Amount{unit}")},
        "type": "log",
        "dtick": 1 if np.ptp(np.log10(tails["amount"])) > 2 else None,
    }
    return _chart(traces, x_axis, y_axis | {"exponentformat": "power"}, height=300)


def heat_map(pairs: pd.DataFrame, column: str, lines: Sequence[str]) -> Chart:
    place = {name: index for index, name in enumerate(lines)}
    cells: list[list[float | None]] = [[None] * len(lines) for _ in lines]
    for a, b, value in zip(pairs["line_a"], pairs["line_b"], pairs[column], strict=True):
        cells[place[a]][place[b]] = cells[place[b]][place[a]] = None if math.isnan(value) else round(value, 3)
    names = [_label(name) for name in lines]
    scale = [[0, "#D55E00"], [0.5, "#f4f4f4"], [1, "#0072B2"]]
    trace = {
        "type": "heatmap",
        "x": names,
        "y": names,
        "z": cells,
        "zmin": -1,
        "zmax": 1,
        "colorscale": scale,
    }
    trace |= {
        "xgap": 2,
        "ygap": 2,
        "hoverongaps": False,
        "texttemplate": "%{z:.2f}" if len(lines) <= 12 else "",
    }
    axis = {"type": "category", "showgrid": False}
    return _chart(
        [trace],
        axis,
        axis | {"autorange": "reversed"},
        height=min(160 + 40 * len(lines), 900),
        showlegend=False,
    )


def attainable_ranges(admissibility: pd.DataFrame, title: str) -> Chart:
    """The pairs that were repaired most, and then the strongest."""
    rank = admissibility.assign(
        moved=(admissibility["used"] - admissibility["target"]).abs(), size=admissibility["target"].abs()
    )
    pairs = rank.nlargest(_MOST_PAIRS, ["moved", "size"]).sort_index()
    names = [_label(f"{a} – {b}") for a, b in zip(pairs["line_a"], pairs["line_b"], strict=True)]
    bar = {
        "type": "bar",
        "orientation": "h",
        "base": _numbers(pairs["lower"]),
        "width": 0.45,
        "marker": {"color": _GREY},
    }
    target = {"symbol": "circle-open", "size": 12, "color": _COLOURS[5], "line": {"width": 2}}
    traces: list[dict[str, Any]] = [
        {
            "name": "attainable",
            "x": _numbers(pairs["upper"] - pairs["lower"]),
            "y": names,
            "hoverinfo": "skip",
            **bar,
        },
        {"name": "target", "x": _numbers(pairs["target"]), "y": names, "mode": "markers", "marker": target},
        {
            "name": "achieved",
            "x": _numbers(pairs["used"]),
            "y": names,
            "mode": "markers",
            "marker": {"color": _COLOURS[0], "size": 6},
        },
    ]
    y_axis = {"type": "category", "autorange": "reversed", "showgrid": False}
    return _chart(traces, {"title": {"text": title}}, y_axis, height=130 + 24 * len(pairs))


def _year_axis(history: pd.DataFrame) -> dict[str, Any]:
    last = history["end"].max()
    title = "Year" if (last.month, last.day) == (12, 31) else f"Twelve months to {last:%B}"
    return {
        "title": {"text": title},
        "tickformat": "d",
        "dtick": 1 if history["end"].nunique() < 9 else None,
        "showgrid": False,
    }


def _label(text: str) -> str:
    """plotly.js reads some tags in its labels."""
    return html.escape(text, quote=False)


def _numbers(values: Any) -> list[float | None]:
    return [float(f"{value:.6g}") if math.isfinite(value) else None for value in values]


def _trace(name: str, x: Any, y: Any, **style: Any) -> dict[str, Any]:
    return {"name": _label(name), "x": _numbers(x), "y": _numbers(y), **style}


def _chart(
    traces: list[dict[str, Any]], x_axis: dict[str, Any], y_axis: dict[str, Any], **layout: Any
) -> Chart:
    axis = {"automargin": True, "gridcolor": "#e8ebee", "zerolinecolor": _GREY}
    usual = {
        "xaxis": axis | x_axis,
        "yaxis": axis | y_axis,
        "height": 340,
        "margin": {"t": 10, "r": 16, "b": 10, "l": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": _INK},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "x": 0, "traceorder": "normal"},
        "showlegend": True,
    }
    return {"data": traces, "layout": usual | layout}
