"""The section on the surplus over several years."""

import math
from collections.abc import Iterator

from lossweave.reports import charts
from lossweave.reports.blocks import Block, Chart, Grid, Small, beside
from lossweave.reports.figures import bounded_chance, counted, percent
from lossweave.reports.stored import Stored, Table
from lossweave.reports.summary import why_ruin_differs

_ITEMS = {
    "premium": "Premium",
    "expenses": "Expenses",
    "reinsurance_premium": "Reinsurance premium",
    "claims": "Gross claims",
    "recoveries": "Recoveries",
    "reinstatement_premium": "Reinstatement premium",
    "reserve_development": "Prior-year development",
    "reserve_cover": "Adverse development cover",
    "reinsurer_default": "Reinsurer default",
    "operational_losses": "Operational losses",
    "discounting": "Discounting",
    "risk_margin": "Change in risk margin",
    "investment_income": "Investment income",
    "tax": "Tax",
    "profit": "Profit",
    "dividends": "Dividends",
    "capital_raised": "Capital raised",
    "surplus": "Closing surplus",
    "assets": "Assets",
    "unpaid_claims": "Claims reserves",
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
        f"{counted(last.year, 'year')} is {money.said(money.figure(median))}. The probability of ruin "
        f"by then, at any time in a year, is {bounded_chance(last.value, last.lower, last.upper)}."
    )
    if deficit := table.one(year=last.year, item="deficit", level=0.5):
        sentence += f" The median deficit at ruin is {money.said(money.figure(deficit))}."
    yield sentence
    yield (why := why_ruin_differs(stored)) and Small(why)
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
        charts.band("central 90%", years, at(0.05), at(0.95), "rgba(0,114,178,0.15)"),
        charts.band("central 50%", years, at(0.25), at(0.75), "rgba(0,114,178,0.3)"),
        charts.curve("median", years, at(0.5), charts.INK, 2.5),
        charts.curve(f"{percent(rare)} quantile", years, at(rare), charts.RED, 1.5, "dash"),
    ]
    y_axis = charts.axis(money.titled("Surplus"), rangemode="tozero", zerolinecolor=charts.INK)
    return Chart("Year-end surplus", charts.plot(traces, _year_axis(years), y_axis, 320))


def _solvency(stored: Stored) -> Iterator[Block]:
    table, money = stored["solvency"].where(method="internal_model"), stored.money
    if len(ratios := table.where(item="ratio")) < 2:
        return
    years, target = ratios.column("year"), stored.solvency("target_ratio").value
    lower, upper = ([ratios[0].value, *ratios.column(end)[1:]] for end in ("lower", "upper"))
    traces = [
        charts.band("central 90%", years, lower, upper, "rgba(0,114,178,0.15)"),
        charts.curve("median", years, ratios.column("value"), charts.INK, 2.5),
        charts.curve("target", years, [target] * len(years), charts.RED, 1.5, "dash"),
    ]
    y_axis = charts.axis("Solvency ratio", tickformat=".0%", rangemode="tozero")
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
        Chart("Year-end solvency ratio", charts.plot(traces, _year_axis(years), y_axis, 320)),
        Grid(
            ["Year", "Own funds", "SCR", "Probability under target"],
            rows,
            caption=money.titled("Median own funds and SCR"),
        ),
    )
    yield Small(
        "Later SCRs are approximated: each part of today's Euler allocation scales with its risk driver "
        "(expected claims, reserves or assets), less the next year's expected profit. The probability of a "
        "ratio under target uses that year's SCR and is after dividends, so in year 1 it differs from the "
        "first screen's, which uses today's SCR."
    )


def _ruin_by_year(ruin: Table) -> Chart:
    years = ruin.column("year")
    traces = [
        charts.band("95% interval", years, ruin.column("lower"), ruin.column("upper"), "rgba(213,94,0,0.15)"),
        charts.curve("", years, ruin.column("value"), charts.RED, 2.5) | {"mode": "lines+markers"},
    ]
    y_axis = charts.axis("Probability of ruin", tickformat=".3~%", rangemode="tozero")
    return Chart("Cumulative probability of ruin", charts.plot(traces, _year_axis(years), y_axis, 320))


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
    premiums = [means.one(item="premium", year=own.year).value for own in shown]
    claims = [means.one(item="claims", year=own.year).value for own in shown]
    if min(premiums) > 0 and all(map(math.isfinite, claims)):
        rows.append(["Gross loss ratio", *(f"{-c / p:z.1%}" for c, p in zip(claims, premiums, strict=True))])
    rows.append(
        [
            "Cumulative probability of ruin",
            *(bounded_chance(own.value, own.lower, own.upper) for own in shown),
        ]
    )
    header = ["", *(f"Year {own.year}" for own in shown)]
    return Grid(
        header,
        rows,
        strong=[items.index(item) for item in _TOTALS],
        caption=money.titled("Expected income statement"),
    )
