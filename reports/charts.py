"""The pieces of charts, as the data and layout that plotly.js draws."""

import html
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any

from lossweave.reports.figures import number, printable
from lossweave.reports.hover import PLACES, with_hover

Spec = dict[str, Any]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"
# Beyond them, Paul Tol's. So many colours are not enough by themselves, so each has a symbol and a hatching.
INDIGO, SAND, WINE, TEAL, FOREST = "#332288", "#DDCC77", "#882255", "#44AA99", "#117733"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, "#8C8C00", INDIGO, SAND, WINE, TEAL, FOREST)
INK, GREY, PALE = "#1b2733", "#8b97a3", "#cdd5dc"
_SHAPES = (
    "circle square triangle-up diamond x triangle-down star circle-open square-open triangle-up-open "
    "diamond-open hourglass cross"
)
_SYMBOLS = dict(zip((*COLOURS, GREY), _SHAPES.split(), strict=True))
_HATCHINGS = ("", "", "/", ".", "\\", "-", "x", "|", "+", "\\", "|", ".")
_LIGHT = (ORANGE, PINK, SKY, SAND, TEAL)
_LONGEST_LABEL, _LONGEST_HOVER, _MOST_END_LABELS, _MOST_WRITTEN_CELLS = 34, 80, 12, 12


def label(text: str, longest: int = _LONGEST_LABEL) -> str:
    """plotly.js reads some tags, entities and templates in its labels."""
    text = printable(text)
    if len(text) > longest:
        text = f"{text[: longest - 9]}…{text[-8:]}"
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def numbers(values: Iterable[float], scale: float = 1.0) -> list[float | None]:
    return [float(f"{value / scale:.6g}") if math.isfinite(value) else None for value in values]


def trace(name: str, x: Iterable[float], y: Iterable[float], **style: Any) -> Spec:
    """One without a name stays out of the legend."""
    return {"name": label(name), "showlegend": bool(name), "x": numbers(x), "y": numbers(y), **style}


def curve(
    name: str, x: Iterable[float], y: Iterable[float], colour: str, width: float = 2, dash: str = "solid"
) -> Spec:
    return trace(name, x, y, mode="lines", line={"color": colour, "width": width, "dash": dash})


def dots(name: str, x: Iterable[float], y: Iterable[float], colour: str, size: float, **marker: Any) -> Spec:
    return trace(name, x, y, mode="markers", marker={"color": colour, "size": size, **marker})


def band(name: str, x: Sequence[float], lower: Sequence[float], upper: Sequence[float], fill: str) -> Spec:
    kept = [own for own in zip(x, lower, upper, strict=True) if math.isfinite(own[1] + own[2])]
    outline = [*((own[0], own[1]) for own in kept), *((own[0], own[2]) for own in reversed(kept))]
    style = {"fill": "toself", "fillcolor": fill, "mode": "none", "hoveron": "points"}
    return trace(name * (len(kept) > 1), (own[0] for own in outline), (own[1] for own in outline), **style)


def spans(name: str, lower: Sequence[float], upper: Sequence[float], colour: Any, width: float) -> Spec:
    """A bar in each row of a chart whose vertical axis is `rows`."""
    lengths = (end - start for start, end in zip(lower, upper, strict=True))
    style = {"base": numbers(lower), "width": width, "marker": {"color": colour}}
    style["hovertext"] = [
        f"{number(start, digits=4)} to " * bool(start) + number(end, digits=4)
        for start, end in zip(lower, upper, strict=True)
    ]
    return trace(name, lengths, range(len(lower)), type="bar", orientation="h", **style)


def texts(x: Iterable[float], words: Sequence[str], position: str = "middle right") -> Spec:
    """A few words in each row."""
    style = {"mode": "text", "textposition": position, "cliponaxis": False, "hoverinfo": "skip"}
    return trace("", x, range(len(words)), text=[f" {html.escape(own)} " for own in words], **style)


