"""The sections on the whole company: its result over one year, and the standard formula beside it."""

import math
from collections.abc import Iterator

from lossweave._capital import Figure
from lossweave._portfolio import TOTAL
from lossweave.reports import charts
from lossweave.reports.blocks import Block, Chart, Detailed, Folded, Grid, Small, beside
from lossweave.reports.figures import bounded_chance, half_width, odds, percent, share
from lossweave.reports.stored import Row, Stored, Table
from lossweave.reports.words import opening, spelled

MODULES = {
    "premium_reserve": "Premium and reserve",
    "catastrophe": "Catastrophe",
    "lapse": "Lapse",
    "non_life": "Non-life underwriting",
    "health": "Health underwriting",
    "interest": "Interest rate",
    "equity": "Equity",
    "property": "Property",
    "spread": "Spread",
    "concentration": "Concentration",
    "currency": "Currency",
    "market": "Market",
    "default": "Counterparty default",
    "bscr": "Basic SCR",
    "operational": "Operational",
    "tax_adjustment": "Deferred tax",
    "scr": "SCR",
    "mcr": "MCR",
    "risk_margin": "Risk margin",
}
WHOLES = ("non_life", "market", "bscr", "scr")
_CATEGORIES = {
    "catastrophe": "catastrophe",
    "market": "market",
    "default": "credit",
    "operational": "operational",
}
"""Of the model, by the module that is for the same risk."""


def ratio(row: Row) -> str:
    if row is None or math.isinf(row.value):
        return "" if row is None else "no SCR"
    return f"{row.value:z,.0%}"


def categories(stored: Stored) -> list[str]:
    return [own for own in stored["company"].distinct("category") if own != TOTAL]


def alone(stored: Stored, category: str = TOTAL, line: str = TOTAL) -> Figure:
    """VaR less the mean, or 0 for a loss that is rarer than the level."""
    var, mean = (stored.company(measure, category, line) for measure in ("VaR", "mean"))
    return Figure(var.value, var.lower, var.upper).less(Figure(mean.value, mean.lower, mean.upper)).clipped()


def company(stored: Stored) -> Iterator[Block]:
    if not stored["company"]:
        return
    yield (
        "Losses are the one-year fall in own funds, so a gain is negative. Capital here is the "
        f"{odds(stored.company_level)} loss less the expected loss, allocated by Euler's method."
        + " The SCR is the 1-in-200 loss itself, so the two differ by the expected result."
        * bool(stored["solvency"])
    )
    yield _by_category(stored)
    yield beside(_distribution(stored), _rare_years(stored))
    yield _by_line(stored)
    yield stored["company_stresses"] and _stresses(stored)
    if stored["company_stresses"].where(item="ruin"):
        yield Small(
            "Each stress reruns the plan on the same paths as the base row. They may be fewer than the "
            "business plan's own, so their probability of ruin can differ within the simulation error."
        )
    yield stored["balance_sheet"] and Folded("Opening balance sheet", [_balance_sheet(stored)])


def by_category_chart(stored: Stored) -> Chart | None:
    """For the first screen."""
    money, names = stored.money, [own for own in categories(stored) if own != "tax"]
    if len(names) < 2 or stored.company("capital") is None:
        return None
    used = [stored.company("capital", own).value / money.scale for own in names]
    own, zeros = [alone(stored, name).value / money.scale for name in names], [0.0] * len(names)
    traces = [
        charts.spans("stand-alone", zeros, own, charts.PALE, 0.75),
        charts.spans("allocated, with its share", zeros, used, charts.BLUE, 0.4),
        charts.texts(map(max, own, used, zeros), [share(each, sum(used)) for each in used]),
    ]
    x_axis = charts.axis("", nticks=5, range=charts.padded([*used, *own], 0.14))
    spec = charts.plot(traces, x_axis, charts.rows(list(map(opening, names))), 70 + 22 * max(len(names), 4))
    return Chart(money.titled("Capital above the mean, by risk"), spec)


def _by_category(stored: Stored) -> Grid:
    money, table, rows, indented = stored.money, stored["company"], list[list[str]](), list[int]()

    def cells(category: str, line: str) -> list[str]:
        capital, var = (stored.company(own, category, line) for own in ("capital", "allocated_VaR"))
        return [
            money.figure(stored.company("mean", category, line)),
            money.figure(alone(stored, category, line)) * bool(capital and category != "tax"),
            money.figure(capital),
            money.error(capital or var),
            money.figure(var),
        ]

    for category in categories(stored):
        rows.append([opening(category), *cells(category, TOTAL)])
        lines = [own for own in table.where(category=category).distinct("line") if own != TOTAL]
        for line in lines if len(lines) > 1 else ():
            indented.append(len(rows))
            rows.append([line, *cells(category, line)])
    rows.append(["Total", *cells(TOTAL, TOTAL)])
    level = percent(stored.company_level)
    header = [
        "Risk",
        "Expected loss",
        "Stand-alone capital",
        "Allocated capital",
        "Numerical error",
        f"Allocated VaR {level}",
    ]
    return Grid(
        header, rows, strong=[len(rows) - 1], caption=money.titled("Capital by risk"), indented=indented
    )


