"""The `projection` table."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lossweave._capital import Figure
from lossweave._evaluation import Evaluated
from lossweave._findings import Row
from lossweave._projection import Company, Outcome, quantile
from lossweave._projection.management import ratio
from lossweave._surplus.offsetting import error_factor, widened
from lossweave._surplus.paths import finite_moments, tempered
from lossweave._surplus.price_errors import spanning

_SURPLUS_LEVELS = (0.005, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
_DEFICIT_LEVELS = (0.5, 0.9)
_FOLLOWS = {"claims": "gross", "recoveries": "ceded"} | dict.fromkeys(
    ("profit", "assets", "unpaid_claims", "surplus"), "net"
)
"""The items that have no bound, and the loss whose tail they share."""


def projection_rows(run: Evaluated, outcomes: Sequence[Outcome], company: Company) -> Iterator[Row]:
    """`outcomes` are those of `Future.simulated`."""
    moments = {basis: finite_moments(run, basis) for basis in ("gross", "ceded", "net")}
    factor = error_factor(run, outcomes[0].paths)
    levels = sorted({*_SURPLUS_LEVELS, *(round(1 - level, 12) for level in run.levels)})
    opening = {"assets": company.opening_assets, "surplus": company.capital}
    opening |= {"unpaid_claims": company.sheet.provisions} if company.sheet else {}
    yield from ({"year": 0} | _row(item, "mean", Figure.within(own)) for item, own in opening.items())
    for year in range(1, len(outcomes[0].statements) + 1):
        rows = [
            *_means(outcomes, year, moments, factor),
            *_surplus(outcomes, year, levels, factor),
            *_ruin(outcomes, year, moments, factor),
            *_ratios(outcomes[0], year, levels),
        ]
        yield from ({"year": year} | row for row in rows)


def solvency_rows(outcome: Outcome, target: float) -> Iterator[Row]:
    """The median at each year's end, between the 5% and the 95% point; and the chance of a breach."""
    for year, (funds, scr) in enumerate(zip(outcome.surplus, outcome.scr, strict=True), 1):
        paths = {"own_funds": funds, "scr": scr, "ratio": ratio(funds, scr)}
        items = {
            name: Figure(*np.quantile(own, (0.5, 0.05, 0.95), method="inverted_cdf"))
            for name, own in paths.items()
        }
        items["below_target"] = Figure.of_chance(int((funds < target * scr).sum()), funds.size)
        shared = {"method": "internal_model", "year": year}
        yield from (shared | {"item": item} | own._asdict() for item, own in items.items())


def last_year(outcome: Outcome) -> dict[str, Figure]:
    """The medians at the plan's end, and the chance of ruin by then."""
    funds, scr = outcome.surplus[-1], outcome.scr[-1]
    return {
        "final_own_funds": quantile(np.sort(funds), 0.5),
        "final_ratio": quantile(np.sort(ratio(funds, scr)), 0.5),
        "ruin": outcome.ruins.probability(len(outcome.surplus)),
    }


def _ratios(outcome: Outcome, year: int, levels: Sequence[float]) -> Iterator[Row]:
    if outcome.scr.size:
        ordered = np.sort(ratio(outcome.surplus[year - 1], outcome.scr[year - 1]))
        yield from (_row("solvency_ratio", "quantile", quantile(ordered, level), level) for level in levels)


def _row(item: str, measure: str, figure: Figure, level: float | None = None) -> Row:
    return {"item": item, "measure": measure, "level": level} | figure._asdict()


def _means(
    outcomes: Sequence[Outcome], year: int, moments: Mapping[str, int], factor: float
) -> Iterator[Row]:
    for item in outcomes[0].statements[year - 1]:
        figure = spanning(widened(own.statements[year - 1][item].figure(), factor) for own in outcomes)
        figure = tempered(figure, moments[_FOLLOWS[item]]) if item in _FOLLOWS else figure
        if np.isinf(figure.value):
            # These two share the infinite loss between them, in a way that the payment pattern decides.
            if item in ("assets", "unpaid_claims"):
                continue
            figure = figure if item == "recoveries" else Figure.within(-np.inf)
        yield _row(item, "mean", figure)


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
