"""The first screen and the short account of a run that has more at risk than the coming year's claims."""

import math
from collections.abc import Iterator

from lossweave._portfolio import TOTAL
from lossweave.reports.blocks import Tile
from lossweave.reports.company import alone, categories, ratio
from lossweave.reports.figures import (
    bounded_chance,
    error_of,
    figure,
    half_width,
    odds,
    percent,
    share,
)
from lossweave.reports.stored import Row, Stored
from lossweave.reports.words import joined, opening

_RISKS = ("premium", "catastrophe", "reserve", "market", "credit", "operational")


def needed(stored: Stored) -> Row:
    """The SCR; else VaR less the mean, or None if there is no mean."""
    return stored.solvency("scr") or stored.company("capital")


def lead(stored: Stored) -> str:
    money, row = stored.money, needed(stored) or stored.company("VaR")
    size = money.said(money.figure(row).removeprefix("-"))
    if (funds := stored.solvency("own_funds")) is None:
        outcome = f"needs capital of {size}" if row.measure == "capital" else f"loses {size}"
        return f"For a {odds(stored.level)} year, the book {outcome}, from {_risks(stored)}."
    held = money.said(money.given(funds.value))
    if row.value <= 0:
        return (
            f"Even in a 1-in-200 year the company gains {size}, so it has no SCR. Its own funds are {held}."
        )
    return (
        f"The solvency ratio is {ratio(stored.solvency('ratio'))}: own funds of {held} against an SCR of "
        f"{size}."
    )


def _risks(stored: Stored) -> str:
    return joined(own for own in categories(stored) if own in _RISKS) + " risk"


def meaning(stored: Stored) -> str:
    money, mean = stored.money, stored.company("mean")
    expected = (
        f"{'profit' if mean.value < 0 else 'loss'} of {money.said(money.figure(mean).removeprefix('-'))}"
    )
    if stored.solvency("scr"):
        return (
            "The solvency capital requirement (SCR) is VaR 99.5% of the one-year fall in own funds, from "
            f"{_risks(stored)}. It allows for the expected {expected}."
        )
    var = money.said(money.figure(stored.company("VaR")))
    return (
        f"The one-year loss at VaR {percent(stored.level)} is {var}, against an expected {expected}. "
        "Capital is the difference. Reserve risk is on the one-year view."
    )


def tiles(stored: Stored) -> Iterator[Tile]:
    money, row, mean = stored.money, needed(stored), stored.company("mean")
    if own := stored.solvency("ratio"):
        formula = stored["solvency"].one(method="standard_formula", item="ratio")
        yield Tile(
            "Solvency ratio",
            ratio(own),
            "",
            f"Standard formula: {ratio(formula)}" if formula else "Own funds over the SCR",
        )
    if row:
        error = money.error(row)
        yield Tile("SCR" if own else "Capital", money.figure(row), money.unit, f"Numerical: {error}")
    title = "Expected profit" if mean.value < 0 else "Expected loss"
    yield Tile(
        title,
        money.figure(mean).removeprefix("-"),
        money.unit * math.isfinite(mean.value),
        "In the coming year",
    )
    if below := stored.solvency("below_target"):
        target = f"Ratio under {ratio(stored.solvency('target_ratio'))}"
        yield Tile(
            target,
            bounded_chance(below.value, below.lower, below.upper),
            "probability",
            "In a year, on today's SCR",
        )
    if saved := diversification(stored):
        part = share(saved, saved + stored.company("capital").value)
        yield Tile(
            "Diversification benefit",
            money.amount(saved, half_width(row)),
            money.unit,
            f"{part} less than stand-alone capital",
        )
    if reserves := stored["reserves"].where(origin=TOTAL, measure="best_estimate"):
        total = math.fsum(reserves.column("value"))
        yield from [Tile("Reserves", money.amount(total), money.unit, "Best estimate, undiscounted")] * (
            not own
        )


def diversification(stored: Stored) -> float | None:
    """Between the categories of risk."""
    names, whole = [own for own in categories(stored) if own != "tax"], stored.company("capital")
    if whole is None or len(names) < 2:
        return None
    return float(sum(alone(stored, own).value - stored.company("capital", own).value for own in names))


def certainty(stored: Stored) -> Iterator[str]:
    money, row = stored.money, needed(stored) or stored.company("VaR")
    yield f"Numerical error: {money.said_error(row).replace('exact', 'none')}."
    included = ["the triangles"] * bool(stored["triangles"]) + ["the claims"] * stored.has_parameter_risk
    given = "Given parameters are taken as exact."
    yield (
        f"Parameter uncertainty: included for {joined(included)}. {given}"
        if included
        else f"Parameter uncertainty: not included. {given}"
    )
    worst = min(
        stored["company_stresses"].where(kind="stress", item="ratio"), key=lambda own: own.value, default=None
    )
    if worst:
        yield f"Stress tests: the worst, “{worst.scenario}”, takes the solvency ratio to {ratio(worst)}."
    if last := stored["solvency"].where(method="internal_model", item="ratio")[1:]:
        ends = " to ".join(
            f"{end:.0%}" if math.isfinite(end) else "no SCR" for end in (last[-1].lower, last[-1].upper)
        )
        yield f"Business plan: after year {last[-1].year}, the solvency ratio's 90% range is {ends}."


def company_grid(stored: Stored) -> list[list[str]]:
    """A header, each category, and the whole."""
    level = percent(stored.company_level)
    columns = {"Expected loss": "mean", f"Stand-alone VaR {level}": "VaR", "Allocated VaR": "allocated_VaR"}
    rows = [
        [own, *(figure(row) if (row := stored.company(measure, own)) else "" for measure in columns.values())]
        for own in [*categories(stored), TOTAL]
    ]
    corner = ", ".join(filter(None, ["Fall in own funds", stored.facts["currency"]]))
    return [
        [corner, *columns],
        *rows,
        ["numerical error", *(error_of(stored.company(own)) for own in ("mean", "VaR")), ""],
    ]


def sentences(stored: Stored) -> Iterator[str]:
    yield lead(stored)
    if formula := stored["solvency"].one(method="standard_formula", item="scr"):
        its = ratio(stored["solvency"].one(method="standard_formula", item="ratio"))
        scr = stored.money.said(stored.money.amount(formula.value))
        yield f"The standard formula's SCR is {scr}, and its solvency ratio {its}."
    for row in stored["company_stresses"].where(item="ratio")[1:]:
        yield (
            f"{opening(row.scenario)}: the solvency ratio is "
            f"{ratio(row)}{f', at {row.detail}' * (row.kind == 'reverse')}."
        )
