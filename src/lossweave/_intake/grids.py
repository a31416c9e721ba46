"""Sheets of cells as tables, whether they are of a workbook or a web page."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lossweave._intake.frames import cell_text, mixed_column
from lossweave._intake.header import HEAD_ROWS, Header, find_header, names_found
from lossweave._intake.labels import fold
from lossweave._intake.number_styles import number_style
from lossweave._intake.table import Table
from lossweave._model.source import FileFormat
from lossweave.errors import InputError, suggestion

Merged = tuple[tuple[int, int], tuple[int, int]]
"""The row and the column of its first cell, and of its last."""

_YEARS = range(1900, 2101)
_ALIKE = 0.6
"""The share of their columns that two sheets have in common."""


class Sheet(NamedTuple):
    rows: list[list[object]]
    merged: list[Merged]

    def head(self, extra_rows: int = 0) -> list[list[str]]:
        return [[cell_text(value) for value in row] for row in self.rows[: HEAD_ROWS + extra_rows]]

    def header(self, form: FileFormat, wanted: Sequence[str], name: str) -> Header:
        return find_header(self.head(form.header_row or 0), wanted, form.header_row, name)


def named_sheets(names: Sequence[str], form: FileFormat, file: str) -> list[str]:
    found = []
    for sheet in form.sheet if isinstance(form.sheet, list) else [form.sheet]:
        alike = [own for own in names if own == sheet] or [n for n in names if fold(n) == fold(str(sheet))]
        if isinstance(sheet, int) and sheet <= len(names):
            alike = [names[sheet - 1]]
        if len(alike) != 1:
            raise InputError(f"{file} has no sheet {sheet!r}. {suggestion(str(sheet), names)}")
        if alike[0] in found:
            raise InputError(f"`sheet` names {alike[0]!r} twice. Remove one.")
        found += alike
    return found


def chosen_sheets(
    sheets: Mapping[str, Sheet], form: FileFormat, wanted: Sequence[str], name: str
) -> list[str]:
    """Those that are named, or the one with the wanted columns. With none wanted, all that are alike."""
    if form.sheet is not None:
        return list(sheets)
    if not sheets:
        raise InputError(f"{name} shows no sheet of cells. Name a hidden one with `sheet`.")
    found = {title: names_found(own.head(), wanted) for title, own in sheets.items()}
    complete = [title for title in sheets if wanted and found[title] == len(set(map(fold, wanted)))]
    if len(complete) > 1:
        raise InputError(
            f"{name} has these columns on {len(complete)} sheets: {', '.join(map(repr, complete))}. "
            "Pick one with `sheet`, or give it the list of those that belong together."
        )
    if wanted:
        return [max(sheets, key=lambda title: (found[title], len(sheets[title].rows)))]
    alike: dict[frozenset[str], list[str]] = {}
    for title, own in sheets.items():
        names = own.header(form, (), name).names if any(map(any, own.head())) else []
        keys = frozenset(filter(None, map(fold, names)))
        like = next((other for other in alike if len(keys & other) >= _ALIKE * len(keys | other)), keys)
        alike.setdefault(like, []).append(title)
    return max(alike.values(), key=lambda titles: sum(len(sheets[own].rows) - 1 for own in titles))


def table_of_sheet(sheet: Sheet, name: str, title: str, form: FileFormat, wanted: Sequence[str]) -> Table:
    name = f"{name}, sheet {title!r}" if title else name
    (header, names), rows = sheet.header(form, wanted, name), sheet.rows
    for (top, left), (bottom, _) in sheet.merged:
        # A label or a date holds for all its rows. An amount would be counted in each.
        value = rows[top][left] if header < top < len(rows) and left < len(rows[top]) else ""
        if value != "" and (not isinstance(value, int | float) or value in _YEARS) and not _is_amount(value):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = value
    cells = list(zip(*rows[header:], strict=True))
    columns = tuple(mixed_column(own, values[1:]) for own, values in zip(names, cells, strict=True))
    return Table(name, columns, header + 2, sheets=(title,) if title else ())


def _is_amount(value: object) -> bool:
    is_year = isinstance(value, str) and value.strip() in map(str, _YEARS)
    return isinstance(value, str) and not is_year and number_style(value.strip()) is not None
