"""The section on the surplus over several years."""

from collections.abc import Iterator

from lossweave.reports import charts
from lossweave.reports.blocks import Block, Chart, Grid, Small, beside
from lossweave.reports.figures import bounded_chance, counted, percent
from lossweave.reports.stored import Stored, Table

_ITEMS = {
    "premium": "Premium",
    "expenses": "Expenses",
    "reinsurance_premium": "Reinsurance premium",
    "claims": "Gross claims",
    "recoveries": "Recoveries",
    "reinstatement_premium": "Reinstatement premium",
    "reserve_development": "Development of reserves",
    "reserve_cover": "Cover of reserves",
    "reinsurer_default": "Reinsurers' default",
    "operational_losses": "Operational losses",
    "discounting": "Discounting",
    "risk_margin": "Change in risk margin",
    "investment_income": "Investment income",
    "tax": "Tax",
    "profit": "Profit",
    "dividends": "Dividends",
    "capital_raised": "Capital raised",
    "surplus": "Surplus at the year's end",
    "assets": "Assets",
    "unpaid_claims": "Unpaid claims",
}
_TOTALS = ("profit", "surplus")
_MOST_YEARS = 10


def projection(stored: Stored) -> Iterator[Block]:
    if not (table := stored["projection"]):
        return
    money, ruin, start = stored.money, table.where(item="ruin"), table.one(year=0, item="surplus")
    last = ruin[-1]
    median = table.one(year=last.year, item="surplus", level=0.5)
    sentence = (
        f"From an opening surplus of {money.said(money.given(start.value))}, the median after "
        f"{counted(last.year, 'year')} is {money.said(money.figure(median))}. The chance that the surplus "
        f"falls below zero at some moment by then is {bounded_chance(last.value, last.lower, last.upper)}."
    )
    if deficit := table.one(year=last.year, item="deficit", level=0.5):
        sentence += f" When it does, the median shortfall is {money.said(money.figure(deficit))}."
    yield sentence
    yield beside(_fan(stored, table, start.value), last.value > 0 and len(ruin) > 1 and _ruin_by_year(ruin))
    yield from _solvency(stored)
    yield _statement(stored, table, ruin)
    yield Small(
        f"From {stored.model['projection']['paths']:,} simulated paths. A ruined path trades on, and stays "
        "in every mean and quantile."
    )


def _fan(stored: Stored, table: Table, start: float) -> Chart:
    money, years = stored.money, table.distinct("year")
    rare = round(1 - stored.level, 12)

    def at(level: float) -> list[float]:
        later = table.where(item="surplus", level=level).column("value")
        return [value / money.scale for value in (start, *later)]

    traces = [
        charts.band("90% of paths", years, at(0.05), at(0.95), "rgba(0,114,178,0.15)"),
        charts.band("half", years, at(0.25), at(0.75), "rgba(0,114,178,0.3)"),
        charts.curve("median", years, at(0.5), charts.INK, 2.5),
        charts.curve(f"{percent(rare)} are below", years, at(rare), charts.RED, 1.5, "dash"),
    ]
    y_axis = charts.axis(money.titled("Surplus"), rangemode="tozero", zerolinecolor=charts.INK)
    return Chart("Surplus at each year's end", charts.plot(traces, _year_axis(years), y_axis, 320))


def _solvency(stored: Stored) -> Iterator[Block]:
    table, money = stored["solvency"].where(method="internal_model"), stored.money
    if len(ratios := table.where(item="ratio")) < 2:
        return
    years, target = ratios.column("year"), stored.solvency("target_ratio").value
    lower, upper = ([ratios[0].value, *ratios.column(end)[1:]] for end in ("lower", "upper"))
    traces = [
        charts.band("90% of paths", years, lower, upper, "rgba(0,114,178,0.15)"),
        charts.curve("median", years, ratios.column("value"), charts.INK, 2.5),
        charts.curve("target", years, [target] * len(years), charts.RED, 1.5, "dash"),
    ]
    y_axis = charts.axis("", tickformat=".0%", rangemode="tozero")
    rows = [
        [
            str(year),
            *(
                money.amount(own := table.one(year=year, item=item).value, abs(own) / 200)
                for item in ("own_funds", "scr")
            ),
            bounded_chance((row := table.one(year=year, item="below_target")).value, row.lower, row.upper),
        ]
        for year in years[1:][:: -(1 + (len(years) - 2) // _MOST_YEARS)][::-1]
    ]
    yield beside(
        Chart("Solvency ratio at each year's end", charts.plot(traces, _year_axis(years), y_axis, 320)),
        Grid(["Year", "Own funds", "SCR", "Chance under target"], rows, caption=money.titled("Medians")),
    )
    yield Small(
        "Later SCRs are approximated. Each part of today's Euler allocation grows with its volume on that "
        "path: the expected claims, the unpaid claims or the assets. The next year's expected margin is "
        "taken off."
    )


def _ruin_by_year(ruin: Table) -> Chart:
    years = ruin.column("year")
    traces = [
        charts.band("95% interval", years, ruin.column("lower"), ruin.column("upper"), "rgba(213,94,0,0.15)"),
        charts.curve("", years, ruin.column("value"), charts.RED, 2.5) | {"mode": "lines+markers"},
    ]
    y_axis = charts.axis("", tickformat=".3~%", rangemode="tozero")
    return Chart("Chance of ruin by each year's end", charts.plot(traces, _year_axis(years), y_axis, 320))


def _year_axis(years: list[int]) -> charts.Spec:
    return charts.axis("Year", dtick=1 + len(years) // 12, showgrid=False, zeroline=False)


def _statement(stored: Stored, table: Table, ruin: Table) -> Grid:
    """Of many years, evenly spaced ones that end with the last."""
    shown = ruin[:: -(1 + (len(ruin) - 1) // _MOST_YEARS)][::-1]
    means, money = table.where(measure="mean"), stored.money
    items = [item for item in _ITEMS if item in _TOTALS or any(means.where(item=item).column("value"))]
    rows = [
        [_ITEMS[item], *(money.figure(means.one(item=item, year=own.year)) for own in shown)]
        for item in items
    ]
    rows.append(
        ["Chance of ruin so far", *(bounded_chance(own.value, own.lower, own.upper) for own in shown)]
    )
    header = ["", *(f"Year {own.year}" for own in shown)]
    return Grid(
        header,
        rows,
        strong=[items.index(item) for item in _TOTALS],
        caption=money.titled("Expected income statement"),
    )
