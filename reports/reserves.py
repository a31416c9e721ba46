"""The section on the claims of earlier years."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from lossweave._portfolio import TOTAL
from lossweave.reports import charts
from lossweave.reports.blocks import Block, Chart, Folded, Grid, Heading, Note, Small, beside, present
from lossweave.reports.figures import number, percent
from lossweave.reports.stored import Stored, Table

METHODS = {
    "auto": "Calibrated forecast",
    "mack": "Chain ladder (Mack)",
    "odp": "ODP bootstrap",
    "cape_cod": "Cape Cod",
    "bornhuetter_ferguson": "Bornhuetter-Ferguson",
    "given": "Given",
}
_MOST_OPEN, _MOST_ORIGINS, _MOST_FACTORS = 3, 40, 13


def reserves(stored: Stored) -> Iterator[Block]:
    if not (names := stored["reserves"].distinct("name")):
        return
    yield _summary(stored, names)
    yield Small(
        "Amounts are undiscounted. The ultimate standard error (s.e.) is of all future payments, and the "
        "one-year s.e. of the claims development result. Both are before any inflation driver or treaty."
    )
    yield _run_off(stored, names)
    detailed = stored["triangles"].distinct("name")
    for name in detailed:
        blocks = present(_of_triangle(stored, name))
        yield from [Heading(name), *blocks] if len(detailed) <= _MOST_OPEN else [Folded(name, blocks)]


def _value(table: Table, measure: str) -> float:
    return float(row.value) if (row := table.one(measure=measure)) else math.nan


def _amounts(stored: Stored, table: Table, *measures: str) -> list[str]:
    return [
        "" if math.isnan(own := _value(table, measure)) else stored.money.amount(own) for measure in measures
    ]


def reserve_grid(table: Table) -> list[list[str]]:
    """For the terminal."""
    columns = {
        "Best estimate": "best_estimate",
        "Ultimate s.e.": "std_ultimate",
        "One-year s.e.": "std_one_year",
    }
    totals = table.where(origin=TOTAL).groups("name", "method")
    rows = [[*key, *(number(_value(own, each)) for each in columns.values())] for key, own in totals.items()]
    return [["Reserve", "Method", *columns], *rows]


def one_year_quantile(stored: Stored, name: str) -> float:
    """At 99.5%, which lies between two stored levels. Against normal scores the curve is nearly straight."""
    curve = stored["reserve_distribution"].where(name=name, view="one_year")
    return float(np.interp(ndtri(0.995), ndtri(curve.column("cdf")), curve.column("amount")))


def _summary(stored: Stored, names: list[str]) -> Grid:
    rows = []
    for name in names:
        own, section = stored["reserves"].where(name=name, origin=TOTAL), stored.model["reserves"][name]
        point = one_year_quantile(stored, name)
        rows.append(
            [
                name,
                METHODS[own[0].method],
                *_amounts(stored, own, "best_estimate"),
                _amounts(stored, own, "booked")[0] * ("booked" in section),
                *_amounts(stored, own, "std_ultimate", "std_one_year"),
                stored.money.amount(point - _value(own, "best_estimate"), abs(point) / 2000),
                f"{_amounts(stored, own, 'risk_adjustment')[0]} at "
                f"{percent(section.get('confidence', 0.75))}",
            ]
        )
    header = ["Reserve", "Method", "Best estimate", "Booked", "Ultimate s.e.", "One-year s.e."]
    return Grid(
        [*header, "1-in-200 one-year deterioration", "Risk adjustment"],
        rows,
        2,
        caption=stored.money.titled("Reserves"),
    )


def _run_off(stored: Stored, names: list[str]) -> Chart:
    money, table = stored.money, stored["reserve_payments"]
    years = range(1, max(table.column("year")) + 1)
    amounts = {
        name: [
            row.amount / money.scale if (row := table.one(name=name, year=year)) else 0.0 for year in years
        ]
        for name in names
    }
    axes = (
        charts.axis("Year", dtick=1 + len(years) // 16, showgrid=False),
        charts.axis(money.titled("Payments")),
    )
    return Chart(
        "Expected run-off", charts.plot(charts.stacked(years, amounts, names), *axes, 260, barmode="relative")
    )


def _of_triangle(stored: Stored, name: str) -> Iterator[Block]:
    by_basis = {basis: own for (basis,), own in stored["triangles"].where(name=name).groups("basis").items()}
    yield (note := stored.model["reserves"][name].get("note")) and Note(note)
    yield beside(*(_development(stored, basis, cells) for basis, cells in by_basis.items()))
    yield _by_origin(stored, name)
    yield _methods(stored, name)
    yield _factors(stored, name)
    yield beside(*(_residuals(basis, cells) for basis, cells in by_basis.items()))
    yield _diagnostics(stored["reserve_diagnostics"].where(name=name))


def _development(stored: Stored, basis: str, cells: Table) -> Chart:
    money, traces, origins = stored.money, [], list(cells.groups("origin").items())[-_MOST_ORIGINS:]
    for place, ((origin,), own) in enumerate(origins, 1):
        colour, known = (
            f"rgba(0,114,178,{0.25 + 0.75 * place / len(origins):.2f})",
            list(own.where(known=True)),
        )
        for rows, dash in ((known, "solid"), ([*known[-1:], *own.where(known=False)], "dot")):
            x, y = [row.age for row in rows], [row.amount / money.scale for row in rows]
            traces.append(charts.curve(origin, x, y, colour, 1.5, dash) | {"showlegend": False})
    axes = charts.axis("Months of development"), charts.axis(money.titled("Cumulative"), rangemode="tozero")
    remark = "A line for each origin, the newest darkest. The dotted part is the chain ladder projection."
    return Chart(f"Development of {basis} claims", charts.plot(traces, *axes), remark)


def _by_origin(stored: Stored, name: str) -> Grid:
    rows = []
    for (origin,), own in list(stored["reserves"].where(name=name).groups("origin").items())[
        -_MOST_ORIGINS - 1 :
    ]:
        premium = _value(own, "premium")
        amounts = _amounts(stored, own, "latest", "best_estimate", "ultimate", "std_ultimate", "std_one_year")
        loss_ratio = f"{_value(own, 'ultimate') / premium:.1%}" if premium > 0 else ""
        rows.append(["Total" if origin == TOTAL else origin, *amounts, loss_ratio])
    header = ["Origin", "Latest", "Reserve", "Ultimate", "Ultimate s.e.", "One-year s.e.", "Loss ratio"]
    return Grid(header, rows, strong=[len(rows) - 1], caption=stored.money.titled("Ultimates by origin"))


def _methods(stored: Stored, name: str) -> Grid:
    rows = [
        [METHODS[method], basis, *_amounts(stored, own, "best_estimate", "std_ultimate", "std_one_year")]
        for (method, basis), own in stored["reserve_methods"]
        .where(name=name)
        .groups("method", "basis")
        .items()
    ]
    header = ["Method", "Basis", "Reserve", "Ultimate s.e.", "One-year s.e."]
    return Grid(header, rows, 2, caption=stored.money.titled("Comparison of methods"))


def _factors(stored: Stored, name: str) -> Grid | None:
    table, rows = stored["development_factors"].where(name=name), []
    if not table:
        return None
    *ages, last = table.distinct("age")
    shown = [*ages[: _MOST_FACTORS - 1], last]
    for (basis,), own in table.groups("basis").items():
        is_selected = any(row.selected != row.estimated for row in own[:-1])
        for column in ["estimated"] * is_selected + ["selected"]:
            factors = (getattr(own.one(age=age), column, math.nan) for age in shown)
            rows.append(
                [basis + f", {column}" * is_selected, *("" if math.isnan(f) else f"{f:.3f}" for f in factors)]
            )
    return Grid(["Age (months)", *map(str, shown[:-1]), "Tail"], rows, caption="Development factors")


def _residuals(basis: str, cells: Table) -> Chart | None:
    origins, ages = cells.distinct("origin")[-_MOST_ORIGINS:], sorted(cells.distinct("age"))[1:]
    values = [
        charts.numbers(getattr(cells.one(origin=own, age=age), "residual", math.nan) for age in ages)
        for own in origins
    ]
    if not any(map(any, values)):
        return None
    trace = charts.cells(values, -3, 3) | {"x": ages}
    spec = charts.plot([trace], charts.axis("Months of development", showgrid=False), charts.rows(origins))
    remark = "Mack's standardised residuals. A diagonal of one colour is a calendar-year effect."
    return Chart(f"Residuals of {basis} claims", spec, remark)


def _diagnostics(table: Table) -> str:
    said = []
    if row := table.one(diagnostic="calendar_year_p"):
        said.append(f"Mack's test for calendar-year effects has a p-value of {number(row.value, digits=2)}.")
    if row := table.one(diagnostic="settlement_speed"):
        said.append(
            f"Settlement speeds up by {row.value:z.1%} a year (Meyers' gamma; 95% interval {row.lower:z.1%} "
            f"to {row.upper:z.1%})."
        )
    return " ".join(said)
