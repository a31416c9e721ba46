"""Which of a file's first rows holds the column names."""

import re
from collections.abc import Sequence
from statistics import median_low

from lossweave._intake.labels import fold
from lossweave.errors import InputError

HEAD_ROWS = 200
"""How far down a header is looked for."""

Rows = Sequence[Sequence[str]]

_NUMBER_OR_DATE = re.compile(r"\W*\d[\d\W]*")


def names_found(rows: Rows, wanted: Sequence[str]) -> int:
    """The most of the wanted names that any one row holds."""
    return max(_matches(rows, wanted), default=0)


def find_header(rows: Rows, wanted: Sequence[str], header_row: int | None, name: str) -> int:
    """The index of the row that holds the wanted names, or else of the one that looks like a header."""
    if header_row is not None:
        if header_row > len(rows) or not _filled(rows[header_row - 1]):
            raise InputError(f"{name} has nothing in row {header_row}. Correct `header_row`.")
        return header_row - 1
    if not any(map(_filled, rows)):
        raise InputError(f"{name} is empty. Check that it was saved in full.")
    matches = _matches(rows, wanted)
    if most := max(matches):
        best = [index for index, count in enumerate(matches) if count == most]
        # A title can be the same word as a column name.
        return next((index for index in best if len(_filled(rows[index])) > 1), best[0])
    return _first_row_of_words(rows)


def _matches(rows: Rows, wanted: Sequence[str]) -> list[int]:
    names = set(map(fold, wanted))
    return [len(names.intersection(map(fold, row))) for row in rows]


def _filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in row if fold(cell)]


def _first_row_of_words(rows: Rows) -> int:
    filled = {index: cells for index, row in enumerate(rows) if (cells := _filled(row))}
    usual = median_low(len(cells) for cells in list(filled.values())[len(filled) // 2 :])
    words = [index for index, cells in filled.items() if not any(map(_NUMBER_OR_DATE.fullmatch, cells))]
    # One name fewer is a table whose first column has none.
    for least in (usual, usual - 1):
        if wide_enough := [index for index in words if len(filled[index]) >= least]:
            return wide_enough[0]
    return next(index for index, cells in filled.items() if len(cells) >= usual)
