"""The workbook's exhibits on the year's losses: return periods, treaties, capital and its allocation."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from lossweave._evaluation import NET_COST
from lossweave._portfolio import TOTAL
from lossweave.reports.figures import bounded_chance, half_width, is_missing, number, percent
from lossweave.reports.sheets import Cell, Exhibit, Number
from lossweave.reports.stored import Row, Stored, Table
from lossweave.reports.treaties import has_chance, terms
from lossweave.reports.words import opening

ERROR = "Numerical error (±)"
_CURVES = {"annual": "Annual aggregate loss, AEP", "largest_event": "Largest event of the year, OEP"}
_CAPITALS = {
    "stand_alone": "Sum of stand-alone capitals",
    "diversification": "Diversification benefit",
    "model": "Capital",
}
_TREATY_AMOUNTS = {
    "premium": "Premium",
    "reinstatement_premium": "Expected reinstatement premium",
    "expected_recovery": "Expected recovery",
    "cost": "Expected net cost",
    "capital_saved": "Capital saved",
}
_TREATY_CHANCES = {
    "attachment_probability": "Attachment probability",
    "exhaustion_probability": "Exhaustion probability",
}


def value_of(row: Row) -> float:
    return math.nan if row is None else float(row.value)


def amount(stored: Stored, value: float | None, more_decimals: int = 0) -> Cell:
    """In the report's unit, so that a cell holds what its title says."""
    if value is None or math.isnan(value):
        return None
    decimals = min(max(stored.money.decimals + more_decimals, 0), 12)
    return Number(value / stored.money.scale, "#,##0" + f".{'0' * decimals}" * bool(decimals))


def error(stored: Stored, row: Row) -> Cell:
    return amount(stored, row and half_width(row))


def rate(value: float, shown_as: str = "0.0%") -> Cell:
    return None if is_missing(value) else Number(value, shown_as)


def chance(value: float) -> Cell:
    """A small one is not shown as 0."""
    return rate(value, "0.00%" if not 0 < value < 1e-3 else "0.0000%" if value >= 1e-6 else "0.0E+00")


def probability(row: Row) -> Cell:
    """What was never seen in a simulation is 0 in its cell, and is shown as a bound."""
    if row and row.value == 0 < row.upper:
        return Number(0.0, f'"{bounded_chance(row.value, row.lower, row.upper)}"')
    return chance(value_of(row))


def titled(stored: Stored, title: str) -> str:
    return f"{title} ({stored.money.unit or 'in the unit of the model’s amounts'})"


def return_periods(stored: Stored) -> Iterator[Exhibit]:
    for kind, title in _CURVES.items():
        if table := stored["exceedance"].where(kind=kind):
            title = title if stored.model.get("lines") else "Deterioration of the reserves in a year"
            yield _curve(stored, table, title, has_mean=kind == "annual")
    if table := stored["catastrophe_curves"]:
        periods, rows = sorted(table.distinct("return_period")), list[list[Cell]]()
        for (line,), own in table.groups("line").items():
            for curve in ("aep", "oep"):
                losses = [amount(stored, getattr(own.one(return_period=at), curve)) for at in periods]
                mean = amount(stored, own[0].aal if curve == "aep" else None)
                rows += [[line, curve.upper(), mean, *losses]] * any(losses)
        header = ["Table", "Curve", "AAL", *map(_one_in, periods)]
        yield Exhibit(titled(stored, "Catastrophe tables, gross, by return period"), header, rows)


def _one_in(period: float) -> str:
    return f"1 in {number(period)}"


def _basis(stored: Stored, basis: str) -> str:
    return f"Net with {stored.later_premiums}" if basis == NET_COST else opening(basis)


def _curve(stored: Stored, table: Table, title: str, has_mean: bool) -> Exhibit:
    periods, rows, errors = sorted(table.distinct("return_period")), list[list[Cell]](), list[list[Cell]]()
    for line in (TOTAL, *stored.lines):
        for basis in table.where(line=line).distinct("basis"):
            mean = stored.risk(basis, "mean", line) if has_mean else None
            figures = [mean, *(table.one(line=line, basis=basis, return_period=own) for own in periods)]
            names = ["Total" if line == TOTAL else line, _basis(stored, basis)]
            rows.append([*names, *(amount(stored, value_of(own)) for own in figures)])
            if line == TOTAL:
                errors.append(["Total's error (±)", names[1], *(error(stored, own) for own in figures)])
    note = "Each row is a distribution of its own, so figures at a return period do not add up across lines"
    note += ", and gross less ceded is not net" * (len(stored.bases) > 1) + "."
    note += " The error is numerical only." if errors else " There is no figure for the whole book."
    header = ["Line", "Basis", "Mean", *map(_one_in, periods)]
    return Exhibit(
        titled(stored, f"{title}, by return period"), header, rows + errors, range(len(errors)), note
    )


