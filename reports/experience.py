"""The section that sets the model beside experience."""

import math
from collections.abc import Iterator

from lossweave._portfolio import TOTAL
from lossweave.reports import charts
from lossweave.reports.blocks import Block, Cell, Chart, Folded, Grid, Small, beside
from lossweave.reports.figures import number
from lossweave.reports.stored import Row, Stored, Table

_MOST_LINES, _MOST_CHARTS = 15, 5


def experience(stored: Stored) -> Iterator[Block]:
    if not (rows := stored["experience"]):
        return
    yield "Actual against expected: the on-levelled burning cost beside the model's expected loss."
    names = [name for name in stored.with_components(stored.by_importance) if rows.where(line=name)]
    wholes = [rows.where(line=name)[0] for name in names[:_MOST_LINES]]
    layered = [name for name in names if len(rows.where(line=name)) > 1]
    drawn = [_chart(stored, "By line", wholes, [own.line for own in wholes])] * (
        len(wholes) > 1 or not layered
    )
    for name in layered[:_MOST_CHARTS]:
        layers = list(rows.where(line=name))[1:]
        drawn.append(_chart(stored, f"{name}, by layer", layers, list(map(_layer, layers))))
    yield from (beside(*drawn[first : first + 2]) for first in range(0, len(drawn), 2))
    yield Folded("Actual against expected, by layer", [_grid(stored, rows, [*names, TOTAL])])
    yield Small(
        "Layers apply per claim, in the unit of the data. Large claims are rare, so a sound model usually "
        "exceeds the burning cost in the top layer. A model far below it needs an explanation."
    )
    if events := stored["catastrophes"]:
        cells: list[list[Cell]] = [
            [
                str(own.event),
                own.line,
                str(own.start or ""),
                f"{own.claims:,}",
                stored.money.amount(own.amount, own.amount / 500),
            ]
            for own in sorted(events, key=lambda own: own.event)
        ]
        header = ["Event", "Line", "First claim", "Claims", stored.money.titled("As recorded")]
        yield Folded("Catastrophe events in the data", [Grid(header, cells, 3)])


def _layer(row: Row) -> str:
    if math.isinf(row.limit):
        return f"above {number(row.attachment)}" if row.attachment else "all"
    return f"{number(row.limit)} xs {number(row.attachment)}"


def _chart(stored: Stored, title: str, rows: list[Row], names: list[str]) -> Chart:
    scale = stored.money.scale
    traces = [
        charts.trace(
            name,
            (getattr(row, column) / scale for row in rows),
            range(len(rows)),
            type="bar",
            orientation="h",
            marker={"color": colour},
        )
        for name, column, colour in (
            ("burning cost", "observed", charts.INK),
            ("modelled", "modelled", charts.BLUE),
        )
    ]
    x_axis = charts.axis(stored.money.titled("Average annual loss"))
    return Chart(
        title, charts.plot(traces, x_axis, charts.rows(names), 110 + 34 * len(rows), barmode="group")
    )


def _grid(stored: Stored, rows: Table, names: list[str]) -> Grid:
    money = stored.money
    cells: list[list[Cell]] = [
        [
            name,
            _layer(row),
            *(money.amount(own, own / 500) for own in (row.observed, row.modelled)),
            f"{row.observed / row.modelled:.2f}" if 0 < row.modelled < math.inf else "",
        ]
        for name in names
        for row in rows.where(line=name)
    ]
    return Grid(
        ["Line", "Layer", "Burning cost", "Modelled", "Actual / expected"],
        cells,
        2,
        caption=money.titled("Average annual loss"),
    )
