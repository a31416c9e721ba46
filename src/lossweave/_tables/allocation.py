"""Which lines use the capital, and what the bad years are made of."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from lossweave._aggregation import ComonotoneTotal
from lossweave._aggregation.euler import euler_allocation
from lossweave._arrays import floats
from lossweave._capital import Figure
from lossweave._capital.allocation import adding_up_to, variance_shares
from lossweave._evaluation import Evaluated
from lossweave._findings import Row
from lossweave._portfolio import TOTAL, Portfolio
from lossweave._tables.capital import whole_book

Parts = dict[tuple[str, float], dict[str, Figure]]
"""For a measure and a level, a figure for each line and component."""

_FEWEST_YEARS = 1000


def allocation_rows(run: Evaluated) -> Iterator[Row]:
    """Of the lines, and by Euler's method of their components too."""
    risk, lines = run.risk, list(run.portfolio.lines)
    for basis in run.position.retained_bases:
        keys = [
            (measure, level)
            for level in run.levels
            for measure in ("VaR", "TVaR")[: 1 + risk.has_mean(basis)]
        ]
        euler, shares = _computed(run, basis) or _simulated(run, basis)
        methods = {
            "euler": {key: _adding_up(run, (basis, TOTAL, *key), euler[key]) for key in keys if key in euler}
        }
        if shares and math.isfinite(risk[basis, TOTAL, "std"].value):
            means = [risk[basis, line, "mean"] for line in lines]
            methods["covariance"] = {
                key: dict(
                    zip(lines, _by_shares(risk.capital(basis, TOTAL, *key), shares, means), strict=True)
                )
                for key in keys
            }
        for method, parts in methods.items():
            for (measure, level), figures in parts.items():
                shared = {"basis": basis, "method": method, "measure": measure, "level": level}
                for name, own in figures.items():
                    mean = risk[basis, name, "mean"].value
                    yield (
                        shared
                        | {"line": name, "capital": own.value - mean if math.isfinite(mean) else None}
                        | own._asdict()
                    )


def _adding_up(run: Evaluated, whole: tuple[Any, ...], figures: Mapping[str, Figure]) -> dict[str, Figure]:
    """Lines to the total, and components to their line."""
    portfolio = run.portfolio

    def scaled(names: Collection[str], total: Figure, part: str) -> dict[str, Figure]:
        parts = adding_up_to(
            total.value, [figures[name] for name in names], portfolio.is_signed(portfolio.parts[part])
        )
        return dict(zip(names, parts, strict=True))

    found = scaled(portfolio.lines, run.risk[whole], TOTAL)
    for line, names in portfolio.lines.items():
        found |= scaled(names, found[line], line) if line not in names else {}
    return found


def _by_shares(capital: Figure, shares: list[Figure], means: list[Figure]) -> list[Figure]:
    return [
        Figure.within(
            mean.value + share.value * capital.value,
            mean.error + math.hypot(share.error * capital.value, share.value * capital.error),
        )
        for share, mean in zip(shares, means, strict=True)
    ]


def _computed(run: Evaluated, basis: str) -> tuple[Parts, list[Figure]] | None:
    """Euler's parts, and each line's share of the variance."""
    portfolio, parts, whole = run.portfolio, Parts(), run.results.computed.get((basis, TOTAL))
    names = portfolio.names
    in_step = whole and isinstance(whole.total, ComonotoneTotal) and len(whole.total.lines) == len(names)
    if len(names) == 1 or in_step:
        for key in product(("VaR", "TVaR"), run.levels):
            parts[key] = _with_lines(
                portfolio, [run.risk[basis, name if in_step else TOTAL, *key] for name in names]
            )
        return parts, _simulated(run, basis)[1] if in_step else [Figure.within(1.0)]
    if whole is None or (book := whole_book(run.results, basis)) is None:
        return None
    shifts = floats([leaf.shift for leaf in portfolio.leaves])
    for level in run.levels:
        own, shift = whole.found[level], math.fsum(shifts)
        if (
            found := euler_allocation(book, level, own._replace(var=own.var - shift, tvar=own.tvar - shift))
        ) is None:
            return None
        parts["VaR", level] = _with_lines(
            portfolio, list(map(Figure.within, found.var + shifts, found.var_error))
        )
        parts["TVaR", level] = _with_lines(
            portfolio, list(map(Figure.within, found.tvar + shifts, found.tvar_error))
        )
    if not 0 < book.moments.variance < math.inf:
        return parts, []
    shares = np.add.reduceat(book.covariance().sum(axis=1), _first_rows(portfolio)) / book.moments.variance
    return parts, list(map(Figure.within, shares))


def _simulated(run: Evaluated, basis: str) -> tuple[Parts, list[Figure]]:
    if run.results.years < _FEWEST_YEARS:
        return {}, []
    simulated, portfolio = run.results.simulated, run.portfolio
    book, parts = simulated.book(basis), Parts()
    for level in (own for own in run.levels if book.years_at(own) * (1 - own) >= 1):
        tail = simulated.bad_years(basis).euler(level)
        for name, rows in list(portfolio.parts.items())[:-1]:
            losses = simulated.terms(basis, rows)
            parts.setdefault(("VaR", level), {})[name] = tail.var_part(losses)
            if book.has_mean:
                parts.setdefault(("TVaR", level), {})[name] = tail.tvar_part(losses, *rows)
    if not book.tail_index > 2:
        return parts, []
    products = simulated.products_of(basis)
    summed = np.add.reduceat(products[1:], _first_rows(portfolio), axis=1)
    shares = variance_shares(np.concatenate([products[:1, : summed.shape[1]], summed]))
    return parts, shares if book.tail_index > 4 else [Figure(share.value) for share in shares]


def _first_rows(portfolio: Portfolio) -> list[int]:
    return [portfolio.parts[line][0] for line in portfolio.lines]


def _with_lines(portfolio: Portfolio, leaves: Sequence[Figure]) -> dict[str, Figure]:
    return {part: Figure.added(leaves[row] for row in rows) for part, rows in portfolio.parts.items()}


def worst_years(run: Evaluated) -> Iterator[Row]:
    """The very worst simulated years, and those nearest to each level's VaR."""
    if not run.results.years:
        return
    simulated, parts = run.results.simulated, run.portfolio.parts
    for basis in run.position.retained_bases:
        terms = {line: simulated.terms(basis, parts[line]) for line in run.portfolio.lines}
        for period, year, losses in simulated.bad_years(basis).near([1.0, *run.levels], terms):
            shared = {"basis": basis, "return_period": period, "year": year}
            yield from (shared | {"line": name, "loss": own} for name, own in losses.items())
