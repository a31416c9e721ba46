"""The triangles of one reserve, from a file."""

import datetime
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._intake.labels import counted
from lossweave._intake.triangle_cells import Cells, read_cells
from lossweave._intake.triangle_diagonals import known_cells, when
from lossweave._intake.triangle_patterns import (
    falls_short,
    has_thin_last_diagonal,
    looks_cumulative,
    looks_incremental,
)
from lossweave._intake.triangle_periods import moment_of
from lossweave._intake.triangles import Triangles
from lossweave._model.triangles import TriangleSource
from lossweave.errors import InputError
from lossweave.reserving import Triangle


@dataclass(frozen=True, eq=False)
class _Layout:
    """The known cells, with the rows and columns that they fall into."""

    cells: Cells
    frame: pd.DataFrame
    starts: Ints
    ages: Ints

    @property
    def step(self) -> int:
        return int(self.ages[1] - self.ages[0])

    @property
    def last(self) -> int:
        return int(self.frame["end"].max())

    @property
    def ends(self) -> Ints:
        return self.starts[:, None] + self.ages

    @property
    def origins(self) -> list[str]:
        return [self.cells.origins.name(own) for own in self.starts.tolist()]

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.cells.table.name}: {complaint}")


def read_triangles(
    source: TriangleSource, folder: Path, as_of: datetime.date | None = None, place: str = "triangle"
) -> Triangles:
    """As they were known at `as_of`. `place` is the key of the model file that messages begin with."""
    try:
        return _read(source, folder, as_of, place)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _read(source: TriangleSource, folder: Path, as_of: datetime.date | None, place: str) -> Triangles:
    cells, notes = read_cells(source, folder), list[str]()
    frame, step = known_cells(cells, source, as_of, notes)
    starts = np.arange(frame["start"].min(), frame["start"].max() + 1, cells.origins.length)
    layout = _Layout(cells, frame, starts, np.arange(frame["age"].min(), frame["age"].max() + 1, step))
    amounts = {key: _amounts(layout, source, key, notes) for key in source.amounts}
    if "pattern" not in source.accept:
        _check_patterns(layout, source, amounts)
    if "ibnr" in amounts:
        amounts["incurred"] = amounts["incurred"] - amounts.pop("ibnr")
    triangles = {
        key: (Triangle.of_increments if source.is_incremental(key) else Triangle)(
            own, layout.origins, 12 // step
        )
        for key, own in amounts.items()
    }
    is_vouched_for = source.valuation is not None or (as_of is not None and moment_of(as_of) == layout.last)
    if "paid" in triangles and cells.origins.is_dated and not is_vouched_for:
        _check_last_diagonal(layout, triangles["paid"])
    _warn_of_extent(layout)
    return Triangles(
        triangles.get("paid"),
        triangles.get("incurred"),
        _premium(layout) if source.premium else None,
        floats(starts / 12) if cells.origins.is_dated else None,
        cells.table.digest,
        tuple(f"{place}: {own}" for own in cells.table.warnings),
        tuple(f"{place}: {own}" for own in dict.fromkeys(notes)),
    )


def _amounts(layout: _Layout, source: TriangleSource, key: str, notes: list[str]) -> Floats:
    """As the file has them, summed over its parts, and with its gaps settled."""
    frame = layout.frame[layout.frame[key].notna()]
    if frame.empty:
        raise layout.error(f"`{key}` has no amounts. Correct it, or remove it.")
    first = frame["end"].min()
    if source.first_valuation is not None:
        first = max(moment_of(source.first_valuation), layout.ends.min())
    due = (layout.ends >= first) & (layout.ends <= layout.last)
    is_incremental = source.is_incremental("incurred" if key == "ibnr" else key)
    # A list of movements has no row for a period without any.
    gaps = source.gaps or ("unchanged" if is_incremental and source.development else None)
    total = np.where(due, 0.0, np.nan)
    for part, own in frame.groupby("part"):
        grid = own.pivot(index="start", columns="age", values=key).reindex(layout.starts, columns=layout.ages)
        values = floats(grid.to_numpy(copy=True))
        if source.sum_over:  # A part need not have written in every period.
            values[~np.isin(layout.starts, own["start"])] = 0
        missing = due & np.isnan(values)
        if missing.any() and gaps == "unchanged":
            notes.append(f"Cells of `{key}` that the file lacks are taken to have had no movement.")
            # What an origin had before the records begin is not known.
            carried = np.where(due[:, :1], grid.ffill(axis=1).fillna(0), grid.ffill(axis=1))
            values = np.where(missing, 0 if is_incremental else carried, values)
        _refuse_gaps(layout, f"`{key}`" + f" of {part}" * bool(part), due, values, gaps is not None)
        total += values
    if first > layout.ends.min():
        notes.append(f"The cells before {when(layout.cells, first)} are taken to be missing, not zero.")
    return floats(total)