def treaties(stored: Stored) -> Iterator[Exhibit]:
    if not (sections := sorted(stored.model.get("treaties", ()), key=lambda own: own.get("inuring", 0))):
        return
    currency = stored.facts["currency"]
    header = ["Treaty", "Terms" + f" (in {currency})" * bool(currency), "Limit", "Attachment", "Share"]
    rows = [
        [
            own["name"],
            "Not bought: " * (own.get("share") == 0) + terms(own),
            *(amount(stored, own.get(key)) for key in ("limit", "attachment")),
            rate(own.get("share", 1)),
        ]
        for own in sections
    ]
    results = [_results(stored, own) for own in sections if stored["treaties"].where(treaty=own["name"])]
    on_reserves = any(own["lines"][0].startswith("reserves/") for own in sections)
    note = "Treaties on reserves act in the company's accounts, and have no figures here." * on_reserves
    yield Exhibit(titled(stored, "Treaty terms, in inuring order"), header, rows, note=note)
    if results:
        note = (
            f"Amounts are for a year and the placed share. Capital is VaR {percent(stored.level)} of the "
            "year's claims less their mean. A treaty's saving is on the capital that the earlier ones leave."
        )
        rows = [list(own.values()) for own in results]
        yield Exhibit(titled(stored, "Treaty costs and benefits"), list(results[0]), rows, note=note)


def _results(stored: Stored, section: Mapping[str, Any]) -> dict[str, Cell]:
    table = stored["treaties"].where(treaty=section["name"])
    found = {row.measure: row for row in table if is_missing(row.level) or row.level == stored.level}
    amounts = {title: amount(stored, value_of(found.get(key)), 1) for key, title in _TREATY_AMOUNTS.items()}
    return {
        "Treaty": section["name"],
        "Type": opening(section["type"].replace("_", " ")),
        "Premium": amounts["Premium"],
        "Rate on line": chance(value_of(found.get("rate_on_line"))),
        **{
            title: probability(found.get(key)) if has_chance(section, key) else None
            for key, title in _TREATY_CHANCES.items()
        },
        **amounts,
        f"{ERROR} of the saving": error(stored, found.get("capital_saved")),
    }


def capital(stored: Stored) -> Iterator[Exhibit]:
    level, bases = percent(stored.level), stored.bases
    whole = [stored.capital(basis) for basis in bases]
    figures = {
        "Mean loss": [stored.risk(basis, "mean") for basis in bases],
        **{f"{own} {level}": [stored.risk(basis, own) for basis in bases] for own in ("VaR", "TVaR")},
        **{
            title: [stored.capital(basis, kind) for basis in bases]
            for kind, title in _CAPITALS.items()
            if any(whole) and (kind == "model" or len(stored.lines) > 1)
        },
    }
    rows = [[title, *(amount(stored, value_of(row)) for row in own)] for title, own in figures.items()]
    errors: list[Cell] = [f"{ERROR} of capital", *(error(stored, row) for row in whole)]
    yield Exhibit(
        titled(stored, "Capital for the coming year's claims" if stored.model.get("lines") else "Capital"),
        ["Measure", *(_basis(stored, basis) for basis in bases)],
        rows + [errors] * any(whole),
        [len(rows) - 1] * any(whole),
        f"Capital is VaR {level} less the mean loss." + " An infinite mean leaves none." * (not all(whole)),
    )
    if len(stored.lines) > 1:
        yield from filter(None, (_allocation(stored, basis) for basis in reversed(stored.main_bases)))


def _allocation(stored: Stored, basis: str) -> Exhibit | None:
    parts = stored["allocation"].where(basis=basis, method="euler", measure="VaR", level=stored.level)
    whole, level = stored.capital(basis), percent(stored.level)

    def cells(line: str, var: Row, used: float) -> list[Cell]:
        return [
            "Total" if line == TOTAL else line,
            amount(stored, value_of(stored.risk(basis, "mean", line))),
            amount(stored, var.value),
            amount(stored, value_of(stored.capital(basis, "stand_alone", line))),
            # Some lines may have a mean where the book has none, but their capitals add up to nothing.
            amount(stored, used if whole else None),
            rate(used / whole.value) if whole and whole.value > 0 else None,
            error(stored, whole if whole and line == TOTAL else var),
        ]

    if not parts:
        return None
    rows = [cells(part.line, part, part.capital) for part in parts]
    rows.append(cells(TOTAL, stored.risk(basis, "VaR"), value_of(whole)))
    header = [
        "Line",
        "Mean loss",
        f"Allocated VaR {level}",
        "Stand-alone capital",
        "Allocated capital",
        "Share",
    ]
    title = titled(stored, f"Euler allocation by line, {_basis(stored, basis).lower()}")
    return Exhibit(title, [*header, ERROR], rows, [len(parts)])