def _by_line(stored: Stored) -> Grid | None:
    money, table = stored.money, stored["company"].where(category=TOTAL)

    def rate(measure: str, line: str) -> str:
        return f"{row.value:z.1%}" if (row := table.one(line=line, measure=measure)) else ""

    lines = sorted(table.where(measure="premium").column("line"), key=TOTAL.__eq__)
    rows = [
        [
            "Total" if line == TOTAL else line,
            money.figure(table.one(line=line, measure="premium")),
            rate("loss_ratio", line),
            rate("combined_ratio", line),
            money.amount(-(mean := stored.company("mean", TOTAL, line)).value, half_width(mean)),
            money.figure(stored.company("capital", TOTAL, line)),
            rate("return_on_capital", line),
            money.figure(table.one(line=line, measure="economic_profit")),
        ]
        for line in lines
    ]
    header = ["Line", "Premium", "Gross loss ratio", "Combined ratio", "Expected profit", "Capital"]
    header += ["Return on capital", "Economic profit"]
    caption = money.titled("Profitability by line, including its reserves")
    return Grid(header, rows, strong=[len(rows) - 1], caption=caption) if rows else None


def _distribution(stored: Stored) -> Chart:
    money, rows = stored.money, [row for row in stored["company_distribution"] if 0.5 <= row.cdf < 1 - 5e-5]
    periods = [1 / (1 - row.cdf) for row in rows]
    traces = [charts.curve("", periods, [row.loss / money.scale for row in rows], charts.BLUE, 2.5)]
    if funds := stored.solvency("own_funds"):
        traces.append(
            charts.curve(
                "own funds",
                periods[:: len(periods) - 1 or 1],
                [funds.value / money.scale] * 2,
                charts.RED,
                1.5,
                "dash",
            )
        )
    axes = charts.log_axis("Return period (years)", periods), charts.axis(money.titled("Loss"))
    return Chart("One-year fall in own funds, by return period", charts.plot(traces, *axes, 320))


def _rare_years(stored: Stored) -> Chart | None:
    money, table, names = stored.money, stored["company_years"], categories(stored)
    losses = {own: [row.loss / money.scale for row in table.where(category=own)] for own in names}
    x_axis = {"showticklabels": False, "showgrid": False, "zeroline": False}
    traces = charts.stacked(range(len(table.distinct("year"))), losses, names)
    spec = charts.plot(traces, x_axis, charts.axis(money.titled("Loss")), 320, barmode="relative")
    return Chart("Simulated years near the 1-in-200 loss", spec) if len(names) > 1 else None


def _stresses(stored: Stored) -> Grid:
    money, table = stored.money, stored["company_stresses"]
    base = table.where(kind="base")

    def moved(own: Table, item: str) -> Detailed | str:
        if (row := own.one(item=item)) is None:
            return ""
        change, error = row.value - base.one(item=item).value, row.change_error
        if "ratio" in item:
            return Detailed(
                ratio(row), f"{100 * change:+z.0f} points" * (own is not base and math.isfinite(change))
            )
        return Detailed(money.figure(row), money.change(change, error) * (own is not base))

    rows = []
    for (kind, name), own in table.groups("kind", "scenario").items():
        own, ruin = base if kind == "base" else own, own.one(item="ruin")
        cells = [moved(own, item) for item in ("own_funds", "mean", "scr", "ratio", "capital", "final_ratio")]
        at_once = money.figure(own.one(item="immediate_loss")) * (stored.solvency("own_funds") is None)
        title = Detailed("Base", "") if kind == "base" else Detailed(name, own[0].detail)
        rows.append(
            [title, at_once, *cells, bounded_chance(ruin.value, ruin.lower, ruin.upper) if ruin else ""]
        )
    header = ["Stress", "Immediate loss", "Own funds", "Expected loss", "SCR", "Solvency ratio", "Capital"]
    header += ["Median ratio at end of plan", "Probability of ruin in plan"]
    return Grid(header, rows, caption=money.titled("Stress tests"))


def _balance_sheet(stored: Stored) -> Grid:
    rows = [[opening(row.side), row.item, stored.money.amount(row.value)] for row in stored["balance_sheet"]]
    return Grid(["Side", "Item", stored.money.titled("Amount")], rows, 2)


def standard_formula(stored: Stored) -> Iterator[Block]:
    if not (table := stored["solvency"].where(method="standard_formula")):
        return
    money, ours, theirs = stored.money, stored.solvency("scr"), table.one(item="scr")
    rules = stored.model["company"]["standard_formula"].get("rules", "current")
    yield (
        f"Under the {'current rules' if rules == 'current' else f'rules of {rules}'}, Solvency II's "
        f"standard formula gives an SCR of {money.said(money.amount(theirs.value))} and a ratio of "
        f"{ratio(table.one(item='ratio'))}, against the internal model's {money.said(money.figure(ours))} "
        f"and {ratio(stored.solvency('ratio'))}. Only the internal model takes credit for expected profit."
    )

    def of_model(item: str) -> str:
        if item == "scr":
            return money.figure(ours)
        if item == "premium_reserve":
            both = [own for own in ("premium", "reserve") if own in categories(stored)]
            return " and ".join(money.figure(alone(stored, own)) for own in both)
        return (
            money.figure(alone(stored, _CATEGORIES[item]))
            if _CATEGORIES.get(item) in categories(stored)
            else ""
        )

    shown = [row for row in table if row.item in MODULES and (row.value or row.item == "scr")]
    rows = [
        [MODULES.get(row.item) or spelled(row.item), money.amount(row.value), of_model(row.item)]
        for row in shown
    ]
    strong = [place for place, row in enumerate(shown) if row.item in WHOLES]
    header = ["Module", "Standard formula", "Internal model, stand-alone"]
    yield Grid(header, rows, strong=strong, caption=money.titled("Capital charges"))
    yield from (Small(note) for note in stored.run.notes if note.startswith("The standard formula"))
