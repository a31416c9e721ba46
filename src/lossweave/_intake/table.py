"""Rows and columns, the same whichever kind of file they came from."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lossweave import _limits
from lossweave._arrays import Bools, Floats, Ints
from lossweave._intake.labels import PADDING, fold
from lossweave._intake.pieces import among, by_code
from lossweave._lazy import cached_property
from lossweave.errors import InputError, suggestion

Codes = NDArray[np.int32]

_PIECE_ROWS = 1 << 19


@dataclass(frozen=True, eq=False)
class Distinct:
    """Each different text once, so that it is parsed once. Row i holds `texts[codes[i]]`."""

    codes: Codes
    values: pa.Array

    @classmethod
    def of(cls, cells: pa.ChunkedArray) -> "Distinct":
        chunks = pc.dictionary_encode(cells).chunks
        return cls(np.concatenate([chunk.indices.to_numpy() for chunk in chunks]), chunks[-1].dictionary)

    @cached_property
    def texts(self) -> list[str]:
        return list(self.values.to_pylist())

    def counts(self, rows: Bools) -> NDArray[np.intp]:
        """How many of these rows hold each text."""
        return by_code(among(self.codes, rows), size=len(self.values))

    def rows_where(self, test: Callable[[str], object]) -> Bools:
        return self.rows_of(np.array([bool(test(text)) for text in self.texts]))

    def rows_of(self, flags: Bools) -> Bools:
        """From a flag for each text. Most tests give the same for all."""
        return flags[self.codes] if flags.any() != flags.all() else np.full(self.codes.size, flags.any())


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: pa.ChunkedArray
    """Trimmed text with no nulls, or numbers, dates or flags as the file stores them."""
    stored: Floats | None = None
    """The cells that the file stores as numbers, which no decimal mark applies to; NaN elsewhere."""

    @cached_property
    def text(self) -> pa.ChunkedArray:
        if is_text(self.cells):
            return self.cells
        return self.cells.cast(pa.string()).fill_null("")

    @cached_property
    def distinct(self) -> Distinct:
        return Distinct.of(self.text)

    @cached_property
    def repeats(self) -> bool:
        """Whether its texts are so few, as dates and labels are, that it pays to look at each only once."""
        head = self.text.slice(0, _PIECE_ROWS // 4)
        return bool(10 * pc.count_distinct(head).as_py() < len(head))

    def __getitem__(self, row: int) -> str:
        return str(self.cells[row].cast(pa.string()).as_py() or "")

    def cells_at(self, rows: Ints) -> pa.ChunkedArray:
        """The rows are in rising order. Arrow's `take` would first join all the column's chunks."""
        is_wanted = np.zeros(len(self.cells), np.bool_)
        is_wanted[rows] = True
        return self.cells.filter(pa.array(is_wanted))

    @property
    def piece_starts(self) -> range:
        return range(0, len(self.cells), _PIECE_ROWS)

    def piece(self, start: int) -> pa.Array:
        """The text of a run of rows that is small enough to make copies of."""
        return self.text.slice(start, _PIECE_ROWS).combine_chunks()

    def pieces(self) -> Iterator[pa.Array]:
        return map(self.piece, self.piece_starts)

    def is_blank(self) -> Bools:
        return bools(pc.equal(self.cells, "") if is_text(self.cells) else pc.is_null(self.cells))

    def matches(self, pattern: str) -> Bools:
        """Where the text holds a match of an RE2 pattern."""
        if self.repeats:
            return self.distinct.rows_of(bools(pc.match_substring_regex(self.distinct.values, pattern)))
        encoded = (pc.dictionary_encode(piece) for piece in self.pieces())
        return np.concatenate(
            [bools(pc.match_substring_regex(part.dictionary, pattern).take(part.indices)) for part in encoded]
        )


class Part(NamedTuple):
    """One of the files in a table."""

    name: str
    start: int
    first_row: int


class NoRowsError(InputError):
    """Which is no fault in one file of many, such as that of a month with no claims."""


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    """The file, and its sheet, as messages call them."""
    columns: tuple[Column, ...]
    first_row: int
    """The number that a spreadsheet shows beside the first row under the header."""
    digest: str = ""
    separator: str | None = None
    sheets: tuple[str, ...] = ()
    """Set where the workbook has more than one."""
    short_rows: tuple[int, ...] = ()
    """The rows of a text file that have fewer cells than its header."""
    warnings: list[str] = field(default_factory=list)
    parts: tuple[Part, ...] = ()

    def __post_init__(self) -> None:
        if not self.columns or len(self) == 0:
            raise NoRowsError(f"{self.name} has no rows under its column names. Check that it is complete.")

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def column(self, name: str) -> Column:
        found = [column for column in self.columns if column.name == name]
        found = found or [column for column in self.columns if fold(column.name) == fold(name)]
        if not found:
            raise no_such_column(self.name, name, [column.name for column in self.columns])
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns named {name!r}. Rename all but one.")
        return found[0]

    def row_name(self, row: int) -> str:
        if not self.parts:
            return f"row {self.first_row + row}"
        name, start, first_row = self.parts[bisect_right(self.parts, row, key=lambda own: own.start) - 1]
        return f"row {first_row + row - start} of {name}"

    @cached_property
    def files(self) -> list[tuple[slice, "Table"]]:
        """The rows of each, and those rows as a table whose warnings are this one's."""
        starts, found = [own.start for own in self.parts], []
        for part, span in zip(self.parts, map(slice, starts, [*starts[1:], len(self)]), strict=False):
            columns = tuple(
                Column(own.name, own.cells[span], None if own.stored is None else own.stored[span])
                for own in self.columns
            )
            found.append((span, Table(part.name, columns, part.first_row, warnings=self.warnings)))
        return found

    def error(self, column: Column, row: int, complaint: str) -> InputError:
        """An error that begins with the cell's place and value."""
        value = column[row] if len(column[row]) <= 60 else column[row][:57] + "..."
        return InputError(f"{self.name}, {self.row_name(row)}, column {column.name!r}: {value!r} {complaint}")

    def refuse(self, column: Column, rows: Bools, complaint: str) -> None:
        """Raise the error of the first of these rows, if there is one."""
        if count := np.count_nonzero(rows):
            others = f" The column has {count - 1:,} more like it." if count > 1 else ""
            raise self.error(column, first(rows), complaint + others)

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.name}: " + message)  # The sum keeps what is at stake.


def no_such_column(table: str, name: str, names: list[str]) -> InputError:
    return InputError(f"{table} has no column {name!r}. {suggestion(name, filter(None, names))}")


def check_size(name: str, rows: int, columns: int) -> None:
    if rows > _limits.MAX_ROWS:
        raise InputError(
            f"{name} has {rows:,} rows, and the limit is {_limits.MAX_ROWS:,}. "
            "Take out the small claims and set `threshold`, or sum the claims by period."
        )
    if columns > _limits.MAX_COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns, and the limit is {_limits.MAX_COLUMNS:,}. "
            "Take out those that the model does not use."
        )


def is_text(cells: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def trimmed(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    if not any(map(_may_be_padded, cells.chunks)):
        return cells
    return pc.utf8_trim(cells, PADDING).fill_null("")


def _may_be_padded(cells: pa.Array) -> bool:
    """No padding is printable ASCII, and that is far quicker to see than trimming is to do."""
    if cells.null_count or not (data := cells.buffers()[2]):
        return bool(cells.null_count)
    return bool(np.frombuffer(data, np.int8).min() <= ord(" "))


def bools(flags: pa.Array | pa.ChunkedArray) -> Bools:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)


def first(rows: Bools) -> int:
    return int(np.argmax(rows))
