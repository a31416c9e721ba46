"""Columns of numbers, with one decimal mark decided for all of them.

Cells that differ only in their digits have the same shape. A column has few shapes, so one cell of
each is parsed in Python and Arrow converts the rest in the same way.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._intake.number_styles import NumberStyle, is_missing, number_style
from lossweave._intake.table import Column, Table, bools, first, is_text
from lossweave._intake.threads import side_by_side
from lossweave._model.source import DecimalMark

_DIGITS_TO_NINE = bytes.maketrans(b"012345678", b"9" * 9)
_MARK_NAMES = {".": "a decimal point", ",": "a decimal comma"}
_SET_DECIMAL = 'Set `decimal = "."` or `decimal = ","`.'


@dataclass(eq=False)
class Readings:
    """A column's values under each decimal mark; NaN where a cell is not a number under it."""

    column: Column
    under: dict[DecimalMark, Floats]
    missing: Bools
    currencies: dict[str, int] = field(default_factory=dict)
    """Each currency that is written, and a row with it."""
    multiples: dict[str, int] = field(default_factory=dict)

    def begin(self, rows: slice) -> None:
        """With the numbers that the file stores as such."""
        for values in self.under.values():
            values[rows] = np.nan if self.column.stored is None else self.column.stored[rows]

    def only(self, mark: DecimalMark) -> Bools:
        """The cells that are numbers under this mark and not under the other."""
        return ~np.isnan(self.under[mark]) & np.isnan(self.under["," if mark == "." else "."])

    def unreadable(self) -> Bools:
        return ~(np.isfinite(self.under["."]) | np.isfinite(self.under[","]) | self.missing)

    def ambiguous(self) -> Bools:
        return (self.under["."] < self.under[","]) | (self.under["."] > self.under[","])


def read_numbers(
    table: Table,
    columns: Sequence[Column],
    rows: Bools,
    decimal: DecimalMark | None,
    *,
    percent: bool = False,
    if_ambiguous: str = _SET_DECIMAL,
) -> list[Floats]:
    """Each column's numbers, with NaN for a missing one. Only `rows` must be readable."""
    readings = [read_both_ways(column, rows, percent) for column in columns]
    for reading in readings:
        complaint = "is not a number. Correct the cell, or empty it."
        if (unreadable := rows & reading.unreadable()).any() and (text := reading.column[first(unreadable)])[
            :1
        ] == "#":
            complaint = (
                "is a formula's error. Correct it, or leave such rows out with "
                f'exclude = {{ "{reading.column.name}" = "{text}" }}.'
            )
        table.refuse(reading.column, unreadable, complaint)
        if {"m", "mm"} <= reading.multiples.keys():
            complaint = "stands beside amounts in MM, so its M may mean a thousand. Write the amounts out."
            raise table.error(reading.column, reading.multiples["m"], complaint)
    _refuse_mixed_currencies(table, readings)
    mark = decimal or _shown_mark(table, readings, rows) or _assumed_mark(table, readings, rows, if_ambiguous)
    for reading in readings:
        complaint = f"is not a number with {_MARK_NAMES[mark]}. Correct the cell, or `decimal`."
        table.refuse(reading.column, rows & ~reading.missing & ~np.isfinite(reading.under[mark]), complaint)
    found = (reading.under[mark] for reading in readings)
    return [np.where(np.isinf(own), np.nan, own) if np.isinf(own).any() else own for own in found]


def read_both_ways(column: Column, rows: Bools, percent: bool = False) -> Readings:
    """Judges nothing. Currencies are noted in `rows` only."""
    if column.stored is not None and not is_text(column.cells):
        return Readings(column, {".": column.stored, ",": column.stored}, np.isnan(column.stored))
    readings = Readings(column, {".": np.empty(len(rows)), ",": np.empty(len(rows))}, np.zeros_like(rows))

    def read(start: int) -> list[tuple[Ints, NumberStyle]]:
        """Fills in the rows of one piece."""
        styles = []
        readings.begin(slice(start, start + column.piece_starts.step))
        for places, cells in _shapes(column, start):
            style = number_style(example := cells[0].as_py())
            if style is None or (style.percent and not percent):
                readings.missing[places] = is_missing(example)
                continue
            for mark in style.grouping:
                readings.under[mark][places] = _convert(cells, style, mark)
            if style.multiple or style.currency:
                styles.append((places, style))
        return styles

    for places, style in chain.from_iterable(side_by_side(read, column.piece_starts, len(rows))):
        if style.multiple and rows[places].any():
            readings.multiples.setdefault(style.multiple, int(places[first(rows[places])]))
        if style.currency and rows[places].any():
            readings.currencies.setdefault(style.currency, int(places[first(rows[places])]))
    return readings


