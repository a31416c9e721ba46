"""The section that compares programmes of reinsurance."""

import json
import math
import tomllib
from collections.abc import Iterator
from typing import Any

import numpy as np

from lossweave._store.run import BEST_PROGRAMME
from lossweave.reports import charts
from lossweave.reports.blocks import Block, Cell, Chart, Detailed, Folded, Grid, Small, left_out
from lossweave.reports.figures import PLUS_MINUS, counted, number, percent
from lossweave.reports.stored import Row, Stored
from lossweave.reports.words import spelled

_MOST_ROWS, _LEADERS = 12, 4
_AIMS = {"total_cost": "total cost", "cost": "cost", "capital": "capital"}


def programmes(stored: Stored) -> Iterator[Block]:
    if not (table := stored["programmes"]):
        return
    section = stored.model["optimisation"]
    yield " ".join(recommendation(stored))
    yield _frontier(stored)
    shown = _leading(stored)
    yield _grid(stored, shown)
    yield left_out(len(table) - len(shown), "programmes", "programmes")
    yield Small(
        f"All {len(table):,} are compared on the same {section['years']:,} simulated years. The headline and "
        "the out-of-sample check above use other years, so their figures for one programme differ from this "
        "table's within the simulation error, a 95% interval. Net cost is expected premiums less commissions "
        f"and recoveries. Total cost adds a cost of capital of {percent(section['cost_of_capital'])}."
    )
    if best := table.one(best=True):
        yield best.treaties and Folded(f"The best programme, as in {BEST_PROGRAMME}", [_treaties(best)])


def recommendation(stored: Stored) -> Iterator[str]:
    """Sentences, for the terminal too."""
    table, money = stored["programmes"], stored.money
    if not (best := table.one(best=True)):
        return
    current, aim = table.one(current=True), _AIMS[stored.model["optimisation"].get("minimise", "total_cost")]
    cost = money.said(money.amount(best.fresh_cost, best.cost_error))
    capital = money.said(money.amount(best.fresh_capital, best.upper - best.capital))
    yield f"Of {counted(len(table), 'reinsurance programme')}, the best is {_described(best)}."
    yield (
        f"In a separate, out-of-sample simulation it costs {cost} a year, and leaves "
        f"{_capital(stored, 'an SCR')} of {capital}."
    )
    if best.current:
        yield "That simulation has its own error, so its figure can differ from the headline."
    if not best.current:
        gap, error = current.fresh_behind, current.fresh_behind_error
        size = f"{money.said(money.amount(abs(gap), error))} ({PLUS_MINUS}{money.amount(error, error)})"
        said = (
            f"{size} {'less' if gap > 0 else 'more'} than"
            if abs(gap) > error
            else "within simulation error of"
        )
        breaks = ", which breaches a constraint" * (not current.feasible)
        yield f"Its {aim} is {said} that of the current programme{breaks}."
    if rivals := [own for own in table.where(feasible=True, within_noise=True) if not own.best]:
        yield f"It is within simulation error of {counted(len(rivals), 'other')}{_span([best, *rivals])}."


def _capital(stored: Stored, scr: str = "SCR") -> str:
    is_scr = "company" in stored.model and stored.model["optimisation"].get("measure", "VaR") == "VaR"
    return scr if is_scr else "capital"


def _described(row: Row) -> str:
    terms = _terms(row)
    if row.current:
        return "the current one"
    return f"that with {terms}" if terms else repr(row.programme)


def _terms(row: Row) -> str:
    def pairs(settings: dict[str, Any], before: str) -> Iterator[str]:
        for key, value in settings.items():
            name = f"{before} {_name(key)}".strip()
            yield from pairs(value, name) if isinstance(value, dict) else [f"{name} {_value(value)}"]

    return ", ".join(pairs(json.loads(row.settings), ""))


def _value(value: Any) -> str:
    if isinstance(value, list):
        return " and ".join(map(_value, value))
    if isinstance(value, dict):
        return ", ".join(f"{key} {_value(own)}" for key, own in value.items())
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return number(value) if is_number else "not set" if value is None else str(value)


