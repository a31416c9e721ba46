"""The section on how far the figures depend on fitted parameters and on the choice of model."""

import math
from collections.abc import Iterator

from lossweave.reports import charts
from lossweave.reports.blocks import Block, Cell, Chart, Detailed, Folded, Grid, Heading, Small
from lossweave.reports.figures import half_width, odds, percent
from lossweave.reports.ranges import (
    ANY_DEPENDENCE,
    OTHER_COPULAS,
    Range,
    over_parameters,
    over_scenarios,
    scenario_capital,
    scenarios,
)
from lossweave.reports.stored import Row, Stored
from lossweave.reports.words import opening, spelled

_NAMES = {
    "t": "t copula",
    "base": "Base",
    "independence": "Independent lines",
    "shared_factors": "Shared factors only",
    "dependence_lower": "Weaker dependence",
    "dependence_upper": "Stronger dependence",
    "comonotone": "Comonotonic lines",
    "best_case": "Best-case dependence",
    "worst_case": "Worst-case dependence",
}


def model_risk(stored: Stored) -> Iterator[Block]:
    if not (stored["sensitivity"] or stored["uncertainty"]):
        return
    yield (
        f"The {odds(stored.level)} loss rests on assumptions that the data cannot settle. Each range varies "
        "one and holds the others fixed, so their combined effect can be larger."
    )
    yield _ranges(stored)
    if rows := stored["uncertainty"]:
        yield Heading("Parameter uncertainty")
        mixed = "The predictive figure averages over them, and so includes parameter uncertainty."
        if stored.has_parameter_risk:
            mixed = (
                "The rest of this report has the predictive figures, which include parameter and model risk."
            )
        measured = f"The intervals are from {rows[0].replicates:,} replicates of the fitted parameters. "
        yield measured * bool(rows[0].replicates) + mixed
        yield _parameters(stored)
    if stored["sensitivity"]:
        yield Heading("Sensitivity to dependence, and stress tests")
        yield _scenarios(stored, stored.basis)
        for basis in reversed(stored.bases[:-1]):
            yield Folded(opening(stored.named(basis, "results")), [_scenarios(stored, basis)])
        yield Small("A change in brackets is within its numerical error, and may be noise.")


def _ranges(stored: Stored) -> Chart | None:
    money, var = stored.money, stored.risk(stored.basis, "VaR")
    parameters = over_parameters(stored, stored.basis, "VaR")
    ranges = {
        "Numerical error": Range(var.lower, var.upper),
        "Parameter uncertainty": parameters and Range(parameters.lower, parameters.upper),
        "Other copulas, same Kendall's tau": over_scenarios(stored, OTHER_COPULAS, False),
        "Weaker or stronger dependence": over_scenarios(stored, ("interval",), False),
        "Best to worst-case dependence": over_scenarios(stored, ANY_DEPENDENCE, False),
        "Stress tests": over_scenarios(stored, ("base", "stress"), False),
    }
    known = {name: own for name, own in ranges.items() if own and math.isfinite(own.upper - own.lower)}
    if len(known) < 2:
        return None
    lower, upper, _ = ([end / money.scale for end in ends] for ends in zip(*known.values(), strict=True))
    least, width = min(lower), max(upper) - min(lower) or 1.0
    traces = [
        charts.spans("", lower, upper, charts.BLUE, 0.5),
        charts.texts(upper, [money.between(*own) for own in known.values()]),
    ]
    title = opening(stored.named(stored.basis, f"VaR {percent(stored.level)}"))
    x_axis = charts.axis(money.titled(title), range=[least - 0.05 * width, least + 1.2 * width])
    marker = charts.rule("x", var.value / money.scale)
    spec = charts.plot(traces, x_axis, charts.rows(list(known)), 60 + 34 * len(known), shapes=[marker])
    return Chart(f"Sensitivity of the {odds(stored.level)} loss of {money.said(money.figure(var))}", spec)


def _parameters(stored: Stored) -> Grid:
    money, rows = stored.money, []
    for basis in reversed(stored.bases):
        for row in stored["uncertainty"].where(basis=basis):
            if (row.level == stored.level or row.measure == "mean") and not math.isnan(row.value):
                name = {"mean": "expected loss", "capital": "capital"}.get(
                    row.measure, f"{row.measure} {percent(stored.level)}"
                )
                fitted = (
                    stored.capital(basis) if row.measure == "capital" else stored.risk(basis, row.measure)
                )
                interval = money.between(row.lower, row.upper) if row.lower > -math.inf else "no bound"
                mixed = (
                    ""
                    if math.isnan(row.predictive)
                    else money.amount(row.predictive, abs(row.predictive) / 50)
                )
                figures = [money.figure(fitted), interval, mixed]
                if stored.has_parameter_risk:
                    figures[::2] = money.amount(row.value, abs(row.value) / 200), figures[0]
                rows.append([opening(stored.named(basis, name)), *figures])
    header = [
        money.unit,
        "Central model",
        f"{percent(stored['uncertainty'][0].confidence)} interval",
        "Predictive",
    ]
    return Grid(header, rows)


def _scenarios(stored: Stored, basis: str) -> Grid:
    money, base, level = stored.money, stored.risk(basis, "VaR"), percent(stored.level)
    rows: list[list[Cell]] = []
    for var in scenarios(stored, basis):
        tvar = stored["sensitivity"].one(
            scenario=var.scenario, basis=basis, measure="TVaR", level=stored.level
        )
        capital = stored.capital(basis) if var.kind == "base" else scenario_capital(stored, var)
        named = Detailed(_name(var), var.detail * (var.kind != "base"))
        cost, error = (getattr(var, own, math.nan) for own in ("reinsurance_cost", "reinsurance_cost_error"))
        rows.append([named, money.figure(var), _change(var, base), money.figure(tvar), money.figure(capital)])
        rows[-1].append("" if basis == "gross" or math.isnan(cost) else money.amount(cost, error))
    header = ["Scenario", f"VaR {level}", "Change", f"TVaR {level}", "Capital", "Cost of reinsurance"]
    return Grid(
        header,
        rows,
        strong=[0],
        caption=money.titled(opening(f"{stored.named(basis, 'results')}, by scenario")),
    )


def _name(var: Row) -> str:
    if var.kind == "stress":
        return f"Stress: {var.scenario}"
    return _NAMES.get(var.scenario) or opening(f"{spelled(var.scenario)} copula")


def _change(var: Row, base: Row) -> str:
    if var.kind == "base" or not base.value:
        return ""
    change, size = var.value - base.value, abs(base.value)
    error = half_width(var) if math.isnan(var.change_error) else var.change_error
    text = f"{change / size:+z.{0 if error > size / 100 or abs(change) > size / 10 else 1}%}"
    return f"({text})" if 0 < abs(change) <= error else text
