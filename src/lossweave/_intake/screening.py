"""Set aside the rows that hold no claim, and those that the model file leaves out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import takewhile

import numpy as np
import pyarrow.compute as pc

from lossweave._arrays import Bools, Floats
from lossweave._intake.frames import cell_text
from lossweave._intake.labels import counted, fold
from lossweave._intake.number_styles import is_missing, number_style
from lossweave._intake.numbers import read_numbers
from lossweave._intake.pieces import zero_outside
from lossweave._intake.status import Status, Statuses, set_aside
from lossweave._intake.table import Column, Table, bools, is_text
from lossweave._intake.totals import dateless_totals, find_totals, total_labels
from lossweave._model.source import RowSelection, Value, Values
from lossweave.errors import InputError, suggestion

_MAX_NOTES = 50


@dataclass(frozen=True, eq=False)
class Screened:
    statuses: Statuses
    numbers: list[Floats]
    """The amounts, and then the other numbers."""


def screen(
    table: Table,
    source: RowSelection,
    amounts: Sequence[Column],
    others: Sequence[Column],
    date: Column | None,
    summed_by: Sequence[Column] | None = (),
    ids: Sequence[Column] = (),
) -> Screened:
    """The status of each row, and its numbers. `date` is a column that every true row has filled.

    `summed_by` and `ids` are those of `find_totals`.
    """
    statuses = _blanks_and_notes(table)
    set_aside(statuses, _repeated_headers(amounts), Status.REPEATED_HEADER)
    labels = total_labels(table, amounts)
    if date is not None:
        set_aside(statuses, dateless_totals(labels, date), Status.TOTAL_ROW)
    set_aside(statuses, _left_out(table, source), Status.FILTERED_OUT)
    numbers = read_numbers(table, [*amounts, *others], statuses == Status.USED, source.decimal)
    sums = summed(numbers[: len(amounts)])
    for span, file in table.files or [(slice(0, None), table)]:
        if file is not table:  # Each has its own totals.
            labels = total_labels(file, [file.column(own.name) for own in amounts])
        by = (
            None
            if summed_by is None or "sums" in source.accept
            else [file.column(own.name) for own in summed_by]
        )
        own_ids = [file.column(own.name) for own in ids] if file is not table else ids
        totals = find_totals(
            file, statuses[span], sums[span], labels, date and file.column(date.name), by, own_ids
        )
        set_aside(statuses[span], totals, Status.TOTAL_ROW)
    if not (statuses == Status.USED).any():
        filtered = (statuses == Status.FILTERED_OUT).any()
        cure = "Check `filter` and `exclude`." if filtered else "Check that it is complete."
        raise InputError(" ".join([f"{table.name} has no row left to read. {cure}", *table.warnings]))
    _warn_of_short_rows(table, statuses)
    return Screened(statuses, numbers)


def summed(columns: Sequence[Floats]) -> Floats:
    """Each row's amounts that are not missing. A lone column with no gap is not copied."""
    return reduce(np.add, (zero_outside(own, ~np.isnan(own)) for own in columns))


def claim_rows(table: Table) -> Bools:
    """The rows that look like claims, before it is known what the columns are."""
    rows: Bools = _blanks_and_notes(table) == Status.USED
    if not rows.any():
        raise InputError(f"{table.name} has no rows of claims. Check that it is complete.")
    labelled = np.any([np.zeros_like(rows), *total_labels(table, []).values()], axis=0)
    return rows & ~labelled if 2 * labelled.sum() < rows.sum() else rows


def as_labels(values: Values) -> list[str]:
    """The values of a model file as a cell would show them."""
    listed: list[Value] = values if isinstance(values, list) else [values]
    return [cell_text(value) for value in listed]


def label_key(text: str) -> str:
    """Like `fold`, and the same for 7 and the 7.0 that a column of floats is exported as."""
    return fold(re.sub(r"^(-?\d+)\.0$", r"\1", text))


def _blanks_and_notes(table: Table) -> Statuses:
    blank = np.ones(len(table), dtype=bool)
    for column in table.columns:
        if blank.any():
            blank &= column.is_blank()
    statuses = np.where(blank, np.uint8(Status.BLANK), np.uint8(Status.USED))
    set_aside(statuses, _notes(table, statuses), Status.NOTE)
    return statuses


def _repeated_headers(amounts: Sequence[Column]) -> Bools:
    """Files that were joined end to end repeat their header."""
    column = amounts[0]
    if not is_text(column.cells) or number_style(column.name) or is_missing(column.name):
        return np.zeros(len(column.cells), dtype=bool)
    return bools(pc.equal(column.cells, column.name))


def _notes(table: Table, statuses: Statuses) -> Bools:
    """Rows under the last claim that hold one cell of words, such as "Source: claims system"."""
    notes = np.zeros(len(table), dtype=bool)
    if len(table.columns) == 1:
        return notes
    for span, _ in table.files or [(slice(0, None), table)]:
        used = statuses[span] == Status.USED
        start = max(used.size - _MAX_NOTES, 0) if used[-_MAX_NOTES:].all() else 0
        last = span.start + start + np.flatnonzero(used[start:])[::-1][:_MAX_NOTES]
        notes[list(takewhile(partial(_is_note, table), last.tolist()))] = True
    return notes


def _is_note(table: Table, row: int) -> bool:
    cells = [text for column in table.columns if (text := column[row])]
    words = not any(map(number_style, cells)) and any(re.search(r"[^\W\d]{4}|--", text) for text in cells)
    # A note with commas in it, written without quotes, falls into several cells.
    return words and (len(cells) == 1 or bool(re.match(r"[#*]|[^\W\d][\w ]*:", cells[0])))


def _left_out(table: Table, source: RowSelection) -> Bools:
    left_out = np.zeros(len(table), dtype=bool)
    for name, values in (source.filter or {}).items():
        left_out |= ~rows_with(table, table.column(name), values, "filter")
    for name, values in (source.exclude or {}).items():
        left_out |= rows_with(table, table.column(name), values, "exclude")
    return left_out


def rows_with(table: Table, column: Column, values: Values, key: str) -> Bools:
    present = [label_key(text) for text in column.distinct.texts]
    wanted = {label_key(label): label for label in as_labels(values)}
    for absent in sorted(wanted.keys() - set(present)):
        table.warn(
            f"`{key}` names {wanted[absent]!r}, which no row has in column {column.name!r}. "
            + suggestion(wanted[absent], column.distinct.texts[:1000])
        )
    return np.array([text in wanted for text in present])[column.distinct.codes]


def _warn_of_short_rows(table: Table, statuses: Statuses) -> None:
    if short := [row for row in table.short_rows if statuses[row] == Status.USED]:
        table.warn(
            f"fewer cells than the header in {counted(len(short), 'row')}, first in "
            f"{table.row_name(short[0])}. The last cells were taken as empty; check that none is shifted."
        )