def cells(values: Sequence[Sequence[float | None]], least: float, greatest: float) -> Spec:
    """A heat map, from blue through white to red. Those look alike in grey, so a small one has numbers."""
    scale = [[0, "#3d95c9"], [0.5, "#f4f4f4"], [1, "#e07b2e"]]
    style = {"colorscale": scale, "colorbar": {"thickness": 10, "outlinewidth": 0}, "xgap": 1, "ygap": 1}
    words = {"hoverongaps": False, "textfont": {"color": INK, "size": 12}}
    words["texttemplate"] = "%{z:.1f}" * (len(values[0]) <= _MOST_WRITTEN_CELLS)
    return {"type": "heatmap", "z": values, "zmin": least, "zmax": greatest} | style | words


def axis(title: str, longest: int = 70, **settings: Any) -> Spec:
    return {"title": {"text": label(title, longest), "standoff": 8, "font": {"size": 12}}, **settings}


def log_axis(title: str, values: Iterable[float]) -> Spec:
    """With round ticks, as many as suit the values."""
    powers = [math.log10(value) for value in values if 0 < value < math.inf] or [0.0]
    low, high = min(powers), max(powers)
    if high - low < 0.6:
        return axis(title)
    digits = (1, 2, 5) if high - low < 1.5 else (1, 3) if high - low < 2.6 else (1,)
    powers_shown = range(math.floor(low), math.ceil(high) + 1, 1 + int(high - low) // 6)
    ticks = [digit * 10.0**power for power in powers_shown for digit in digits]
    words = [_short(tick) if high > 4 else number(tick) for tick in ticks]
    return axis(title, type="log", tickvals=ticks, ticktext=words, tickangle=0)


def rows(names: Sequence[str], longest: int = _LONGEST_LABEL) -> Spec:
    """Places from 0 down. As categories, two long names that were cut alike would merge."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": [label(name, longest) + " " for name in names]}
    ticks[PLACES] = [label(name, _LONGEST_HOVER) for name in names]
    return ticks | {"range": [len(names) - 0.5, -0.5], "showgrid": False, "zeroline": False, "ticks": ""}


def rule(direction: str, at: float, colour: str = INK, dash: str = "dot") -> Spec:
    """A line across the whole chart, at this place on the axis "x" or "y"."""
    across = "y" if direction == "x" else "x"
    ends = {f"{direction}0": at, f"{direction}1": at, f"{across}0": 0, f"{across}1": 1}
    return {
        "type": "line",
        f"{across}ref": "paper",
        "line": {"color": colour, "width": 1, "dash": dash},
    } | ends


def plot(traces: Sequence[Spec], x_axis: Spec, y_axis: Spec, height: int = 300, **layout: Any) -> Spec:
    usual = {"automargin": True, "gridcolor": "#edf0f2", "zerolinecolor": PALE}
    usual |= {"separatethousands": True, "exponentformat": "none"}
    is_map = any("z" in own for own in traces)

    def drawn(axis: Spec) -> Spec:
        """Zooming leaves every named row in sight, except in a heat map."""
        zoom = {"fixedrange": PLACES in axis and axis is y_axis and not is_map}
        return usual | zoom | {key: own for key, own in axis.items() if key != PLACES}

    whole = {
        "xaxis": drawn(x_axis),
        "yaxis": drawn(y_axis),
        "height": height,
        "margin": {"t": 6, "r": 14, "b": 6, "l": 6},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "legend": {"orientation": "h", "y": 1.01, "yanchor": "bottom", "x": 0, "traceorder": "normal"},
        "showlegend": any(own.get("showlegend") for own in traces),
        "barmode": "overlay",
        "hoverlabel": {"bgcolor": "#fff", "bordercolor": GREY, "font": {"color": INK}, "align": "left"},
        "meta": "Value",
    }
    data = [with_hover(own, x_axis, y_axis) for own in _with_symbols(traces)]
    return {"data": data + _end_labels(traces), "layout": whole | layout}


def _with_symbols(traces: Sequence[Spec]) -> list[Spec]:
    """Curves of the legend that differ only in colour get a few symbols each."""
    dashes = [own.get("showlegend") and own.get("line", {}).get("dash") for own in traces]
    alike = Counter(filter(None, dashes))

    def marked(own: Spec) -> Spec:
        if (symbol := _SYMBOLS.get(own["line"]["color"])) is None:
            return own
        few = {"maxdisplayed": 5} if own["mode"] == "lines" else {}
        return own | {"mode": "lines+markers", "marker": {"symbol": symbol, "size": 8} | few}

    return [marked(own) if alike[dash] > 1 else own for own, dash in zip(traces, dashes, strict=True)]


def _end_labels(traces: Sequence[Spec]) -> list[Spec]:
    """Named curves that are kept out of the legend have the name at the end of their solid part."""
    named = [own for own in traces if own.get("name") and not own["showlegend"] and own["x"]]
    if not (solid := [own for own in named if own.get("line", {}).get("dash") == "solid"]):
        return []
    shown = solid[:: -math.ceil(len(solid) / _MOST_END_LABELS)]
    ends = {key: [own[key][-1] for own in shown] for key in "xy"}
    words = {"text": [own["name"] for own in shown], "textposition": "top center", "textfont": {"size": 10}}
    style = {"mode": "markers+text", "marker": {"color": INK, "size": 4}, "cliponaxis": False}
    return [{"name": "", "showlegend": False, "hoverinfo": "skip"} | ends | words | style]


def stacked(x: Sequence[float], lines: Mapping[str, Sequence[float]], order: Sequence[str]) -> list[Spec]:
    """A line keeps the colour of its place in `order`. Those beyond the colours are added up."""
    colours = dict(zip(order, COLOURS, strict=False))
    series = [(name, lines[name], colour) for name, colour in colours.items() if name in lines]
    if others := [name for name in lines if name not in colours]:
        rest = [math.fsum(own) for own in zip(*(lines[name] for name in others), strict=True)]
        series.append((others[0] if len(others) == 1 else f"{len(others)} other lines", rest, PALE))
    return [trace(name, x, y, type="bar", marker=_hatched(colour)) for name, y, colour in series]


def _hatched(colour: str) -> Spec:
    shape = dict(zip(COLOURS, _HATCHINGS, strict=True)).get(colour, "")
    strokes = {"fgcolor": INK if colour in _LIGHT else "#fff", "fgopacity": 0.6, "size": 6, "solidity": 0.2}
    pattern = {"pattern": {"shape": shape, "bgcolor": colour} | strokes} if shape else {}
    return {"color": colour, "line": {"color": "#fff", "width": 0.5}} | pattern


def waterfall(
    names: Sequence[str],
    amounts: Sequence[float],
    words: Sequence[str],
    title: str,
    faint: Sequence[int] = (),
) -> Spec:
    """The first and last amounts are levels, and the others are the steps between them."""
    reached = list(accumulate(amounts[:-1]))
    starts, ends = [0.0, *reached[:-1], 0.0], [*reached, amounts[-1]]
    steps = [PALE if place in faint else RED if own > 0 else BLUE for place, own in enumerate(amounts)]
    bars = spans("", starts, ends, [INK, *steps[1:-1], INK], 0.6) | {"hovertext": list(map(label, words))}
    traces = [bars, texts(map(max, starts, ends), words)]
    links = [
        {
            "type": "line",
            "x0": at,
            "x1": at,
            "y0": row - 0.3,
            "y1": row + 1.3,
            "line": {"color": GREY, "width": 1},
        }
        for row, at in enumerate(reached)
    ]
    x_axis = axis(title, range=padded([*starts, *ends], 0.22))
    return plot(traces, x_axis, rows(names), 60 + 34 * len(names), shapes=links)


def padded(values: Iterable[float], room: float) -> list[float]:
    """A range that holds 0 and the values, with room for words after them."""
    finite = [0.0, *filter(math.isfinite, values)]
    return [min(finite), max(finite) + room * (max(finite) - min(finite) or 1.0)]


def _short(tick: float) -> str:
    for power, letter in ((9, "bn"), (6, "m"), (3, "k")):
        if 10**power <= tick < 1e13:
            return f"{tick / 10**power:,g}{letter}"
    return number(tick)
