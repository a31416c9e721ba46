"""Several files' rows as one table, in which each row still knows its place."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np
import pyarrow as pa

from lossweave._intake.labels import fold
from lossweave._intake.table import Column, Part, Table, check_size, trimmed
from lossweave._model.source import FileFormat
from lossweave.errors import InputError


def with_partitions(table: Table, partitions: Mapping[str, str]) -> Table:
    known = {fold(own.name) for own in table.columns}
    added = (
        Column(name, trimmed(pa.chunked_array([pa.repeat(value, len(table))])))
        for name, value in partitions.items()
        if fold(name) not in known
    )
    return replace(table, columns=(*table.columns, *added))


def joined(tables: Sequence[Table], name: str, form: FileFormat, needed: Sequence[str]) -> Table:
    """With the columns that they all have, matched by name."""
    for table in tables:
        for column in needed:
            table.column(column)
    _refuse_mixed_conventions(tables, form)
    starts = list(accumulate(map(len, tables), initial=0))
    counts = [Counter(fold(column.name) for column in table.columns) for table in tables]
    shared = [own.name for own in tables[0].columns if all(each[fold(own.name)] == 1 for each in counts)]
    check_size(name, starts[-1], len(shared))
    placed = list(zip(tables, starts, strict=False))
    return Table(
        name,
        tuple(_end_to_end([table.column(own) for table in tables]) for own in shared),
        first_row=1,
        sheets=tuple(dict.fromkeys(own for table in tables for own in table.sheets)),
        short_rows=tuple(start + row for table, start in placed for row in table.short_rows),
        warnings=[own for table in tables for own in table.warnings],
        parts=tuple(Part(table.name, start, table.first_row) for table, start in placed),
    )


def _refuse_mixed_conventions(tables: Sequence[Table], form: FileFormat) -> None:
    """One file's "1,5" would make another's "1,234" a little over 1."""
    by_separator = {own.separator: own for own in tables if own.separator in (",", ";")}
    if len(by_separator) > 1 and form.decimal is None:
        raise InputError(
            f"{by_separator[','].name} is separated by commas and {by_separator[';'].name} by semicolons, so "
            "their numbers may be written differently. Save them alike, or set `decimal`."
        )


def _end_to_end(columns: Sequence[Column]) -> Column:
    is_alike = len({own.cells.type for own in columns}) == 1
    pieces = [own.cells if is_alike else own.text.cast(pa.string()) for own in columns]
    cells = pa.chunked_array([chunk for own in pieces for chunk in own.chunks], pieces[0].type)
    if all(own.stored is None for own in columns):
        return Column(columns[0].name, cells)
    stored = [np.full(len(own.cells), np.nan) if own.stored is None else own.stored for own in columns]
    return Column(columns[0].name, cells, np.concatenate(stored))
