"""What an actuary looks at beside a reserve: the triangles, the other methods and the diagnostics."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lossweave._assembly.reserves import ReserveInput
from lossweave._findings import Findings, Row
from lossweave.errors import InputError
from lossweave.reserving import (
    ChainLadder,
    Triangle,
    calendar_trend,
    calendar_year_test,
    residuals,
    settlement_speed,
)

_PLAIN: dict[str, Any] = {"selected": None, "excluded": (), "last": None}


def review(given: ReserveInput) -> Findings:
    assert given.triangles is not None
    both = {"paid": given.triangles.paid, "incurred": given.triangles.incurred}
    triangles = {basis: own for basis, own in both.items() if own}
    developed: str = given.section.basis or next(iter(triangles))
    tables: dict[str, list[Row]] = {"triangles": [], "development_factors": []}
    for basis, triangle in triangles.items():
        ladder = _ladder(given, triangle, basis == developed)
        tables["triangles"] += ({"basis": basis} | row for row in _cells(triangle, ladder))
        tables["development_factors"] += ({"basis": basis} | row for row in _factors(ladder))
    tables["reserve_methods"] = list(_methods(given, list(triangles), developed))
    tables["reserve_diagnostics"] = list(_diagnostics(triangles[developed], given.triangles.paid))
    return Findings(tables)


def _ladder(given: ReserveInput, triangle: Triangle, is_developed: bool) -> ChainLadder | None:
    """None for a triangle too sparse to have one, which only `auto` forecasts."""
    keys = {key: given.keys[key] for key in (*_PLAIN, "tail")} if is_developed else {}
    try:
        return ChainLadder(triangle, **keys)
    except InputError:
        return None


def _months(triangle: Triangle, column: int) -> int:
    return (column + 1) * 12 // triangle.per_year


def _cells(triangle: Triangle, ladder: ChainLadder | None) -> Iterator[Row]:
    """A residual stands at the cell that its ratio leads to."""
    misses, cells = np.pad(residuals(triangle), ((0, 0), (1, 0)), constant_values=np.nan), triangle.cumulative
    for row, column in np.ndindex(cells.shape):
        is_known = bool(triangle.known[row, column])
        if is_known or (ladder and column > triangle.ages[row]):
            amount = cells[row, column] if is_known or not ladder else ladder.projected[row, column]
            place = {"origin": triangle.origins[row], "age": _months(triangle, column)}
            yield place | {"amount": amount, "known": is_known, "residual": misses[row, column]}


def _factors(ladder: ChainLadder | None) -> Iterator[Row]:
    """The last is the tail."""
    if ladder is not None:
        steps = ladder.estimated.size
        pairs = zip(
            [*ladder.estimated, None], [*ladder.factors[:steps], ladder.factors[steps:].prod()], strict=True
        )
        for column, (estimated, selected) in enumerate(pairs):
            yield {"age": _months(ladder.triangle, column), "estimated": estimated, "selected": selected}


def _methods(given: ReserveInput, bases: list[str], developed: str) -> Iterator[Row]:
    """Each that the triangles allow. The selections and the tail are those of the developed one alone."""
    cases = [("auto", developed), *(("mack", own) for own in bases), ("odp", developed)]
    cases += [("cape_cod", own) for own in bases] + [("bornhuetter_ferguson", developed)]
    for method, basis in cases:
        changes: dict[str, Any] = {"method": method} | (
            {} if method == "bornhuetter_ferguson" else {"loss_ratio": None}
        )
        changes |= {} if basis == developed else _PLAIN | {"basis": basis, "tail": 1.0}
        try:
            is_chosen = (method, basis) == (given.section.method, developed)
            found = given.forecast if is_chosen else given.forecast_with(changes)
        except InputError:
            continue
        figures = {
            "best_estimate": found.best_estimate,
            "std_ultimate": found.total_std("ultimate"),
            "std_one_year": found.total_std("one_year"),
        }
        shared = {"method": method, "basis": " and ".join(bases) if method == "auto" else basis}
        yield from (shared | {"measure": key, "value": own} for key, own in figures.items())


def _diagnostics(developed: Triangle, paid: Triangle | None) -> Iterator[Row]:
    if not np.isfinite(residuals(developed)).any():
        return
    yield {"diagnostic": "calendar_year_p", "value": calendar_year_test(developed).p_value}
    estimates = {
        "calendar_trend": calendar_trend(developed),
        "settlement_speed": settlement_speed(paid) if paid else None,
    }
    for name, own in estimates.items():
        if own:
            yield {"diagnostic": name, "value": own.value, "lower": own.lower, "upper": own.upper}