def _leading(stored: Stored) -> list[Row]:
    """The best first. Then the model's own, the named ones, the runners-up and some along the frontier."""
    table, named = stored["programmes"], stored.model["optimisation"].get("programmes", {})

    def rank(own: Row) -> tuple[bool, bool, float]:
        return not own.best, not own.feasible, own.total_cost if math.isnan(own.behind) else own.behind

    ranked = sorted(table, key=rank)
    if len(ranked) <= _MOST_ROWS:
        return ranked
    front = sorted(table.where(efficient=True), key=lambda own: own.cost)
    costs = np.linspace(front[0].cost, front[-1].cost, _MOST_ROWS - _LEADERS)
    spread = (min(front, key=lambda own: abs(own.cost - cost)) for cost in costs)
    shown = {own.programme for own in (*ranked[:_LEADERS], *spread)} | named.keys()
    return [own for own in ranked if own.current or own.programme in shown]


def _span(rows: list[Row]) -> str:
    """Of the first varied amount in which they differ."""
    settings = [own for row in rows if (own := json.loads(row.settings))]
    for key in settings[0] if settings else ():
        values = [own.get(key) for own in settings]
        if all(isinstance(own, int | float) for own in values) and len(set(values)) > 1:
            return f", with {_name(key)} from {_value(min(values))} to {_value(max(values))}"
    return ""


def _name(key: str) -> str:
    return key.removeprefix("treaties.").replace('"', "").replace(".", " ").replace("_", " ")


def _grid(stored: Stored, shown: list[Row]) -> Grid:
    money, rows = stored.money, list[list[Cell]]()
    for own in shown:
        error, behind = own.upper - own.capital, "best" if own.best else ""
        if not own.feasible:
            behind = "infeasible"
        elif not own.best and not math.isnan(own.behind):
            behind = "not significant" if own.within_noise else money.change(own.behind, own.behind_error)
        ratio = "" if math.isnan(own.solvency_ratio) else f"{own.solvency_ratio:,.0%}"
        rows.append(
            [
                Detailed(own.programme, _terms(own)),
                money.amount(own.premium, own.cost_error),
                money.amount(own.cost, own.cost_error),
                money.amount(own.capital, error),
                PLUS_MINUS + money.amount(error, error),
                ratio.replace("inf%", "no SCR"),
                money.amount(own.loss_1_in_10, abs(own.loss_1_in_10) / 500),
                money.amount(own.total_cost),
                behind,
            ]
        )
    capital = _capital(stored).replace("capital", "Capital")
    header = [
        "Programme",
        "Premium",
        "Net cost",
        capital,
        "Numerical error",
        "Solvency ratio",
        "1-in-10 loss",
    ]
    header += ["Total cost", "Gap to best"]
    return Grid(header, rows, strong=[0] * shown[0].best, caption=money.titled("Leading programmes"))


def _frontier(stored: Stored) -> Chart:
    table, money = stored["programmes"], stored.money

    def dots(name: str, rows: Any, colour: str, size: float, **marker: Any) -> charts.Spec | None:
        x, y = ([getattr(own, key) / money.scale for own in rows] for key in ("cost", "capital"))
        words = [charts.label(": ".join(filter(None, [own.programme, _terms(own)])), 120) for own in rows]
        return charts.dots(name, x, y, colour, size, **marker) | {"hovertext": words} if rows else None

    front = sorted(table.where(efficient=True), key=lambda own: own.cost)
    x, y = ([getattr(own, key) / money.scale for own in front] for key in ("cost", "capital"))
    traces = [
        charts.curve("efficient frontier", x, y, charts.SKY, 1.5) | {"hoverinfo": "skip"},
        dots("infeasible", table.where(feasible=False), charts.PALE, 7, symbol="x"),
        dots("others", [own for own in table if own.feasible and not own.within_noise], charts.GREY, 6),
        dots(
            "within error of the best",
            table.where(feasible=True, within_noise=True, best=False),
            charts.BLUE,
            7,
        ),
        dots("current", table.where(current=True), charts.ORANGE, 13, symbol="diamond"),
        dots("best", table.where(best=True), charts.GREEN, 15, symbol="star"),
    ]
    x_axis = charts.axis(money.titled("Net cost of reinsurance"))
    y_axis = charts.axis(money.titled(_capital(stored).replace("capital", "Capital")))
    spec = charts.plot(list(filter(None, traces)), x_axis, y_axis, 380)
    return Chart(
        "Efficient frontier", spec, "No programme has both a lower cost and less capital than one on it."
    )


def _treaties(best: Row) -> Grid:
    rows = [
        [
            own.pop("name"),
            spelled(own.pop("type")),
            "; ".join(f"{spelled(key)} {_value(each)}" for key, each in own.items()),
        ]
        for own in tomllib.loads(best.treaties)["treaties"]
    ]
    return Grid(["Treaty", "Type", "Terms"], rows, text_columns=3)
