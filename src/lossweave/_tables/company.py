"""The tables of the whole company over one year."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lossweave._capital import Figure
from lossweave._evaluation.closing import Part
from lossweave._evaluation.company import SCR_LEVEL, WHOLE, CompanyResults
from lossweave._findings import Row
from lossweave._portfolio import TOTAL
from lossweave._projection.sheet import Sheet


def company_rows(
    found: CompanyResults, levels: Sequence[float], cost_of_capital: float | None
) -> Iterator[Row]:
    """Each part alone, and its share of the whole."""
    allocated = {key: found.allocated(*key) for key in _measures(found, levels)}
    alone: dict[tuple[int, ...], list[Row]] = {}
    for part, entries in found.parts.items():
        if (key := tuple(entries)) not in alone:
            alone[key] = list(_alone(found, part, levels))
        rows, mean = list(alone[key]), found.mean(part)
        rows += (
            _row(f"allocated_{measure}", own[part], level) for (measure, level), own in allocated.items()
        )
        if math.isfinite(mean.value):
            capitals = {
                level: own[part].less(mean) for (measure, level), own in allocated.items() if measure == "VaR"
            }
            rows += (_row("capital", own, level) for level, own in capitals.items())
            if part[0] == TOTAL and SCR_LEVEL in capitals:
                rows += _returns(mean, capitals[SCR_LEVEL], cost_of_capital)
        rows += _ratios(found, part[1]) if part[0] == TOTAL else ()
        yield from ({"category": part[0], "line": part[1]} | row for row in rows)


def _measures(found: CompanyResults, levels: Sequence[float]) -> list[tuple[str, float]]:
    measures = ("VaR", "TVaR")[: 1 + found.simulated().has_mean]
    return [
        (own, level)
        for level in levels
        for own in measures
        if found.simulated().years_at(level) * (1 - level) >= 1
    ]


def _row(measure: str, figure: Figure, level: float | None = None) -> Row:
    return {"measure": measure, "level": level} | figure._asdict()


def _alone(found: CompanyResults, part: Part, levels: Sequence[float]) -> Iterator[Row]:
    book = found.book(part)
    yield _row("mean", found.mean(part))
    yield _row("std", book.std())
    for level in levels:
        yield _row("VaR", book.var(level), level)
        yield _row("TVaR", book.tvar(level), level)


def _returns(mean: Figure, capital: Figure, cost: float | None) -> Iterator[Row]:
    """Capital that may be 0 gives no return."""
    profit = Figure.within(0.0).less(mean)
    if capital.lower > 0:
        yield _row("return_on_capital", quotient(profit, capital), SCR_LEVEL)
    if cost is not None:
        yield _row("economic_profit", profit.less(capital.times(cost)), SCR_LEVEL)


def _ratios(found: CompanyResults, line: str) -> Iterator[Row]:
    """Undiscounted, and on the gross premium. The combined ratio has the net cost of reinsurance."""
    sheet, names = found.sheet, found.results.portfolio.names
    terms = [own for name, own in sheet.lines.items() if line in (name, TOTAL)]
    if not (premium := math.fsum(own.premium for own in terms)):
        return
    rows = [row for row in sheet.claim_rows if line in (sheet.exposures[row].line, TOTAL)]
    costs = math.fsum(own.expenses for own in terms) + found.treaty_costs[rows].sum()
    costs += sheet.fixed_expenses * (line == TOTAL)
    yield _row("premium", Figure.within(premium))
    yield _row(
        "loss_ratio", Figure.added(found.of_claims["gross", names[row]] for row in rows).times(1 / premium)
    )
    yield _row(
        "combined_ratio", Figure.added([Figure.within(costs), *map(found.net_mean, rows)]).times(1 / premium)
    )


def quotient(amount: Figure, capital: Figure) -> Figure:
    """Infinite where no capital is needed."""

    def over(own: float, needed: float) -> float:
        return own / needed if needed > 0 else math.copysign(math.inf, own)

    ends = [over(own, needed) for own in amount[1:] for needed in capital[1:]]
    bounds = (math.nan, math.nan) if np.isnan([*amount, *capital]).any() else (min(ends), max(ends))
    return Figure(over(amount.value, capital.value), *bounds)


def solvency_rows(found: CompanyResults, own_funds: float, target: float) -> Iterator[Row]:
    """The chance of a breach takes the SCR at the year's end as today's."""
    book, scr, funds = found.simulated(), found.scr, Figure.within(own_funds)

    def chance_under(required: Figure) -> Figure:
        middle, low, high = (book.exceedance(own_funds - own) for own in required)
        return Figure(middle.value, low.lower, high.upper)

    items = {
        "own_funds": funds,
        "scr": scr,
        "ratio": quotient(funds, scr),
        "target_ratio": Figure.within(target),
        "below_target": chance_under(scr.clipped().times(target)),
        "insolvency": chance_under(Figure.within(0.0)),
    }
    return of_today("internal_model", items)


def of_today(method: str, items: Mapping[str, Figure]) -> Iterator[Row]:
    return ({"method": method, "year": 0, "item": item} | own._asdict() for item, own in items.items())


def balance_sheet_rows(sheet: Sheet, own_funds: float) -> Iterator[Row]:
    cash = sheet.cash(own_funds)
    assets = {own.name: own.value for own in sheet.holdings} | {"other cash": max(cash, 0.0)}
    liabilities = {
        "net reserves": float(sheet.run_off.sum()),
        "discount": -sheet.discount,
        "risk margin": sheet.risk_margin,
        "other liabilities": max(-cash, 0.0),
    }
    for side, items in (("assets", assets), ("liabilities", liabilities)):
        yield from ({"side": side, "item": item, "value": own} for item, own in items.items() if own)
    yield {"side": "liabilities", "item": "own funds", "value": own_funds}


def distribution_rows(found: CompanyResults, levels: Sequence[float]) -> Iterator[Row]:
    losses, cdf = found.book().curve(levels)
    return ({"loss": loss, "cdf": own} for loss, own in zip(losses.tolist(), cdf.tolist(), strict=True))


def year_rows(found: CompanyResults) -> Iterator[Row]:
    """What the simulated years nearest to the 1-in-200 are made of."""
    terms = {part[0]: found.terms(part) for part in found.parts if part[1] == TOTAL and part != WHOLE}
    for period, year, losses in found.bad_years.near([SCR_LEVEL], terms):
        shared = {"return_period": period, "year": year}
        yield from (shared | {"category": name, "loss": own} for name, own in losses.items())
