"""Back-test: where each observed year falls in the modelled distribution, and whether that is too narrow."""

from collections.abc import Mapping
from typing import Any

from scipy import special

from lossweave._model.schema import TOTAL
from lossweave._stages.baseline import Baseline
from lossweave._stages.findings import Findings, listed
from lossweave._stages.uncertainty.backtest_years import Curve, Year, placed_years

FALSE_ALARMS = 0.01
"""The most that a right model is called too narrow, over all its lines and their total together."""
_FEWEST_YEARS, _NEAR_MISS = 3, 0.05

Years = Mapping[int, Year]


def backtest(baseline: Baseline) -> Findings:
    joint = baseline.joint
    histories = {line.name: line.history for line in joint.lines if line.history}
    if not histories:
        return Findings()
    placed: dict[str, Years] = {
        line.name: placed_years(
            line, line.history, _curve(baseline, line.name), line.is_plain and not joint.multiplier
        )
        for line in joint.lines
        if line.history
    }
    unobserved = [line.name for line in joint.lines if not line.history]
    if not unobserved:
        curve = _curve(baseline, TOTAL)
        common = sorted(set.intersection(*map(set, placed.values())))
        total = {year: Year.on(curve, sum(own[year].loss for own in placed.values())) for year in common}
        placed[TOTAL] = total if len(placed) > 1 else next(iter(placed.values()))

    dates = next(iter(histories.values())).calendar.year_spans
    rows = [
        {"line": name, "loss": year.loss, "percentile": year.percentile}
        | dict(zip(("start", "end"), dates[number], strict=True))
        for name, years in placed.items()
        for number, year in years.items()
    ]
    tested = {name: years for name, years in placed.items() if name != TOTAL or len(joint.lines) > 1}
    return Findings.merged([Findings({"backtest": rows}), _verdict(baseline, tested, unobserved)])


def _curve(baseline: Baseline, name: str) -> Curve:
    return Curve(*baseline.assessed.curves["gross", name])


def _verdict(baseline: Baseline, placed: Mapping[str, Years], unobserved: list[str]) -> Findings:
    p_values = {
        name: p_value(years, _fitted_levels(baseline, name))
        for name, years in placed.items()
        if len(years) >= _FEWEST_YEARS
    }
    if not p_values:
        return Findings()
    # The total has half of the false alarms, and the lines share the rest.
    lines = len(p_values.keys() - {TOTAL})
    allowed = FALSE_ALARMS / (2 if TOTAL in p_values else 1)
    limits = {name: allowed / (1 if name == TOTAL else lines) for name in p_values}
    narrow = [name for name, p in p_values.items() if p < limits[name]]
    detail = _too_narrow(narrow, placed, p_values) if narrow else _passed(p_values, limits)
    if unobserved:
        detail += f" The total is not tested, as there are no dated claims for {listed(unobserved)}."
    check = {"check": "backtest", "status": "warn" if narrow else "pass", "detail": detail}
    return Findings({"checks": [check]}, (detail,) if narrow else ())


def p_value(years: Years, fitted: int) -> float:
    """Squared normal scores add up to a chi-square, with a degree less for each level fitted to them."""
    return float(special.chdtrc(max(len(years) - fitted, 1), sum(year.score**2 for year in years.values())))


def _fitted_levels(baseline: Baseline, name: str) -> int:
    """1 for a fitted mean, and 1 more for any fitted growth. The total counts what all its lines have."""
    tables, names = baseline.prepared.findings.tables, baseline.prepared.fitted.names

    def is_fitted(table: str, column: str, *kinds: Any) -> bool:
        rows = (row for row in tables.get(table, ()) if row["source"] != "given" and row[column] in kinds)
        return {row["line"] for row in rows} >= set(names if name == TOTAL else [name])

    level = is_fitted("marginals", "part", "frequency", "severity", "total")
    return level + is_fitted("adjustments", "kind", "trend", "inflation")


def _passed(p_values: Mapping[str, float], limits: Mapping[str, float]) -> str:
    closest = min(p_values, key=p_values.__getitem__)
    if p_values[closest] >= _NEAR_MISS:
        return "The observed years vary no more than the model allows."
    return (
        f"The observed years pass, though those of {closest!r} vary more than the model expects "
        f"(p = {p_values[closest]:.2g}, where under {limits[closest]:.2g} would fail)."
    )


def _too_narrow(narrow: list[str], placed: Mapping[str, Years], p_values: Mapping[str, float]) -> str:
    worst = min(narrow, key=p_values.__getitem__)
    years = placed[worst].values()
    high, low = sum(year.below > 0.95 for year in years), sum(year.reached < 0.05 for year in years)
    cure = "Check its level, and give `frequency` a larger variance or `severity` a heavier tail."
    if narrow == [TOTAL]:
        cure = "The lines pass on their own, so they are likely to move together more than modelled."
    elif low and not high:
        cure = "Check its level, and whether those years' claims are complete."
    return (
        f"The back-test finds the model too narrow for {listed(narrow)}. Of {len(years)} observed years of "
        f"{worst!r}, {high} lie above its 95th percentile and {low} under its 5th "
        f"(p = {p_values[worst]:.1g}). {cure}"
    )
