"""The workbook's exhibits on the balance sheet: reserves, solvency, and the company's capital by risk."""

import math
from collections.abc import Iterator

from lossweave._portfolio import TOTAL
from lossweave.reports.company import MODULES, WHOLES, alone, categories
from lossweave.reports.exhibits import ERROR, amount, chance, error, probability, rate, titled, value_of
from lossweave.reports.figures import half_width, percent
from lossweave.reports.reserves import METHODS, one_year_quantile
from lossweave.reports.sheets import Cell, Exhibit
from lossweave.reports.stored import Row, Stored, Table
from lossweave.reports.words import opening

_ERRORS = {"std_ultimate": "Standard error, ultimate", "std_one_year": "Standard error, one year"}
_BY_ORIGIN = {"latest": "To date", "best_estimate": "Best estimate", "ultimate": "Ultimate"} | _ERRORS
_POSITION = {
    "own_funds": "Own funds",
    "scr": "SCR",
    "ratio": "Solvency ratio",
    "mcr": "MCR",
    "target_ratio": "Target ratio",
    "below_target": "Probability of ending the year below target",
    "insolvency": "Probability of insolvency within the year",
}


def reserves(stored: Stored) -> Iterator[Exhibit]:
    if not (totals := stored["reserves"].where(origin=TOTAL).groups("name")):
        return

    def amounts(table: Table, *measures: str) -> list[Cell]:
        return [amount(stored, value_of(table.one(measure=own))) for own in measures]

    rows = list[list[Cell]]()
    for (name,), own in totals.items():
        section = stored.model["reserves"][name]
        rows.append(
            [
                name,
                METHODS[own[0].method],
                *amounts(own, "best_estimate", "booked", *_ERRORS),
                amount(stored, one_year_quantile(stored, name) - value_of(own.one(measure="best_estimate"))),
                *amounts(own, "risk_adjustment"),
                rate(section.get("confidence", 0.75)),
            ]
        )
    every = stored["reserves"].where(origin=TOTAL)
    sums = [
        amount(stored, math.fsum(every.where(measure=own).column("value")))
        for own in ("best_estimate", "booked")
    ]
    rows += [["Total", None, *sums, *[None] * 5]] * (len(totals) > 1)
    header = ["Reserve", "Method", "Best estimate", "Booked", *_ERRORS.values()]
    header += ["1-in-200 deterioration in a year", "Risk adjustment", "Its confidence level"]
    note = "Undiscounted, and before any inflation driver or treaty. Errors do not add up across reserves."
    yield Exhibit(titled(stored, "Reserves"), header, rows, [len(totals)], note)
    for (name,), table in stored["reserves"].groups("name").items():
        origins = table.groups("origin").items()
        rows = [[name, "Total" if at == TOTAL else at, *amounts(own, *_BY_ORIGIN)] for (at,), own in origins]
        if len(rows) > 1:
            header = ["Reserve", "Origin", *_BY_ORIGIN.values()]
            yield Exhibit(titled(stored, f"Reserves by origin: {name}"), header, rows, [len(rows) - 1])


def solvency(stored: Stored) -> Iterator[Exhibit]:
    if not (today := stored["solvency"].where(year=0)):
        return

    def cell(item: str, value: float, row: Row = None) -> Cell:
        if item in ("below_target", "insolvency"):
            return probability(row) if row else chance(value)
        return rate(value) if "ratio" in item else amount(stored, value)

    rows = list[list[Cell]]()
    for item in (own for own in _POSITION if today.where(item=own)):
        model, formula = (today.one(item=item, method=own) for own in ("internal_model", "standard_formula"))
        reach = half_width(model) if model and model.lower < model.upper else math.nan
        cells = cell(item, value_of(model), model), cell(item, reach), cell(item, value_of(formula))
        rows.append([_POSITION[item], *cells])
    note = (
        "The internal model's SCR is the VaR 99.5% of the fall in own funds over a year, so expected profit "
        "lowers it." + " The standard formula takes no credit for that." * any(row[-1] for row in rows)
    )
    header = ["Item", "Internal model", ERROR, "Standard formula"]
    yield Exhibit(titled(stored, "Solvency today"), header, rows, [2], note)

    model = stored["solvency"].where(method="internal_model")
    if years := [own for own in model.distinct("year") if own]:
        items = {own: f"{_POSITION[own]}, median" for own in ("own_funds", "scr", "ratio")}
        rows = [
            [title, *(cell(item, value_of(model.one(year=own, item=item))) for own in years)]
            for item, title in (items | {"below_target": "Probability of being below target"}).items()
            if model.where(year=years[0], item=item)
        ]
        header = ["Item", *(f"Year {own}" for own in years)]
        note = "Each median is of its own figure, so the ratio need not be that of the two above it."
        yield Exhibit(titled(stored, "Projected solvency at each year's end"), header, rows, note=note)

    if modules := [row for row in today.where(method="standard_formula") if row.item in MODULES]:
        shown = [row for row in modules if row.value or row.item == "scr"]
        rows = [[MODULES[row.item], amount(stored, row.value)] for row in shown]
        strong = [place for place, row in enumerate(shown) if row.item in WHOLES]
        note = "Modules are aggregated with correlations, so they do not add up."
        yield Exhibit(titled(stored, "Standard formula by module"), ["Module", "Amount"], rows, strong, note)


def capital_by_risk(stored: Stored) -> Iterator[Exhibit]:
    if not stored["company"]:
        return
    whole, rows = value_of(stored.company("capital")), list[list[Cell]]()
    for category in (*categories(stored), TOTAL):
        used, var = (stored.company(own, category) for own in ("capital", "allocated_VaR"))
        stands_alone = used and category not in ("tax", TOTAL)
        rows.append(
            [
                "Total" if category == TOTAL else opening(category),
                amount(stored, value_of(stored.company("mean", category))),
                amount(stored, value_of(var)),
                amount(stored, alone(stored, category).value if stands_alone else None),
                amount(stored, value_of(used)),
                rate(value_of(used) / whole) if whole > 0 else None,
                error(stored, used or var),
            ]
        )
    level = percent(stored.company_level)
    header = [
        "Risk",
        "Mean loss",
        f"Allocated VaR {level}",
        "Stand-alone capital",
        "Allocated capital",
        "Share",
    ]
    note = (
        f"Of the fall in own funds over a year, so a gain is negative. Capital is VaR {level} less the mean, "
        "allocated by Euler's method." + " The total VaR is the SCR." * bool(stored["solvency"])
    )
    yield Exhibit(
        titled(stored, "The company's capital by risk"), [*header, ERROR], rows, [len(rows) - 1], note
    )
