"""The rows under a text file's header, read so that none is lost or shifted."""

import csv
import io
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lossweave._intake.labels import PADDING
from lossweave._intake.table import bools, first, trimmed
from lossweave._intake.threads import side_by_side
from lossweave.errors import InputError

_BLOCK_BYTES, _PIECE_BYTES = 1 << 24, 1 << 22
_LINE_END = re.compile(b"\n")

_Rows = tuple[list[pa.ChunkedArray], dict[int, str]]
"""The columns of the rows that have the right width, and the text of the others."""


@dataclass(frozen=True)
class Layout:
    name: str
    separator: str
    named: int
    """The number of cells in the header."""
    width: int
    """The number of cells in a row: more, where rows end in separators that the header lacks."""
    first_row: int

    def ragged(self, row: int, cells: int) -> InputError:
        return InputError(
            f"{self.name}, row {self.first_row + row}: it has {cells} cells, and the header has "
            f"{self.named}. Put quotes round a cell that holds {self.separator!r}, "
            "or set `separator` or `header_row`."
        )


def read_records(body: memoryview, layout: Layout) -> tuple[list[pa.ChunkedArray], tuple[int, ...]]:
    """The trimmed text of each named column, and the rows that had too few cells."""
    if not body:
        return [], ()
    columns, misfits = _in_pieces(body, layout) or _whole(body, layout)
    split = {row: _split_misfit(text, row, layout) for row, text in misfits.items()}
    for index in range(layout.width):  # in place, to hold only one column twice
        columns[index] = trimmed(_with_misfits(columns[index], split, index))
    pa.default_memory_pool().release_unused()
    for unnamed in columns[layout.named :]:
        if (filled := bools(pc.not_equal(unnamed, ""))).any():
            raise layout.ragged(first(filled), layout.width)
    return columns[: layout.named], tuple(row for row, cells in split.items() if cells)


def _in_pieces(body: memoryview, layout: Layout) -> _Rows | None:
    """Cut at line ends, and parsed side by side. None if a cell holds one, as the cut may be within it."""
    cuts = [0]
    while cuts[-1] < len(body):
        end = _LINE_END.search(body, cuts[-1] + _PIECE_BYTES)
        cuts.append(end.end() if end else len(body))

    def of_piece(ends: tuple[int, int]) -> _Rows | None:
        with suppress(pa.ArrowInvalid, csv.Error):
            piece = body[slice(*ends)]
            if ends[1] < len(body):
                _check_last_line(piece.tobytes(), layout)
            rows = _parse(piece, layout)
            return None if _has_line_breaks(*rows) else rows
        return None

    chunks: list[list[pa.Array]] = [[] for _ in range(layout.width)]
    misfits, before = dict[int, str](), 0
    for piece in side_by_side(of_piece, pairwise(cuts), len(body) * (len(cuts) > 2)):
        if piece is None:
            return None
        columns, own = piece
        for gathered, column in zip(chunks, columns, strict=True):
            gathered += column.chunks
        misfits |= {before + row: text for row, text in own.items()}
        before += len(columns[0]) + len(own)
    return [pa.chunked_array(own, pa.string()) for own in chunks], misfits


def _check_last_line(piece: bytes, layout: Layout) -> None:
    """Raises `csv.Error` if it leaves a quote open, which Arrow would close without a word."""
    line = piece[piece.rfind(b"\n", 0, -1) + 1 :].decode()
    list(csv.reader([line], delimiter=layout.separator, strict=True))


def _whole(body: memoryview, layout: Layout) -> _Rows:
    try:
        rows = _parse(body, layout)
    except pa.ArrowInvalid as error:
        _check_quotes(body, layout)
        raise InputError(f"{layout.name} cannot be split into rows ({error}). Save it again.") from None
    if _has_line_breaks(*rows):
        _check_quotes(body, layout)
    return rows


def _parse(body: memoryview, layout: Layout) -> _Rows:
    misfits: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        misfits[row.number - 1] = row.text
        return "skip"

    names = [str(index) for index in range(layout.width)]
    table = pyarrow.csv.read_csv(
        pa.py_buffer(body),
        # Arrow numbers the rows only when it reads on one thread.
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
        pyarrow.csv.ParseOptions(
            delimiter=layout.separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    return list(table.columns), misfits


def _has_line_breaks(columns: list[pa.ChunkedArray], misfits: dict[int, str]) -> bool:
    buffers = (chunk.buffers()[2] for column in columns for chunk in column.chunks)
    texts = chain((buffer.to_pybytes() for buffer in buffers if buffer), map(str.encode, misfits.values()))
    return any(b"\n" in text or b"\r" in text for text in texts)


def _check_quotes(body: memoryview, layout: Layout) -> None:
    """Arrow lets a quote that is never closed swallow the rows after it without a word."""
    lines = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="")
    row = layout.first_row
    try:
        for _ in csv.reader(lines, delimiter=layout.separator, strict=True):
            row += 1
    except csv.Error:
        raise InputError(
            f'{layout.name}, row {row}: a quote (") opens a cell and does not close it. '
            "Close or remove it; a quote inside a quoted cell is written twice."
        ) from None


def _split_misfit(text: str, row: int, layout: Layout) -> list[str]:
    """The cells of a row of the wrong width; none if it is blank."""
    if not text.strip(PADDING + layout.separator + '"'):
        return []
    try:
        cells = next(csv.reader([text], delimiter=layout.separator))
    except csv.Error:
        raise layout.ragged(row, text.count(layout.separator) + 1) from None
    # Even an empty cell too many is refused: an unquoted 1,234 before an empty last cell looks so.
    if len(cells) > layout.width:
        raise layout.ragged(row, len(cells))
    if layout.named <= len(cells) < layout.width:
        raise InputError(
            f"{layout.name}, row {layout.first_row + row}: it has {len(cells)} cells, and most rows have "
            f"{layout.width}. Put quotes round each cell that holds {layout.separator!r}."
        )
    return cells


def _with_misfits(column: pa.ChunkedArray, misfits: dict[int, list[str]], index: int) -> pa.ChunkedArray:
    """The column with the rows that were set aside back in their places."""
    if not misfits:
        return column
    added = pa.array([cells[index] if index < len(cells) else "" for cells in misfits.values()], pa.string())
    joined = pa.chunked_array([*column.chunks, added])
    places = np.fromiter(misfits, dtype=np.int64)
    if places[0] == len(column):
        return joined
    before = places - np.arange(len(places))
    return joined.take(np.insert(np.arange(len(column)), before, np.arange(len(column), len(joined))))
