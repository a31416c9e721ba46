"""Which lines use the capital, and what the bad years are made of."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from lossweave._aggregation import BookTotal, ComonotoneTotal
from lossweave._aggregation.euler import euler_allocation
from lossweave._capital import Figure
from lossweave._capital.allocation import Tail, adding_up_to, variance_shares
from lossweave._model.schema import TOTAL
from lossweave._stages.figures.capital_rows import Risk
from lossweave._stages.figures.results import Results

Row = dict[str, Any]
Parts = dict[tuple[str, float], list[Figure]]
"""For a measure and a level, a figure for each line."""

_FEWEST_YEARS = 1000
_YEARS_SHOWN = 10


def allocation_rows(results: Results, risk: Risk) -> Iterator[Row]:
    names, levels = results.joint.names, results.file.risk.levels
    for basis in (basis for basis in results.joint.bases if basis != "ceded"):
        measures = ("VaR", "TVaR") if risk.has_mean(basis) else ("VaR",)
        wholes = {
            (measure, level): risk[basis, TOTAL, measure, level] for level in levels for measure in measures
        }
        euler, shares = _computed(results, risk, basis) or _simulated(results, basis)
        means = [risk[basis, name, "mean"] for name in names]
        methods = {
            "euler": {
                key: adding_up_to(whole.value, euler[key]) for key, whole in wholes.items() if key in euler
            }
        }
        if shares and math.isfinite(risk[basis, TOTAL, "std"].value):
            capitals = {key: risk.capital(basis, TOTAL, *key) for key in wholes}
            methods["covariance"] = {key: _by_shares(own, shares, means) for key, own in capitals.items()}
        for method, parts in methods.items():
            for (measure, level), figures in parts.items():
                shared = {"basis": basis, "method": method, "measure": measure, "level": level}
                for name, own, mean in zip(names, figures, means, strict=True):
                    capital = own.value - mean.value if math.isfinite(mean.value) else None
                    yield shared | {"line": name, "capital": capital} | own._asdict()


def _by_shares(capital: Figure, shares: list[Figure], means: list[Figure]) -> list[Figure]:
    return [
        Figure.within(
            mean.value + share.value * capital.value,
            mean.error + math.hypot(share.error * capital.value, share.value * capital.error),
        )
        for share, mean in zip(shares, means, strict=True)
    ]


def _computed(results: Results, risk: Risk, basis: str) -> tuple[Parts, list[Figure]] | None:
    """Euler's parts, and each line's share of the variance."""
    names, levels, parts = results.joint.names, results.file.risk.levels, Parts()
    whole = results.computed.get((basis, TOTAL))
    if len(names) == 1 or (whole and isinstance(whole.total, ComonotoneTotal)):
        for key in ((measure, level) for measure in ("VaR", "TVaR") for level in levels):
            parts[key] = [risk[basis, TOTAL if len(names) == 1 else name, *key] for name in names]
        return parts, [Figure.within(1.0)] if len(names) == 1 else _simulated(results, basis)[1]
    if whole is None or not isinstance(whole.total, BookTotal) or len(whole.total.book.lines) != len(names):
        return None
    book = whole.total.book
    for level in levels:
        if (found := euler_allocation(book, level, whole.found[level])) is None:
            return None
        parts["VaR", level] = list(map(Figure.within, found.var, found.var_error))
        parts["TVaR", level] = list(map(Figure.within, found.tvar, found.tvar_error))
    if not 0 < book.moments.variance < math.inf:
        return parts, []
    return parts, [Figure.within(own) for own in book.covariance().sum(axis=1) / book.moments.variance]


def _simulated(results: Results, basis: str) -> tuple[Parts, list[Figure]]:
    if results.aggregated.simulated is None or results.simulated.years < _FEWEST_YEARS:
        return {}, []
    book = results.simulated.book(basis)
    tails = {
        level: Tail(book, level) for level in results.file.risk.levels if book.totals.size * (1 - level) >= 1
    }
    shares = variance_shares(results.simulated.products[int(basis == "net")]) if book.tail_index > 2 else []

    def of_line(row: int) -> dict[tuple[str, float], Figure]:
        line = partial(results.simulated.losses, basis, row)
        parts = {("VaR", level): tail.var_part(line) for level, tail in tails.items()}
        return parts | {
            ("TVaR", level): tail.tvar_part(line, row) for level, tail in tails.items() if book.has_mean
        }

    lines = list(map(of_line, range(len(results.joint.lines))))
    parts = {key: [own[key] for own in lines] for key in lines[0]}
    return parts, shares if book.tail_index > 4 else [Figure(share.value) for share in shares]


def worst_years(results: Results) -> Iterator[Row]:
    """The very worst simulated years, and those nearest to each level's VaR."""
    if results.aggregated.simulated is None:
        return
    size, levels = results.simulated.years, results.file.risk.levels
    firsts = [0, *(int(size * (1 - level)) - _YEARS_SHOWN // 2 for level in levels)]
    ranks = np.unique(np.add.outer(firsts, np.arange(_YEARS_SHOWN)).clip(0, size - 1))
    for basis in (basis for basis in results.joint.bases if basis != "ceded"):
        book = results.simulated.book(basis)
        worst = np.flatnonzero(book.totals >= book.ordered[-1 - ranks[-1]])
        years = worst[np.argsort(-book.totals[worst], kind="stable")][ranks]
        losses = [results.simulated.losses(basis, row, years) for row in range(len(results.joint.lines))]
        for column, (rank, year) in enumerate(zip(ranks.tolist(), years.tolist(), strict=True)):
            shared = {"basis": basis, "return_period": size / (rank + 1), "year": year + 1}
            yield from (
                shared | {"line": name, "loss": own[column]}
                for name, own in zip(results.joint.names, losses, strict=True)
            )
