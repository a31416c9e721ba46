"""The section on the year's loss: exceedance curves, risk measures and capital."""

import math
from collections.abc import Iterator

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._evaluation import NET_COST
from lossweave._portfolio import TOTAL
from lossweave.reports import charts
from lossweave.reports.blocks import Block, Cell, Chart, Folded, Grid, Small, beside
from lossweave.reports.figures import error_or_rough, number, odds, percent
from lossweave.reports.stored import Stored
from lossweave.reports.summary import method_sentence, risk_grid
from lossweave.reports.words import opening

_POINTS, _MOST_OPEN_LINES = 160, 15
_KINDS = {
    "stand_alone": "Sum of stand-alone capital",
    "diversification": "Less diversification benefit",
    "model": "Diversified capital",
    "variance_covariance": "By the variance-covariance formula",
}
_PREMIUMS = {
    "stop_loss": "Stop loss above",
    "wang": "Wang transform at",
    "proportional_hazard": "Proportional hazard at",
}


def losses(stored: Stored) -> Iterator[Block]:
    yield method_sentence(stored)
    yield beside(_whole_book(stored), len(stored.lines) > 1 and _by_line(stored))
    yield _capital(stored)
    yield _loss_ratios(stored)
    yield _return_periods(stored)
    yield _catastrophe_tables(stored)
    for basis in reversed(stored.bases):
        yield from _measures(stored, basis)
    yield _premiums(stored)
    yield Small(
        "Errors in this section are numerical only." + " A negative loss is a gain." * _has_gains(stored)
    )


def _has_gains(stored: Stored) -> bool:
    curves = (stored.curve("gross", line)[0] for line in stored.lines)
    return any(own[0] < 0 for own in curves) or any(
        row.value < 0 for row in stored["components"].where(measure="mean")
    )


def _longest(stored: Stored) -> float:
    """A simulation says little about a period that it holds only a few times."""
    wanted = max(5 / (1 - stored.level), 100)
    is_simulated = stored.risk(stored.basis, "VaR").method == "simulation"
    return max(min(wanted, stored.facts["years"] / 10), 1 / (1 - stored.level)) if is_simulated else wanted


def _points(stored: Stored, losses: Floats, cdf: Floats) -> tuple[Floats, Floats]:
    """Some of the stored points, with both sides of each step."""
    periods = np.geomspace(1.02, _longest(stored), _POINTS)
    after = np.searchsorted(cdf, 1 - 1 / periods).clip(0, cdf.size - 1)
    before = (after - 1).clip(0)
    rise = cdf[after] - cdf[before]
    # Between close points the curve is smooth. A larger rise is a point mass, which has one loss throughout.
    is_smooth = (rise > 0) & (rise < 0.25 * (1 - cdf[before]))
    return periods, np.where(
        is_smooth, np.interp(1 - 1 / periods, cdf, losses), losses[after]
    ) / stored.money.scale


def _exceedance(stored: Stored, title: str, traces: list[charts.Spec]) -> Chart:
    x_axis = charts.log_axis("Return period (years)", [1, _longest(stored)])
    if _longest(stored) < 1001:
        ticks = [2, 5, 10, 20, 50, 100, 200, 500, 1000]
        x_axis |= {"tickvals": ticks, "ticktext": list(map(number, ticks))}
    y_axis = charts.axis(stored.money.titled("Annual loss"), rangemode="tozero")
    marker = charts.rule("x", 1 / (1 - stored.level), charts.GREY)
    return Chart(title, charts.plot(traces, x_axis, y_axis, 340, shapes=[marker]))


def _whole_book(stored: Stored) -> Chart:
    traces, basis, money = [], stored.basis, stored.money
    predictive = stored["predictive"].where(basis=basis)
    for own in stored.bases:
        legend = f"net + {stored.later_premiums}" if own == NET_COST else own
        name = legend if len(stored.bases) > 1 else "central" * bool(predictive)
        colour = charts.INK if own == basis else charts.GREY if own == "gross" else charts.SKY
        traces.append(charts.curve(name, *_points(stored, *stored.curve(own, TOTAL)), colour, 2.5))
    if predictive:
        points = _points(stored, *(floats(predictive.column(name)) for name in ("loss", "cdf")))
        name = f"{stored.side(basis)}predictive"
        traces.append(charts.curve(name, *points, charts.RED, 1.5, "dash"))
    var = stored.risk(basis, "VaR")
    point = charts.dots("", [1 / (1 - stored.level)], [var.value / money.scale], charts.INK, 8)
    is_low = var.value < 0.3 * stored.risk("gross", "VaR").value
    words = {
        "text": [f"{odds(stored.level)}: {money.figure(var)}"],
        "textposition": "top left" if is_low else "bottom right",
    }
    traces.append(point | words | {"mode": "markers+text", "cliponaxis": False})
    return _exceedance(stored, "Aggregate exceedance probability (AEP)", traces)


def _by_line(stored: Stored) -> Chart:
    traces = [
        charts.curve(line, *_points(stored, *stored.curve("gross", line)), colour, 1.8)
        for line, colour in zip(stored.by_importance, charts.COLOURS, strict=False)
    ]
    lines = "line" if len(traces) == len(stored.lines) else f"line, the {len(traces)} largest"
    return _exceedance(stored, f"AEP by {lines}" + ", gross" * (len(stored.bases) > 1), traces)


