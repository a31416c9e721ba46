"""The first screen and the short account of a run that has more at risk than the coming year's claims."""

import math
from collections.abc import Iterator

from lossweave._portfolio import TOTAL
from lossweave.reports.blocks import Tile
from lossweave.reports.company import alone, categories, ratio
from lossweave.reports.figures import (
    PLUS_MINUS,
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

_NAMES = {"premium": "the coming year's business", "reserve": "reserves", "market": "assets"}
_NAMES |= {
    "catastrophe": "catastrophes",
    "credit": "reinsurers' default",
    "operational": "operational losses",
}


def needed(stored: Stored) -> Row:
    """The SCR; else VaR less the mean, or None if there is no mean."""
    return stored.solvency("scr") or stored.company("capital")


def lead(stored: Stored) -> str:
    money, row = stored.money, needed(stored) or stored.company("VaR")
    size = money.said(money.figure(row).removeprefix("-"))
    if (funds := stored.solvency("own_funds")) is None:
        outcome = f"needs capital of {size}" if row.measure == "capital" else f"loses {size}"
        return f"For a {odds(stored.level)} year, the book {outcome}, with {_risks(stored)}."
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
    return joined([_NAMES[own] for own in categories(stored) if own in _NAMES], len(_NAMES))


def meaning(stored: Stored) -> str:
    money, mean = stored.money, stored.company("mean")
    expected = (
        f"{'profit' if mean.value < 0 else 'loss'} of {money.said(money.figure(mean).removeprefix('-'))}"
    )
    if stored.solvency("scr"):
        return (
            "The solvency capital requirement (SCR) is the fall in own funds that only one year in 200 "
            f"exceeds, from {_risks(stored)}. It allows for the expected {expected}."
        )
    var = money.said(money.figure(stored.company("VaR")))
    return (
        f"The one-year loss at VaR {percent(stored.level)} is {var}, against an expected {expected}. "
        "Capital is the difference. Reserves count by how far their cost moves within the year."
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
        error = money.error(row).replace("under", "within")
        yield Tile("SCR" if own else "Capital", money.figure(row), money.unit, f"Calculation: {error}")
    title = "Expected profit" if mean.value < 0 else "Expected loss"
    yield Tile(
        title,
        money.figure(mean).removeprefix("-"),
        money.unit * math.isfinite(mean.value),
        "In the coming year",
    )
    if below := stored.solvency("below_target"):
        target = f"Under {ratio(stored.solvency('target_ratio'))}"
        yield Tile(
            target, bounded_chance(below.value, below.lower, below.upper), "chance", "At the year's end"
        )
    if saved := diversification(stored):
        part = share(saved, saved + stored.company("capital").value)
        yield Tile(
            "Diversification benefit",
            money.amount(saved, half_width(row)),
            money.unit,
            f"{part} less than the risks need alone",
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
    error = money.error(row).removeprefix(PLUS_MINUS).removeprefix("under ")
    said = {"exact": "nil", "no bound": "not bounded"}.get(error) or f"at most {money.said(error)}"
    yield f"Calculation: the numerical error is {said}."
    included = ["the triangles"] * bool(stored["triangles"]) + ["the claims"] * stored.has_parameter_risk
    given = "What was given is taken as exact."
    yield (
        f"Parameters: the error of fitting to {joined(included)} is included. {given}"
        if included
        else f"Parameters: {given.lower()}"
    )
    worst = min(
        stored["company_stresses"].where(kind="stress", item="ratio"), key=lambda own: own.value, default=None
    )
    if worst:
        yield f"Stresses: the worst, “{worst.scenario}”, takes the ratio to {ratio(worst)}."
    if last := stored["solvency"].where(method="internal_model", item="ratio")[1:]:
        ends = " to ".join(
            f"{end:.0%}" if math.isfinite(end) else "no SCR" for end in (last[-1].lower, last[-1].upper)
        )
        yield f"Plan: after year {last[-1].year}, the ratio is {ends} on nine paths in ten."


def company_grid(stored: Stored) -> list[list[str]]:
    """A header, each category, and the whole."""
    level = percent(stored.company_level)
    columns = {"Mean loss": "mean", f"VaR {level} alone": "VaR", "Its part of the whole": "allocated_VaR"}
    rows = [
        [own, *(figure(row) if (row := stored.company(measure, own)) else "" for measure in columns.values())]
        for own in [*categories(stored), TOTAL]
    ]
    corner = ", ".join(filter(None, ["One-year result", stored.facts["currency"]]))
    return [
        [corner, *columns],
        *rows,
        ["its error", *(error_of(stored.company(own)) for own in ("mean", "VaR")), ""],
    ]


def sentences(stored: Stored) -> Iterator[str]:
    yield lead(stored)
    if formula := stored["solvency"].one(method="standard_formula", item="scr"):
        its = ratio(stored["solvency"].one(method="standard_formula", item="ratio"))
        yield f"The standard formula's SCR is {figure(formula)}, and its ratio {its}."
    for row in stored["company_stresses"].where(item="ratio")[1:]:
        yield (
            f"{opening(row.scenario)}: the ratio is "
            f"{ratio(row)}{f', at {row.detail}' * (row.kind == 'reverse')}."
        )
