"""Losses by return period: of the year, and of its largest event."""

import math
from collections.abc import Iterator, Sequence

from lossweave._aggregation import BookTotal
from lossweave._arrays import Floats, floats
from lossweave._capital import Figure, Measures, SimulatedBook
from lossweave._capital.largest_claim import largest_claim_quantiles, tail_of_one
from lossweave._capital.simulated import UNKNOWN
from lossweave._evaluation.position import NET_COST
from lossweave._evaluation.results import Results
from lossweave._findings import Row
from lossweave._portfolio import TOTAL, Leaf, Portfolio
from lossweave._portfolio.lines import ClusteredLine
from lossweave._portfolio.tables import TableGroup, TableLine
from lossweave._tables.catastrophe_curves import largest_events

_FEWEST_YEARS_BEYOND = 10


def annual_rows(measures: Measures, periods: Sequence[float], kind: str = "annual") -> Iterator[Row]:
    """A simulation gives no figure for a period that it holds only a few times."""
    for period in periods:
        if measures.years_at(1 - 1 / period) >= _FEWEST_YEARS_BEYOND * period:
            yield _row(kind, period, measures.quantile(1 - 1 / period), measures.method)


def largest_event_rows(results: Results, periods: Sequence[float]) -> Iterator[Row]:
    """Of each line where its own law gives it, and of the whole book."""
    portfolio = results.portfolio
    wholes = [(basis, TOTAL) for basis in results.position.retained_bases if basis != NET_COST]
    for basis, part in [*(("gross", line) for line in portfolio.lines), *wholes]:
        rows = portfolio.parts[part]
        if not all(portfolio.leaves[row].has_claims for row in rows):
            continue
        found = _computed_rows(results, basis, part, periods)
        if found is None and part == TOTAL:
            found = _simulated_rows(results, basis, periods)
        elif found is None and len(rows) == 1:
            found = _clustered_rows(portfolio, rows[0], periods)
        yield from ({"basis": basis, "line": part} | row for row in found or ())


def _computed_rows(results: Results, basis: str, part: str, periods: Sequence[float]) -> list[Row] | None:
    """Where each claim is an event of its own."""
    portfolio, computed = results.portfolio, results.computed.get((basis, part))
    leaves = {portfolio.leaves[row] for row in portfolio.parts[part]}
    if whole := _one_table(portfolio, leaves) if basis == "gross" and not portfolio.shares_a_factor else None:
        largest = largest_events(whole, 1 - 1 / floats(periods))
        return None if largest is None else _exact_rows(periods, largest)
    if any(leaf.compound is None for leaf in leaves):
        return None
    for group in (own for own in portfolio.scenarios.groups if own.shares_events):
        if len(leaves.intersection(group.leaves)) > (not group.has_clusters):
            return None
    if any(leaf.has_clusters for leaf in leaves) or not (computed and isinstance(computed.total, BookTotal)):
        return None
    return _exact_rows(periods, largest_claim_quantiles(computed.total.book, 1 - 1 / floats(periods)))


def _one_table(portfolio: Portfolio, leaves: set[Leaf]) -> Leaf | None:
    """These leaves as one line, if they are all of one catalogue."""
    if len(leaves) == 1:
        return next((own for own in leaves if isinstance(own, TableLine)), None)
    groups = (
        own for own in portfolio.scenarios.groups if isinstance(own, TableGroup) and leaves <= set(own.leaves)
    )
    return next((own.as_one([leaf.name for leaf in leaves]) for own in groups), None)


def _exact_rows(periods: Sequence[float], losses: Floats) -> list[Row]:
    return [
        _row("largest_event", period, Figure.within(loss), "exact")
        for period, loss in zip(periods, losses.tolist(), strict=True)
    ]


def _simulated_rows(results: Results, basis: str, periods: Sequence[float]) -> list[Row]:
    row, largest = int(basis == "net"), results.simulation.first_years.largest if results.simulation else None
    if largest is None or row >= len(largest):
        return []
    return list(annual_rows(results.simulated.plain("largest", row), periods, "largest_event"))


def _clustered_rows(portfolio: Portfolio, row: int, periods: Sequence[float]) -> list[Row]:
    """From the law of the number of events, and many simulated events."""
    line = portfolio.leaves[row]
    is_shocked = any(own.has_clusters and line in own.leaves for own in portfolio.scenarios.groups)
    if not isinstance(line, ClusteredLine) or portfolio.multiplier or line.indexed_by or is_shocked:
        return []
    events = SimulatedBook(line.event_payments, UNKNOWN, math.inf)
    tails = {period: tail_of_one(line.frequency, 1 - 1 / period) for period in periods}
    return [
        _row("largest_event", period, events.var(1 - tail) if tail < 1 else Figure.within(0.0), "simulation")
        for period, tail in tails.items()
        if tail * events.totals.size >= _FEWEST_YEARS_BEYOND
    ]


def _row(kind: str, period: float, figure: Figure, method: str) -> Row:
    return {"kind": kind, "return_period": period, "method": method} | figure._asdict()