def _loss_ratios(stored: Stored) -> Grid | None:
    """The total needs a premium for every line."""
    money, lines = stored.money, stored.model.get("lines", {})
    premiums = {name: own["premium"] for name, own in lines.items() if own.get("premium")}
    if len(premiums) == len(lines) > 1:
        premiums[TOTAL] = math.fsum(premiums.values())

    def ratio(line: str, measure: str) -> str:
        row = stored.risk("gross", measure, line)
        decimals = int(error_or_rough(row) < 0.01 * premiums[line])
        return f"{row.value / premiums[line]:z,.{decimals}%}" if math.isfinite(row.value) else "infinite"

    rows = [
        ["Total" if line == TOTAL else line, money.amount(premium), ratio(line, "mean"), ratio(line, "VaR")]
        for line, premium in premiums.items()
    ]
    header = ["Line", money.titled("Premium"), "Expected loss ratio", f"{odds(stored.level)} loss ratio"]
    strong = [len(rows) - 1] * (TOTAL in premiums)
    return Grid(header, rows, strong=strong, caption="Gross loss ratios") if rows else None


def _return_periods(stored: Stored) -> Grid | None:
    table, money = stored["exceedance"].where(line=TOTAL), stored.money
    periods = sorted(table.distinct("return_period"))
    rows = [
        [
            opening(f"{stored.named(basis, title)} ({curve})"),
            *(money.figure(table.one(basis=basis, kind=kind, return_period=own)) for own in periods),
        ]
        for kind, title, curve in (
            ("annual", "annual loss", "AEP"),
            ("largest_event", "largest event", "OEP"),
        )
        for basis in stored.bases
        if table.where(basis=basis, kind=kind)
    ]
    header = ["Return period (years)", *map(number, periods)]
    return Grid(header, rows, caption=money.titled("Loss by return period")) if rows else None


def _catastrophe_tables(stored: Stored) -> Grid | None:
    table, money = stored["catastrophe_curves"], stored.money
    periods, rows = sorted(table.distinct("return_period")), list[list[Cell]]()
    for line in table.distinct("line"):
        own = [table.one(line=line, return_period=period) for period in periods]
        for curve in ("aep", "oep") if own[0].oep is not None else ("aep",):
            figures = (own[0].aal, *(getattr(row, curve) for row in own))
            aal, *cells = (money.amount(each, each / 2000) for each in figures)
            rows.append([line, curve.upper(), aal * (curve == "aep"), *cells])
    header = ["Table", "Curve", "AAL", *(f"1 in {number(own)}" for own in periods)]
    caption = money.titled("Catastrophe tables, gross: average annual loss (AAL), AEP and OEP")
    return Grid(header, rows, 2, caption=caption) if rows else None


def _measures(stored: Stored, basis: str) -> Iterator[Block]:
    money = stored.money
    header, *lines, total, error = risk_grid(stored, basis, 3, money.figure, money.error)
    header, whole = ["Line", *header[1:]], [["Total", *total[1:]], ["Numerical error", *error[1:]]]
    caption = money.titled(opening(stored.named(basis, "risk measures")))
    parts = [place for place, row in enumerate(lines) if row[0] in stored.components]
    shown = lines if 1 < len(lines) <= _MOST_OPEN_LINES and basis == stored.basis else []
    yield Grid(header, shown + whole, strong=[len(shown)], caption=caption, indented=parts if shown else ())
    if len(lines) > max(len(shown), 1):
        title = "By line" + " and component" * bool(parts)
        yield Folded(title, [Grid(header, lines, indented=parts)])


def _capital(stored: Stored) -> Grid | None:
    table, money = stored["capital"].where(line=TOTAL, level=stored.level), stored.money
    columns = [(basis, measure) for measure in ("VaR", "TVaR") for basis in stored.main_bases]
    kinds = [kind for kind in _KINDS if table.where(kind=kind)]
    rows = [
        [_KINDS[kind], *(money.figure(table.one(basis=b, kind=kind, measure=m)) for b, m in columns)]
        for kind in kinds
    ]
    header = [
        "",
        *(opening(f"{stored.side(basis)}by {measure} {percent(stored.level)}") for basis, measure in columns),
    ]
    caption = money.titled("Capital: the risk measure less the expected loss")
    caption += f". Net is with {stored.later_premiums}." * (stored.basis == NET_COST)
    return Grid(header, rows, strong=[kinds.index("model")], caption=caption) if rows else None


def _premiums(stored: Stored) -> Grid | None:
    table, money = stored["premiums"].where(line=TOTAL), stored.money
    bases = [basis for basis in stored.bases if basis != NET_COST]
    rows = [
        [
            f"{_PREMIUMS[measure]} "
            + (money.said(money.given(parameter)) if measure == "stop_loss" else number(parameter)),
            *(money.figure(own.one(basis=basis)) for basis in bases),
        ]
        for (measure, parameter), own in table.groups("measure", "parameter").items()
        if not math.isnan(parameter)
    ]
    header = ["Premium principle", *(opening(f"{stored.side(basis)}premium") for basis in bases)]
    return Grid(header, rows, caption=money.titled("Technical premiums")) if rows else None
