"""Capital, what diversification saves of it, and the standard formula beside it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lossweave._aggregation import BookTotal
from lossweave._aggregation.book import Book
from lossweave._aggregation.shifted import ShiftedTotal
from lossweave._arrays import Floats, floats
from lossweave._capital import Figure
from lossweave._capital.controls import HEAVY
from lossweave._capital.standard_formula import SimulatedCorrelation, correlation_of, joined_capital
from lossweave._evaluation import Evaluated
from lossweave._evaluation.results import Results
from lossweave._findings import Row
from lossweave._portfolio import TOTAL

_YEARS_FOR_CORRELATION, _FEWEST_FOR_CORRELATION = 2**15, 100


def capital_rows(run: Evaluated, given: Floats | None) -> Iterator[Row]:
    """`given` is a correlation between the lines. Without a mean there is no excess over it."""
    names, risk = list(run.portfolio.lines), run.risk
    for basis in filter(risk.has_mean, run.position.retained_bases):
        correlation = None if len(names) < 2 else _correlation(run.results, basis) if given is None else given
        for level in run.levels:
            for measure in ("VaR", "TVaR"):
                *alone, whole = (risk.capital(basis, name, measure, level) for name in [*names, TOTAL])
                figures = [(name, "stand_alone", own) for name, own in zip(names, alone, strict=True)]
                figures.append((TOTAL, "model", whole))
                if len(names) > 1:
                    summed = Figure.added(alone)
                    figures += [
                        (TOTAL, "stand_alone", summed),
                        (TOTAL, "diversification", summed.less(whole)),
                    ]
                if correlation is not None and measure == "VaR":
                    figures.append((TOTAL, "variance_covariance", _joined(correlation, alone)))
                shared = {"basis": basis, "measure": measure, "level": level}
                yield from (
                    shared | {"line": name, "kind": kind} | own._asdict() for name, kind, own in figures
                )


def _correlation(results: Results, basis: str) -> Floats | SimulatedCorrelation | None:
    """The model's own, which is taken from ranks where moments are too unsteady."""
    portfolio = results.portfolio
    lines = [portfolio.parts[line] for line in portfolio.lines]
    if portfolio.is_independent and not portfolio.shares_a_factor and basis == "gross":
        return np.eye(len(lines))
    if (whole := whole_book(results, basis)) and math.isfinite(whole.moments.variance):
        firsts = [rows[0] for rows in lines]
        return correlation_of(np.add.reduceat(np.add.reduceat(whole.covariance(), firsts), firsts, axis=1))
    if results.years < _FEWEST_FOR_CORRELATION:
        return None
    losses = [results.simulated.first_losses(basis, rows)[:_YEARS_FOR_CORRELATION] for rows in lines]
    return SimulatedCorrelation(floats(losses), results.simulated.book(basis).tail_index <= HEAVY)


def whole_book(results: Results, basis: str) -> Book | None:
    """The computed total as a book with a line for each leaf, apart from any constant."""
    computed = results.computed.get((basis, TOTAL))
    total = computed and computed.total
    total = total.inner if isinstance(total, ShiftedTotal) else total
    has_all = isinstance(total, BookTotal) and len(total.book.lines) == len(results.portfolio.leaves)
    return total.book if isinstance(total, BookTotal) and has_all else None


def _joined(correlation: Floats | SimulatedCorrelation, capitals: Sequence[Figure]) -> Figure:
    if isinstance(correlation, SimulatedCorrelation):
        return correlation.joined(capitals)
    return joined_capital(capitals, correlation)
