"""A catastrophe table's AAL, and its AEP and OEP by return period."""

from collections.abc import Iterator, Sequence

import numpy as np

from lossweave._aggregation import BookTotal
from lossweave._aggregation.book import Book
from lossweave._arrays import Floats, floats
from lossweave._capital.largest_claim import largest_claim_quantiles
from lossweave._findings import Row
from lossweave._portfolio import Leaf, Portfolio
from lossweave._portfolio.tables import TableGroup, TableLine


def curve_rows(portfolio: Portfolio, tabled: Sequence[str], periods: Sequence[float]) -> Iterator[Row]:
    """Of these leaves, and of those that share events together, before any multiplier or driver."""
    groups = (own for own in portfolio.scenarios.groups if isinstance(own, TableGroup))
    risks = [own for own in portfolio.marginals if own.name in tabled]
    for risk in [*risks, *filter(None, (own.as_one(own.names) for own in groups))]:
        assert risk.total is not None
        levels = 1 - 1 / floats(periods)
        annual, largest = risk.total.law.ppf(levels).tolist(), largest_events(risk, levels)
        for place, period in enumerate(periods):
            oep = None if largest is None else min(float(largest[place]), annual[place])
            yield {
                "line": risk.name,
                "return_period": period,
                "aal": risk.mean,
                "oep": oep,
                "aep": annual[place],
            }


def largest_events(risk: Leaf, levels: Floats) -> Floats | None:
    if not risk.has_claims:
        return None
    if isinstance(risk, TableLine) and risk.compound is None:
        return risk.of_years(np.maximum).ppf(levels)
    return (
        largest_claim_quantiles(Book((risk.compound,)), levels)
        if risk.compound and isinstance(risk.total, BookTotal)
        else None
    )
