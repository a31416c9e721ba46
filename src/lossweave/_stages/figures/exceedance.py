"""Losses by return period: of the year, and of its largest event."""

from collections.abc import Iterator, Sequence
from typing import Any

from lossweave._aggregation import Book, BookTotal
from lossweave._arrays import floats
from lossweave._capital import Figure, Measures, SimulatedBook
from lossweave._capital.largest_claim import largest_claim_quantiles
from lossweave._model.schema import TOTAL
from lossweave._stages.figures.results import Results

Row = dict[str, Any]
_FEWEST_YEARS_BEYOND = 10


def annual_rows(measures: Measures, periods: Sequence[float], kind: str = "annual") -> Iterator[Row]:
    """A simulation gives no figure for a period that it holds only a few times."""
    for period in periods:
        if not isinstance(measures, SimulatedBook) or measures.totals.size >= _FEWEST_YEARS_BEYOND * period:
            yield _row(kind, period, measures.quantile(1 - 1 / period), measures.method)


def largest_event_rows(results: Results) -> Iterator[Row]:
    joint, periods = results.joint, results.file.risk.return_periods
    if not all(line.has_claim_counts for line in joint.lines):
        whole = []
    else:
        whole = [basis for basis in joint.bases if basis != "ceded"]
    alone = [line.name for line in joint.lines if line.has_claim_counts and not joint.has_clusters]
    for basis, name in [*(("gross", name) for name in alone), *((basis, TOTAL) for basis in whole)]:
        total = results.aggregated.computed.get((basis, name))
        if isinstance(total, BookTotal) and (name != TOTAL or not joint.shares_events):
            rows = _exact_rows(total.book, periods)
        else:
            rows = _simulated_rows(results, basis) if name == TOTAL else iter(())
        yield from ({"basis": basis, "line": name} | row for row in rows)


def _exact_rows(book: Book, periods: Sequence[float]) -> Iterator[Row]:
    for period, loss in zip(
        periods, largest_claim_quantiles(book, 1 - 1 / floats(periods)).tolist(), strict=True
    ):
        yield _row("largest_event", period, Figure.within(loss), "exact")


def _simulated_rows(results: Results, basis: str) -> Iterator[Row]:
    row = int(basis == "net")
    largest = results.simulated.first_years.largest if results.aggregated.simulated else None
    if largest is not None and row < len(largest):
        yield from annual_rows(
            results.simulated.plain("largest", row), results.file.risk.return_periods, "largest_event"
        )


def _row(kind: str, period: float, figure: Figure, method: str) -> Row:
    return {"kind": kind, "return_period": period, "method": method} | figure._asdict()
