"""An xlsx file made fit for calamine, which drops error cells and holds a sheet as a full rectangle."""

import io
import re
import zipfile
import zlib

import numpy as np

from lossweave._arrays import Ints
from lossweave.errors import InputError

_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_ERROR = re.compile(rb'(<(?:\w+:)?c\b[^>]*?\bt=")e"')
_EMPTY = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="[^>]*/>')
_CELL = re.compile(rb'(<(?:\w+:)?c\b[^>]*?\br=")([A-Z]{1,3})([0-9]{1,7})"')
_WIDEST_GAP = 256
"""Of empty rows or columns, in a sheet that is closed up."""
_ROOM, _MOST_SPARSE = 2_000_000, 20
"""A rectangle may have so many cells, and so many more for each that is filled."""
_MOST_UNPACKED = 2**31


def legible(content: bytes, name: str) -> bytes:
    """With errors as their text, and far-away cells moved near. Any other kind of file stays as it is."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as book:
            if sum(own.file_size for own in book.infolist()) > _MOST_UNPACKED:
                raise InputError(f"{name} unpacks to over {_MOST_UNPACKED >> 30} GB. Save the claims as csv.")
            changed = {}
            for part in filter(_SHEET.fullmatch, book.namelist()):
                if (own := _closed_up(_ERROR.sub(rb'\1str"', sheet := book.read(part)), name)) != sheet:
                    changed[part] = own
            if not changed:
                return content
            with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
                for part in dict.fromkeys(book.namelist()):
                    copy.writestr(part, changed.get(part) or book.read(part))
            return packed.getvalue()
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        if isinstance(error, InputError):
            raise
        return content  # It is for calamine to say what is wrong with it.


def _closed_up(sheet: bytes, name: str) -> bytes:
    filled = _EMPTY.sub(b"", sheet)
    letters, numbers, cells = set(), set(), 0
    for cell in _CELL.finditer(filled):
        letters.add(cell[2])
        numbers.add(cell[3])
        cells += 1
    columns, rows = sorted(map(_column_number, letters)), sorted(map(int, numbers))
    room = _ROOM + _MOST_SPARSE * cells
    if not cells or columns[-1] * rows[-1] <= room:
        return sheet
    across, down = _moved(columns), _moved(rows)
    if across[columns[-1]] * down[rows[-1]] > room:
        raise InputError(f"{name} has a sheet whose cells lie far apart. Copy the claims to a new workbook.")
    return _CELL.sub(
        lambda own: b'%s%s%d"' % (own[1], _letters(across[_column_number(own[2])]), down[int(own[3])]), filled
    )


def _moved(places: list[int]) -> dict[int, int]:
    gaps: Ints = np.diff(places, prepend=0)
    return dict(zip(places, np.cumsum(np.where(gaps > _WIDEST_GAP, 2, gaps)).tolist(), strict=True))


def _column_number(letters: bytes) -> int:
    return sum((own - 64) * 26**place for place, own in enumerate(reversed(letters)))


def _letters(number: int) -> bytes:
    return _letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""
