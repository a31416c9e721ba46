"""A triangle's file as one row for each cell, whether it is long or has grids."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from lossweave._arrays import Bools
from lossweave._intake.files import table_of
from lossweave._intake.frames import cell_text, mixed_column
from lossweave._intake.labels import fold, words_of
from lossweave._intake.number_styles import is_missing, number_style
from lossweave._intake.screening import label_key, screen
from lossweave._intake.sources import Files, fetched
from lossweave._intake.status import Status
from lossweave._intake.table import Column, Table, no_such_column
from lossweave._intake.triangle_grids import SUMMARY, Grid, grids_in
from lossweave._intake.triangle_periods import Origins, read_ages, read_origins
from lossweave._model.triangles import TriangleSource
from lossweave._wording import listed
from lossweave.errors import InputError


@dataclass(frozen=True, eq=False)
class Cells:
    table: Table
    origins: Origins
    frame: pd.DataFrame
    """By row of the table: `part`, `start`, `age`, `end`, and the source's amounts and `premium`."""


@dataclass(frozen=True, eq=False)
class _Unpivoted(Table):
    places: Sequence[str] = ()

    def row_name(self, row: int) -> str:
        return self.places[row]


def read_cells(source: TriangleSource, folder: Path) -> Cells:
    files = fetched(source.path, folder)
    names = {key: str(own) if source.development else key for key, own in source.amounts.items()}
    names |= {"premium": source.premium} if source.premium else {}
    axes = [source.origin or "origin", source.development or "development"]
    if source.development:
        table = table_of(files, source, [*axes, *names.values()], _labels(source))
    else:
        table = _unpivoted(files, source)
    origin, development = map(table.column, axes)
    columns = list(map(table.column, names.values()))
    count = len(source.amounts)
    screened = screen(table, source, columns[:count], columns[count:], origin, None)
    amounts = np.array(screened.numbers[:count])
    rows = (screened.statuses == Status.USED) & ~development.distinct.rows_where(SUMMARY.search)
    rows &= ~np.isnan(amounts).all(axis=0)
    if not rows.any():
        raise InputError(f"{table.name} has no amounts in {listed(names.values())}. Check these keys.")
    origins = read_origins(table, origin, rows, source.date_order)
    moved = np.asarray(np.nan_to_num(amounts[:, rows]).any(axis=0))
    ages = read_ages(table, development, rows, origins, moved, source)
    early = np.zeros_like(rows)
    early[rows] = moved & (ages <= 0)
    table.refuse(development, early, "is before its origin begins. Check `origin` and `development`.")
    parts = zip(*(_keys(table.column(own), rows) for own in source.sum_over), strict=True)
    frame = pd.DataFrame(
        {
            "part": [", ".join(own) for own in parts] or "",
            "start": origins.starts,
            "age": ages,
            "end": origins.starts + ages,
            **{key: own[rows] for key, own in zip(names, screened.numbers, strict=True)},
        },
        index=np.flatnonzero(rows),
    )[ages > 0]
    for key in source.amounts:
        _refuse_repeats(table, frame[frame[key].notna()], [origin, development, *columns])
    return Cells(table, origins, frame)


def _keys(column: Column, rows: Bools) -> list[str]:
    return [label_key(column.distinct.texts[own]) for own in column.distinct.codes[rows]]


def _labels(source: TriangleSource) -> list[str]:
    return list(dict.fromkeys([*(source.filter or ()), *(source.exclude or ()), *source.sum_over]))


def _refuse_repeats(table: Table, frame: pd.DataFrame, known: Sequence[Column]) -> None:
    keys = frame[["part", "start", "age"]]
    if not (repeats := keys.duplicated()).any():
        return
    row = int(keys.index[repeats][0])
    twin = int(keys.index[(keys == keys.loc[row]).all(axis=1)][0])
    others = [own for own in table.columns if own not in known and own.name and own[row] != own[twin]]
    cure = "Remove one, or keep one triangle with `filter`."
    if others:
        label = min(others, key=lambda own: len(own.distinct.values))
        cure = (
            f'Keep one triangle with `filter`, as in filter = {{ "{label.name}" = "{label[twin]}" }}, or add '
            f'them up with sum_over = ["{label.name}"].'
        )
    raise InputError(
        f"{table.name}: {table.row_name(twin)} and {table.row_name(row)} are both of origin "
        f"{known[0][row]} at {known[1][row]}. {cure}"
    )


