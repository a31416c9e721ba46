"""The risk measures of one basis and part, and the tables that hold them."""

import math
from collections.abc import Iterator, Sequence

from lossweave._capital import Figure, Measures
from lossweave._capital.distortion import ProportionalHazard, Wang
from lossweave._evaluation.evaluated import RiskTable, risk_key
from lossweave._findings import Row, Rows
from lossweave._portfolio import Portfolio


def risk_rows(measures: Measures, mean: Figure, levels: Sequence[float]) -> Iterator[Row]:
    for measure, figure in (("mean", mean), ("std", measures.std()), ("skewness", measures.skewness())):
        is_exact = not math.isfinite(figure.value) or figure.error <= 1e-12 * abs(figure.value)
        # Years in which nothing happened do not prove that nothing can.
        is_exact &= figure.value != 0 or measures.method != "simulation"
        yield {
            "measure": measure,
            "level": None,
            "method": "exact" if is_exact else measures.method,
        } | figure._asdict()
    for level in levels:
        for measure, figure in (("VaR", measures.var(level)), ("TVaR", measures.tvar(level))):
            yield {"measure": measure, "level": level, "method": measures.method} | figure._asdict()


def risk_table(rows: Rows) -> RiskTable:
    keyed = {risk_key(row["basis"], row["line"], row["measure"], row["level"]): row for row in rows}
    figures = {key: Figure(row["value"], row["lower"], row["upper"]) for key, row in keyed.items()}
    return RiskTable(figures, {key: row["method"] for key, row in keyed.items()})


def premium_rows(
    measures: Measures, retentions: Sequence[float], wang: Sequence[float], hazards: Sequence[float]
) -> Iterator[Row]:
    figures = [
        *(("stop_loss", own, measures.stop_loss(own)) for own in retentions),
        *(("wang", own, measures.distorted(Wang(own))) for own in wang),
        *(("proportional_hazard", own, measures.distorted(ProportionalHazard(own))) for own in hazards),
    ]
    for measure, parameter, figure in figures:
        yield {"measure": measure, "parameter": parameter, "method": measures.method} | figure._asdict()


def component_rows(portfolio: Portfolio, risk: Rows, allocation: Rows) -> Iterator[Row]:
    """From the rows of those two tables that are about components."""
    allocated = (
        {key: own for key, own in row.items() if key != "capital"}
        | {"measure": f"allocated_{row['measure']}"}
        for row in allocation
        if row["method"] == "euler"
    )
    for row in (*risk, *allocated):
        if row["line"] in portfolio.components:
            yield {**row, **dict(zip(("line", "component"), portfolio.components[row["line"]], strict=True))}
