"""Charts of pairs of lines."""

import math
from collections.abc import Iterator, Sequence

from lossweave._stages.plots import MODELLED
from lossweave._tables.fits import OBSERVED
from lossweave.reports import charts
from lossweave.reports.blocks import Beside, Block, Chart, Heading, Together
from lossweave.reports.stored import Row, Table
from lossweave.reports.words import opening

MOST_PAIRS = 21
_MOST_LABELLED = 10


def pair_name(row: Row) -> str:
    return f"{row.line_a} – {row.line_b}"


def heat_map(pairs: Table, lines: Sequence[str], title: str) -> Chart | None:
    """The lower triangle of what was achieved. One pair needs no map."""
    named = {*pairs.column("line_a"), *pairs.column("line_b")}
    names = [line for line in lines if line in named]
    if len(names) < 3:
        return None
    place, size = {name: at for at, name in enumerate(names)}, len(names) - 1
    cells: list[list[float | None]] = [[None] * size for _ in range(size)]
    for row in (row for row in pairs if math.isfinite(row.achieved)):
        column, below = sorted((place[row.line_a], place[row.line_b]))
        cells[below - 1][column] = round(row.achieved, 3) + 0.0
    reach = max(0.5, math.ceil(2 * max((abs(own) for row in cells for own in row if own), default=0)) / 2)
    trace = charts.cells(cells, -reach, reach) | {"texttemplate": "%{z:.2f}" * (size < _MOST_LABELLED)}
    small = {"tickfont": {"size": 12 if size < 20 else 9}}
    longest = 28 if size < 4 else 18
    x_axis = charts.rows(names[:-1], longest) | small | {"range": [-0.5, size - 0.5]}
    return Chart(
        title,
        charts.plot([trace], x_axis, charts.rows(names[1:], longest) | small, min(130 + 40 * size, 640)),
    )


def measured_intervals(measured: Sequence[Row], achieved: Table, title: str) -> Chart | None:
    rows = sorted(
        (row for row in measured if math.isfinite(row.estimate)), key=lambda row: -abs(row.estimate)
    )
    if not (shown := Table(rows[:MOST_PAIRS])):
        return None
    model = [getattr(achieved.one(line_a=r.line_a, line_b=r.line_b), "achieved", math.nan) for r in shown]
    places = range(len(shown))
    traces = [
        charts.spans("95% interval", shown.column("lower"), shown.column("upper"), charts.PALE, 0.4),
        _rings("measured", shown.column("estimate")),
        charts.dots("model" * any(map(math.isfinite, model)), model, places, charts.BLUE, 6),
    ]
    remark = f"The {len(shown)} strongest of {len(rows):,} pairs." * (len(shown) < len(rows))
    return Chart("What the claims show", _by_pair(traces, shown, title), remark)


def attainable_ranges(pairs: Table, achieved: Sequence[float], title: str, measure: str) -> Chart:
    traces = [
        charts.spans("attainable", pairs.column("lower"), pairs.column("upper"), charts.PALE, 0.4),
        _rings("target" * any(map(math.isfinite, pairs.column("target"))), pairs.column("target")),
        charts.dots("achieved", achieved, range(len(pairs)), charts.BLUE, 6),
    ]
    return Chart(title, _by_pair(traces, pairs, measure))


def rank_plots(ranks: Table) -> Iterator[Block]:
    for (a, b), pair in ranks.groups("line_a", "line_b").items():
        plots = []
        for (source, period), points in pair.groups("source", "period").items():
            title = {OBSERVED: f"Observed {period}s", MODELLED: f"Modelled {period}s"}.get(source)
            colour, size = charts.BLUE if source == MODELLED else charts.INK, 4 if len(points) > 150 else 6
            x, y = ([round(rank, 3) for rank in points.column(name)] for name in ("rank_a", "rank_b"))
            dots = charts.dots("", x, y, colour, size, opacity=0.55)
            square = {
                "range": [-0.02, 1.02],
                "tickvals": [0, 0.5, 1],
                "zeroline": False,
                "constrain": "domain",
            }
            x_axis, y_axis = (charts.axis(f"Rank of {name}", 38, **square) for name in (a, b))
            spec = charts.plot([dots], x_axis, y_axis | {"scaleanchor": "x"}, 270)
            plots.append(Chart(title or f"Years made from {source}", spec))
        yield Together([Heading(f"Ranks of {pair_name(pair[0])}"), Beside(plots)])


def _rings(name: str, values: Sequence[float]) -> charts.Spec:
    return charts.dots(
        name, values, range(len(values)), charts.RED, 12, symbol="circle-open", line={"width": 2}
    )


def _by_pair(traces: list[charts.Spec], pairs: Table, title: str) -> charts.Spec:
    x_axis = charts.axis(opening(title), zerolinecolor=charts.GREY, rangemode="tozero")
    return charts.plot(
        traces, x_axis, charts.rows([pair_name(row) for row in pairs], 44), 90 + 22 * max(len(pairs), 2)
    )