def _refuse_gaps(layout: _Layout, name: str, due: Bools, values: Floats, are_allowed: bool) -> None:
    missing = due & np.isnan(values)
    latest = missing & ~np.pad(due[:, 1:], ((0, 0), (0, 1)))
    for row, column in np.argwhere(latest)[:1]:
        raise layout.error(
            f"{name} has no amount for origin {layout.origins[row]} at {layout.ages[column]} months, though "
            f"the last diagonal is that of {when(layout.cells, layout.last)}. Fill it in, set `valuation` to "
            'a diagonal that is complete, or set gaps = "unchanged" if nothing moved. If the age is misread, '
            "set `development_unit`."
        )
    for row, column in np.argwhere(missing & (not are_allowed))[:1]:
        raise layout.error(
            f"{name} lacks {counted(int(missing.sum()), 'cell')}, first for origin {layout.origins[row]} at "
            f'{layout.ages[column]} months. Set gaps = "unchanged" if nothing moved there, or else "unknown".'
        )


def _check_patterns(layout: _Layout, source: TriangleSource, amounts: dict[str, Floats]) -> None:
    seem: dict[str, bool] = {}  # to be incremental
    for key, own in amounts.items():
        if source.is_incremental(key) and key != "ibnr":
            seem[key] = not looks_cumulative(own)
        elif key == "incurred" and seem.get("paid") is False:
            seem[key] = falls_short(own, amounts["paid"]) and looks_incremental(own, is_paid=False)
        elif key != "ibnr":
            seem[key] = looks_incremental(own, is_paid=key == "paid")
    for key in (own for own in seem if seem[own] != source.is_incremental(own)):
        keys = [own for own in seem if seem[own]]
        value = "true" if all(seem.values()) else f'["{keys[0]}"]' if keys else "false"
        raise layout.error(
            f"the amounts of `{key}` look {'incremental' if seem[key] else 'cumulative'}, and are not "
            f'declared so. Set incremental = {value}, or accept = ["pattern"] if they are as declared.'
        )


def _check_last_diagonal(layout: _Layout, paid: Triangle) -> None:
    if has_thin_last_diagonal(paid):
        last, before = (when(layout.cells, layout.last - own) for own in (0, layout.step))
        raise layout.error(
            "the last diagonal's payments are far under the earlier ones, as those of a part period are. Set "
            f"`valuation` to {last} if it is whole, or else to {before}."
        )


def _premium(layout: _Layout) -> Floats:
    """It stands on each row of an origin, or on one with the others empty or zero."""
    frame = layout.frame.dropna(subset="premium")
    stated = frame[frame["premium"] != 0].drop_duplicates(["part", "start", "premium"])
    for row in stated.index[stated.duplicated(["part", "start"])][:1]:
        raise layout.error(
            f"{layout.cells.table.row_name(row)} gives its origin a second premium. Give each origin one, or "
            "remove `premium`."
        )
    for row in np.flatnonzero(~np.isin(layout.starts, frame["start"]))[:1]:
        raise layout.error(f"origin {layout.origins[row]} has no premium. Fill it in, or remove `premium`.")
    return floats(stated.groupby("start")["premium"].sum().reindex(layout.starts, fill_value=0))


def _warn_of_extent(layout: _Layout) -> None:
    table, origins = layout.cells.table, layout.cells.origins
    elapsed = layout.last - int(layout.starts[-1])
    if layout.ends.max() <= layout.last:
        table.warn(
            "every origin is known to the last age, so nothing is left to develop. If the file holds the "
            "future, set `valuation`."
        )
    elif elapsed < origins.length and origins.is_dated:
        table.warn(
            f"origin {layout.origins[-1]} is {counted(elapsed, 'month')} old. Its ultimate is that of the "
            "whole period, with the claims that have yet to occur."
        )
    elif elapsed > origins.length:
        table.warn(
            f"it runs to {when(layout.cells, layout.last)}, but has no origin after {layout.origins[-1]}. "
            "Later ones get no reserve."
        )
