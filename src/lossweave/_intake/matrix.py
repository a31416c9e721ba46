"""A square matrix whose rows and columns are labelled with lines."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lossweave._arrays import Floats
from lossweave._intake.files import open_table
from lossweave._intake.labels import fold
from lossweave._intake.numbers import read_numbers
from lossweave._intake.table import Column, Table
from lossweave._model.source import FileFormat
from lossweave.errors import InputError, suggestion

_IF_AMBIGUOUS = "Write one entry with more or fewer than three decimals."


def read_matrix(path: Path, lines: Sequence[str]) -> Floats:
    """The file's matrix in the order of `lines`; the file may hold other lines too.

    A blank entry takes the value of its mirror image, and a blank on the diagonal is 1.
    Neither symmetry nor definiteness is checked.
    """
    table = open_table(path, FileFormat(), lines)
    columns = [table.column(line) for line in lines]
    rows = _rows_of(table, lines, [column for column in table.columns if column not in columns])
    _refuse_shifted_rows(table, rows)
    chosen = np.isin(np.arange(len(table)), rows)
    numbers = read_numbers(table, columns, chosen, None, percent=True, if_ambiguous=_IF_AMBIGUOUS)
    matrix = np.column_stack(numbers)[rows]
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), nan=1))
    for row, column in np.argwhere(np.isnan(matrix))[:1].tolist():
        raise InputError(
            f"{table.name}, {table.row_name(rows[row])}, column {columns[column].name!r}: there is no entry "
            f"for {lines[row]!r} and {lines[column]!r}, here or across the diagonal. Give one, even if 0."
        )
    return matrix


def _rows_of(table: Table, lines: Sequence[str], candidates: list[Column]) -> list[int]:
    """The row of each line, from the column that holds most of their names."""
    names = set(map(fold, lines))
    found = {column: len(names.intersection(map(fold, column.distinct.texts))) for column in candidates}
    if not any(found.values()):
        raise InputError(
            f"{table.name} does not name its rows. Put the lines' names down the first column, "
            "under a corner cell that may be empty."
        )
    labels = max(found, key=lambda column: found[column]).distinct
    keys = np.array([fold(text) for text in labels.texts])[labels.codes]
    rows = []
    for line in lines:
        matches = np.flatnonzero(keys == fold(line)).tolist()
        if not matches:
            raise InputError(
                f"{table.name} has no row {line!r}. {suggestion(line, filter(None, labels.texts))}"
            )
        if len(matches) > 1:
            places = " and ".join(map(table.row_name, matches[:2]))
            raise InputError(f"{table.name} has {line!r} in both {places}. Keep one.")
        rows.append(matches[0])
    return rows


def _refuse_shifted_rows(table: Table, rows: list[int]) -> None:
    """An upper triangle typed without its leading blanks slides to the left, under the wrong names."""
    top, bottom = min(rows), max(rows)
    if bottom in table.short_rows and _filled(table, bottom) < _filled(table, top):
        raise InputError(
            f"{table.name}, {table.row_name(bottom)}: it is shorter than the rows above, so its entries may "
            "stand under the wrong names. Write a separator for each empty cell."
        )


def _filled(table: Table, row: int) -> int:
    return sum(bool(column[row]) for column in table.columns)
