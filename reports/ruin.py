"""The section on ruin of the surplus process: capital, plus premium, less net claims."""

import math
from collections.abc import Iterator

from lossweave.reports import charts
from lossweave.reports.blocks import Block, Chart, Grid, Small
from lossweave.reports.figures import bounded_chance, counted, number
from lossweave.reports.stored import Row, Stored, Table
from lossweave.reports.summary import why_ruin_differs

_ASSUMPTIONS = {
    "independent": "independent claims",
    "exchangeable": "exchangeable claims",
    "as_fitted": "severities as fitted",
}
_TWIN = "simulated_independent"
_COLOURS = {"independent": charts.BLUE, "exchangeable": charts.RED, "as_fitted": charts.GREEN}


def ruin(stored: Stored) -> Iterator[Block]:
    if not (measures := stored["ruin_measures"]):
        return
    money = stored.money
    premium, expected = (
        money.said(money.figure(measures.one(measure=own))) for own in ("premium", "expected_claims")
    )
    yield (
        f"The surplus process is initial capital, plus a premium of {premium} a year, less "
        f"{stored.side(stored.basis)}claims with a mean of {expected} a year. There are no expenses, "
        "interest or growth. Ruin is its first fall below zero."
    )
    yield (why := why_ruin_differs(stored)) and Small(why)
    floor = measures.one(assumption="exchangeable", measure="floor")
    if floor and floor.value > 0:
        yield (
            f"No capital takes the probability of ultimate ruin under {_chance(floor)}. That floor is the "
            "probability that the claims' latent parameter makes the premium inadequate."
        )
    yield _curves(stored, measures)
    yield _probabilities(stored, measures)
    yield _for_ever(stored, measures)
    if measures.where(assumption="exchangeable") or measures.where(assumption=_TWIN):
        yield Small(
            "Exchangeable claims share a latent parameter, drawn once for all years. The independent "
            "benchmark has the same severity but no such persistence, and so understates ruin."
        )


def _chance(row: Row) -> str:
    return bounded_chance(row.value, row.lower, row.upper)


def _horizon(assumption: str, horizon: float) -> str:
    span = "ultimate" if math.isinf(horizon) else f"within {counted(horizon, 'year')}"
    return f"{span}, with {_ASSUMPTIONS[assumption]}" if assumption in _ASSUMPTIONS else span


def _curves(stored: Stored, measures: Table) -> Chart | None:
    scale, traces = stored.money.scale, []
    for (assumption,), curve in measures.where(measure="curve").groups("assumption").items():
        capitals, colour = [own / scale for own in curve.column("capital")], _COLOURS[assumption]
        traces.append(
            charts.curve(_horizon(assumption, math.inf), capitals, curve.column("value"), colour, 2.5)
        )
        if 0 < (floor := measures.one(assumption=assumption, measure="floor").value) < 1:
            traces.append(charts.curve("floor", [0, capitals[-1]], [floor] * 2, colour, 1.2, "dash"))
    simulated = stored["ruin"].where(assumption="simulated")
    # Beside true curves, straight lines between a few points would mislead.
    joining = {} if traces else {"mode": "lines+markers", "line": {"color": charts.GREY, "width": 1}}
    horizons = simulated.distinct("horizon")[-3:]
    for horizon, symbol in zip(horizons, ("circle", "square", "diamond"), strict=False):
        rows = simulated.where(horizon=horizon)
        points = [own / scale for own in rows.column("capital")], rows.column("probability")
        dots = charts.dots(_horizon("simulated", horizon), *points, charts.INK, 8, symbol=f"{symbol}-open")
        traces.append(dots | joining)
        if twin := measures.where(assumption=_TWIN, measure="probability", horizon=horizon):
            points = points[0], twin.column("value")
            dots = charts.dots(
                _horizon("independent", horizon), *points, charts.BLUE, 8, symbol=f"{symbol}-open"
            )
            traces.append(dots | joining)
    if not any(len(set(own["y"])) > 1 for own in traces):
        return None
    y_axis = charts.axis("Probability of ruin", tickformat=".3~%", rangemode="tozero")
    x_axis = charts.axis(stored.money.titled("Initial capital"), zeroline=False)
    return Chart("Probability of ruin by initial capital", charts.plot(traces, x_axis, y_axis, 360))


def _probabilities(stored: Stored, measures: Table) -> Grid | None:
    table, money = stored["ruin"], stored.money
    twins = measures.where(assumption=_TWIN, measure="probability")
    names = {"simulated": "exchangeable"} if twins else {}
    cells = {("independent", row.horizon, row.capital): _chance(row) for row in twins}
    for row in table:
        place = names.get(row.assumption, row.assumption), row.horizon, row.capital
        cells[place] = bounded_chance(row.probability, row.lower, row.upper)
    cases = sorted(dict.fromkeys(place[:2] for place in cells), key=lambda case: case[1])
    rows = [
        [money.given(capital), *(cells.get((*case, capital), "") for case in cases)]
        for capital in sorted(table.distinct("capital"))
    ]
    header = [money.titled("Initial capital"), *(_horizon(*case).capitalize() for case in cases)]
    return Grid(header, rows, caption="Probability of ruin") if rows else None


def _for_ever(stored: Stored, measures: Table) -> Grid | None:
    money, target = stored.money, measures.one(measure="target")
    goal = f"to hold ruin to {_chance(target)}" if target else ""

    def text(row: Row) -> str:
        if row is None or math.isnan(row.value):
            return "none" if row else ""
        if row.measure in ("floor", "lundberg_bound"):
            return _chance(row)
        if row.measure == "adjustment_coefficient":
            return number(row.value * money.scale, digits=3)
        return "none is enough" if math.isinf(row.value) and "required" in row.measure else money.figure(row)

    titles = {
        "floor": "Floor under the probability of ruin",
        "required_capital": f"Capital {goal}",
        "required_premium": f"Premium {goal}",
        "mean_deficit": "Expected deficit at ruin",
        "adjustment_coefficient": "Adjustment coefficient, per unit of amount",
        "lundberg_bound": "Lundberg's bound",
    }
    table = measures.where(horizon=math.inf)
    assumptions, rows = table.distinct("assumption"), []
    for measure, title in titles.items():
        cases: dict[str, dict[str, Row]] = {}
        for row in table.where(measure=measure):
            start = "" if math.isnan(row.capital) else f", from capital of {money.given(row.capital)}"
            cases.setdefault(title + start, {})[row.assumption] = row
        rows += [[name, *(text(own.get(each)) for each in assumptions)] for name, own in cases.items()]
    header = ["", *(f"With {_ASSUMPTIONS[own]}" for own in assumptions)]
    return Grid(header, rows, caption=money.titled("Infinite horizon")) if len(rows) > 1 else None
