"""Back-test: where each observed year falls in the modelled distribution, and whether that is too narrow."""

import statistics
from collections.abc import Mapping
from typing import Any

from lossweave._experience.backtest import Curve, Year, p_value, placed_years, summed_years
from lossweave._findings import Findings, Staked
from lossweave._portfolio import TOTAL
from lossweave._stages.baseline import Baseline
from lossweave._stages.experience import experience
from lossweave._wording import listed

FALSE_ALARMS = 0.01
"""The most that a right model is called too narrow, over all its lines and their total together."""
_FEWEST_YEARS, _NEAR_MISS = 3, 0.05

Years = Mapping[int, Year]


def backtest(baseline: Baseline) -> Findings:
    return Findings.merged([experience(baseline), _of_years(baseline)])


def _of_years(baseline: Baseline) -> Findings:
    portfolio, fits = baseline.portfolio, baseline.prepared.fitted.fits
    histories = {name: history for name, own in fits.items() if (history := own.history)}
    if not histories:
        return Findings()
    leaves: dict[str, Years] = {}
    for leaf in (own for own in portfolio.leaves if own.name in histories):
        is_plain = not (leaf.indexed_by or portfolio.multiplier)
        leaves[leaf.name] = placed_years(leaf, histories[leaf.name], _curve(baseline, leaf.name), is_plain)
    placed = {
        part: summed_years([leaves[name] for name in names], _curve(baseline, part))
        for part, names in (*portfolio.lines.items(), (TOTAL, portfolio.names))
        if leaves.keys() >= set(names)
    }
    dates = next(iter(histories.values())).calendar.year_spans
    rows = [
        {"line": name, "loss": year.loss, "percentile": year.percentile}
        | dict(zip(("start", "end"), dates[number], strict=True))
        for name, years in placed.items()
        for number, year in years.items()
    ]
    tested = {name: years for name, years in placed.items() if name != TOTAL or len(portfolio.lines) > 1}
    # A line that is only partly observed is tested by the components that are.
    tested |= {
        name: years
        for name, years in leaves.items()
        if portfolio.components.get(name, (name,))[0] not in placed
    }
    unobserved = [name for name in portfolio.names if name not in leaves]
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
    # The years' spread, beside the model's.
    spreads = (statistics.fmean(year.score**2 for year in placed[name].values()) ** 0.5 for name in narrow)
    return Findings({"checks": [check]}, (Staked(detail, max(spreads) - 1, tuple(narrow)),) if narrow else ())


def _fitted_levels(baseline: Baseline, name: str) -> int:
    """1 for a fitted mean, and 1 more for any fitted growth. The total counts what all its lines have."""
    tables, portfolio = baseline.prepared.findings.tables, baseline.portfolio

    def is_fitted(table: str, column: str, *kinds: Any) -> bool:
        rows = (row for row in tables.get(table, ()) if row["source"] != "given" and row[column] in kinds)
        return {row["line"] for row in rows} >= {portfolio.names[row] for row in portfolio.parts[name]}

    level = is_fitted("marginals", "part", "frequency", "event_frequency", "severity", "total")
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