def _unpivoted(files: Files, source: TriangleSource) -> Table:
    warnings = list(files.warnings)
    grids = grids_in(files, source, source.origin, warnings)
    if not grids:
        raise InputError(
            f"{files.name} has no grid with origins down its side and ages across its top. If it has a row "
            "for each origin and age, name those columns with `origin` and `development`."
        )
    chosen = {key: chosen_grid(grids, key, own, files.name) for key, own in source.amounts.items()}
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"{files.name}: {listed(chosen)} name the same grid. Give each its own number.")
    headings = [own.headings[at] for own in chosen.values() for at in own.beside if at not in own.ages]
    asked = [
        own for own in (*_labels(source), source.premium) if own and own not in ("origin", "development")
    ]
    for name in (own for own in asked if fold(own) not in map(fold, headings)):
        raise no_such_column(files.name, name, headings)
    origin = source.origin or "origin"
    beside = {fold(own): own for own in headings if own and fold(own) not in (fold(origin), *chosen)}
    records, places = [], []
    for key, grid in chosen.items():
        warnings += [
            f"Row {own} of {grid.place} has numbers but no origin, and is left out."
            for own in grid.left_out[:1]
        ]
        columns = {own: at for own in beside.values() if (at := grid.column(own)) is not None}
        _refuse_stray_ages(grid, asked)
        for number, row in grid.rows.items():
            _refuse_overflow(grid, number)
            labels = {own: row[at] for own, at in columns.items()} | {origin: row[grid.origin]}
            records += [labels | {"development": grid.headings[at], key: row[at]} for at in grid.ages]
            place = f" of {grid.place}" * (grid.place != files.name)
            places += [f"row {number}{place} under {grid.headings[at]!r}" for at in grid.ages]
    names = dict.fromkeys([origin, "development", *chosen, *beside.values()])
    cells = tuple(mixed_column(name, [own.get(name, "") for own in records]) for name in names)
    separator = next(iter(chosen.values())).separator
    return _Unpivoted(files.name, cells, 1, files.digest, separator, warnings=warnings, places=places)


def _refuse_stray_ages(grid: Grid, asked: Sequence[str]) -> None:
    """A first or last age whose heading cannot be read would be lost without a trace."""
    for at in (own for own in (grid.ages[0] - 1, grid.ages[-1] + 1) if grid.origin < own < grid.beside.stop):
        heading, filled = grid.headings[at], [number_style(own) is not None for own in grid.texts(at)]
        is_unclear = is_missing(heading) or re.search(r"#|(?<!\d)\d{1,3}(?!\d)|\d[-/.]\d|^inf$", heading)
        is_known = fold(heading) in map(fold, asked) or re.search("(?i)prem|ult|total", heading)
        # The last age is known for the oldest origins alone.
        if is_unclear and not is_known and any(filled) and all(filled) == (at < grid.ages[0]):
            raise InputError(
                f"The grid from row {min(grid.rows)} of {grid.place} has numbers beside its ages under "
                f"{heading!r}, which is no age. Head that column like the others, or name it in words."
            )


def _refuse_overflow(grid: Grid, number: int) -> None:
    """A number under no heading may be an age's, or the rest of an unquoted 1,234."""
    last = max(at for at, own in enumerate(grid.headings) if own)
    unheaded = [at for at in range(grid.ages[0], grid.ages[-1]) if not grid.headings[at]]
    for at in [*unheaded, *range(last + 1, len(grid.headings))[: grid.separator is not None]]:
        if (text := cell_text(grid.rows[number][at]).strip())[:1].isdigit():
            raise InputError(
                f"Row {number} of {grid.place} has {text!r} under no heading. Give its column one, or put "
                "quotes round each number that holds the separator."
            )


def chosen_grid(grids: Sequence[Grid], key: str, name: str | int, file: str) -> Grid:
    """By its number, a whole title, or words of one. A title counts before a sheet's or a file's name."""
    if isinstance(name, int):
        found = list(grids[name - 1 : name])
    else:
        whole = [own for own in grids if fold(name) in map(fold, own.names)]
        words = f" {words_of(name)} "
        titled = [own for own in grids if any(words in f" {words_of(each)} " for each in own.names[:-1])]
        found = whole or titled or [own for own in grids if words in f" {words_of(own.file)} "]
    if len(found) == 1:
        return found[0]
    shown = "; ".join(
        f"{at} from row {min(own.rows)} of {own.place}" + "".join(f", {each!r}" for each in own.titles[-2:])
        for at, own in enumerate(grids, 1)
        if own in found or not found
    )
    raise InputError(
        f"{file} has {len(found) or 'no'} grids called {name!r}. Set `{key}` to the title or the number of "
        f"one: {shown}."
    )