def _shapes(column: Column, start: int) -> Iterator[tuple[Ints, pa.Array]]:
    """The rows and the cells of each shape in one piece, apart from those that are stored as numbers."""
    piece = column.piece(start)
    validity, offsets, data = piece.buffers()
    masked = pa.py_buffer((data.to_pybytes() if data else b"").translate(_DIGITS_TO_NINE))
    shapes = pc.dictionary_encode(
        pa.Array.from_buffers(piece.type, len(piece), [validity, offsets, masked], offset=piece.offset)
    )
    # "0.250" cannot be grouped in thousands, so a leading zero makes another shape.
    is_prefixed = pc.any(pc.match_substring_regex(shapes.dictionary, "^[^9]+9")).as_py()
    zeros = pc.match_substring_regex(piece, "^[^0-9]*0") if is_prefixed else pc.starts_with(piece, "0")
    codes = 2 * shapes.indices.to_numpy() + bools(zeros)
    order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
    if column.stored is not None:
        order = order[np.isnan(column.stored[start + order])]
    for places in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        if len(places):
            yield start + places, piece.take(places)


def _convert(cells: pa.Array, style: NumberStyle, decimal: DecimalMark) -> Floats:
    if style.stop - style.start < len(cells[0].as_py()):
        cells = pc.utf8_slice_codeunits(cells, style.start, style.stop)
    if style.grouping[decimal]:
        cells = pc.replace_substring(cells, style.grouping[decimal], "")
    if decimal == ",":
        cells = pc.replace_substring(cells, ",", ".")
    if style.power:  # As text, since 4.35 × 100 is not quite 435.
        cells = pc.binary_join_element_wise(
            cells, *(pa.scalar(own, cells.type) for own in (str(style.power), "e"))
        )
    return floats(cells.cast(pa.float64()).to_numpy()) / (style.sign * (100 if style.percent else 1))


def _refuse_mixed_currencies(table: Table, readings: Sequence[Readings]) -> None:
    places = {name: (each.column, row) for each in readings for name, row in each.currencies.items()}
    if len(places) > 1:
        (column, row), other = sorted(places.values(), key=lambda place: place[1])[:2]
        raise table.error(
            *other,
            f"is in another currency than {column[row]!r} in {table.row_name(row)}. "
            "Convert the amounts to one currency.",
        )


def _shown_mark(table: Table, readings: Sequence[Readings], rows: Bools) -> DecimalMark | None:
    """The decimal mark that some cell proves."""
    proofs: dict[DecimalMark, tuple[int, Column, int]] = {}
    for reading in readings:
        for mark in reading.under:
            if count := int(np.count_nonzero(proving := rows & reading.only(mark))):
                proofs.setdefault(mark, (count, reading.column, first(proving)))
    if len(proofs) < 2:
        return next(iter(proofs), None)
    rare, usual = sorted(proofs, key=lambda mark: proofs[mark][0])
    _, column, row = proofs[usual]
    raise table.error(
        *proofs[rare][1:],
        f"is written for {_MARK_NAMES[rare]}, but {column[row]!r} in {table.row_name(row)} for "
        f"{_MARK_NAMES[usual]}. Write all numbers in one way.",
    )


def _assumed_mark(table: Table, readings: Sequence[Readings], rows: Bools, cure: str) -> DecimalMark:
    """The point, where no cell proves a mark and the choice is either harmless or plain."""
    for reading in readings:
        if not (ambiguous := rows & reading.ambiguous()).any():
            continue
        row = first(ambiguous)
        point, comma = reading.under["."], reading.under[","]
        # 500 beside 1.234 suggests thousands; three places in every cell suggest a number format.
        fixed_places = (np.abs(point) < np.abs(comma))[rows & (np.abs(point) > 0)].all()
        if table.separator != "," or not fixed_places or reading.currencies or reading.multiples:
            raise table.error(reading.column, row, f"can mean {point[row]:g} or {comma[row]:g}. {cure}")
        table.warn(
            f"{reading.column[row]!r} in column {reading.column.name!r} was read as {point[row]:g} and not "
            f"{comma[row]:g}, as is usual in a comma-separated file. {cure}"
        )
    return "."
