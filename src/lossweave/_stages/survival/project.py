"""Project: the surplus, ruin and the income statement over several years."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lossweave._capital import Figure
from lossweave._projection import Outcome, quantile
from lossweave._stages.baseline import Baseline
from lossweave._stages.findings import Findings, rounded
from lossweave._stages.survival.business_plan import planned
from lossweave._stages.survival.offsetting import error_factor, widened
from lossweave._stages.survival.price_errors import spanning
from lossweave._stages.survival.surplus import balanced, finite_moments, tempered

Row = dict[str, Any]
_SURPLUS_LEVELS = (0.005, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
_DEFICIT_LEVELS = (0.5, 0.9)
_FOLLOWS = {"claims": "gross", "recoveries": "ceded"} | dict.fromkeys(
    ("profit", "assets", "unpaid_claims", "surplus"), "net"
)
"""The items that have no bound, and the loss whose tail they share."""


def project(baseline: Baseline) -> Findings:
    section = baseline.model.file.projection
    if section is None:
        return Findings()
    future, findings = planned(section, baseline)
    paths = future.paths(section.paths, "projection")
    outcomes = future.simulated(baseline, paths, "Projecting")

    moments = {basis: finite_moments(baseline, basis) for basis in ("gross", "ceded", "net")}
    factor = error_factor(baseline, paths)
    levels = sorted({*_SURPLUS_LEVELS, *(round(1 - level, 12) for level in baseline.model.file.risk.levels)})
    rows = [
        {"year": 0} | _row(item, "mean", Figure.within(section.capital)) for item in ("assets", "surplus")
    ]
    for year in range(1, section.years + 1):
        own = [
            *_means(outcomes, year, moments, factor),
            *_surplus(outcomes, year, levels, factor),
            *_ruin(outcomes, year, moments, factor),
        ]
        rows += [{"year": year} | row for row in own]
    warnings = (*_about_tails(min(moments.values())), *_about_cheap_cover(outcomes))
    resolved = {"projection": findings.sections["projection"] | {"paths": paths}}
    return Findings.merged(
        [findings, Findings({"projection": rows}, warnings, resolved), balanced(outcomes[0], "surplus")]
    )


def _row(item: str, measure: str, figure: Figure, level: float | None = None) -> Row:
    return {"item": item, "measure": measure, "level": level} | figure._asdict()


def _means(
    outcomes: Sequence[Outcome], year: int, moments: Mapping[str, int], factor: float
) -> Iterator[Row]:
    for item in outcomes[0].statements[year - 1]:
        figure = _mean(outcomes, year, item, factor)
        figure = tempered(figure, moments[_FOLLOWS[item]]) if item in _FOLLOWS else figure
        if np.isinf(figure.value):
            # These two share the infinite loss between them, in a way that the payment pattern decides.
            if item in ("assets", "unpaid_claims"):
                continue
            figure = figure if item == "recoveries" else Figure.within(-np.inf)
        yield _row(item, "mean", figure)


def _mean(outcomes: Sequence[Outcome], year: int, item: str, factor: float = 1.0) -> Figure:
    return spanning(widened(own.statements[year - 1][item].figure(), factor) for own in outcomes)


def _surplus(outcomes: Sequence[Outcome], year: int, levels: Sequence[float], factor: float) -> Iterator[Row]:
    ordered = [np.sort(own.surplus[year - 1]) for own in outcomes]
    for level in levels:
        yield _row(
            "surplus", "quantile", spanning(widened(quantile(own, level), factor) for own in ordered), level
        )


def _ruin(outcomes: Sequence[Outcome], year: int, moments: Mapping[str, int], factor: float) -> Iterator[Row]:
    probability = spanning(widened(own.ruins.probability(year), factor, 0.0, 1.0) for own in outcomes)
    yield _row("ruin", "probability", probability)
    if probability.value:
        times, deficits = zip(*(own.ruins.means(year) for own in outcomes), strict=True)
        yield _row("time_of_ruin", "mean", spanning(times))
        yield _row("deficit", "mean", tempered(spanning(deficits), moments["net"]))
        ordered = [np.sort(found) for own in outcomes if (found := own.ruins.by(year)[1]).size]
        for level in _DEFICIT_LEVELS:
            yield _row(
                "deficit", "quantile", spanning(quantile(own, level, least=0.0) for own in ordered), level
            )


def _about_tails(moments: int) -> list[str]:
    if moments == 2:
        return []
    means = (
        "no finite variance, so the projection's means that depend on them have no bounds, and tend to show "
        "too little loss"
        if moments
        else "no finite mean, and nor have the projection's items that depend on them"
    )
    return [f"The claims have {means}. Its quantiles and ruin probabilities still hold."]


def _about_cheap_cover(outcomes: Sequence[Outcome]) -> list[str]:
    """Inflation raises the recoveries of a fixed layer faster than the claims that its premium follows."""

    def gain(year: int) -> float:
        items = ("recoveries", "reinstatement_premium", "reinsurance_premium")
        total = Figure.added(_mean(outcomes, year, item) for item in items)
        # Twice the interval, or a treaty bought at cost would be reported by chance.
        return total.value - 2 * total.error

    years = range(1, len(outcomes[0].statements) + 1)
    if (year := next((year for year in years if gain(year) > 0), None)) is None:
        return []
    return [
        f"In year {year} of the projection the treaties are expected to pay at least "
        f"{rounded(gain(year))} more than they cost, which flatters the surplus. Raise their premiums, or "
        "`reinsurance_growth`."
    ]
