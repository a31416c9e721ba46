"""CSV and its relatives: a separator, a header somewhere near the top, and rows of equal width."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from lossweave._intake.header import HEAD_ROWS, find_header, names_found
from lossweave._intake.records import Layout, read_records
from lossweave._intake.table import Column, Table, check_size, no_such_column
from lossweave._intake.text import guess_code_page, to_utf8, unicode_encoding
from lossweave._model.source import FileFormat

# A tie goes to the earlier one, because commas also stand inside numbers and text.
_SEPARATORS = "\t;|,"
_NO_SEPARATOR = "\x1f"
_HEAD_BYTES = 1 << 22


@dataclass(frozen=True)
class _Head:
    """The first rows as one separator splits them, with the byte at which each ends."""

    separator: str
    rows: list[list[str]]
    ends: list[int]

    def regularity(self) -> int:
        widths = Counter(len(row) for row in self.rows if len(row) > 1)
        return max(widths.values(), default=0)


def read_delimited(content: bytes, name: str, form: FileFormat, wanted: Sequence[str]) -> Table:
    known = form.encoding or unicode_encoding(content)
    encoding, doubt = (known, "") if known else guess_code_page(content, wanted)
    content = to_utf8(content, encoding, name, cure='Save it as "CSV UTF-8", or set `encoding`.')
    head = _best_head(content, form, wanted)
    header, names = find_header(head.rows, wanted, form.header_row, name)
    check_size(name, (content.count(b"\n") or content.count(b"\r")) - header - 1, len(names))
    if wanted and not names_found([names], wanted):
        # The header is then a guess, and rows that do not fit it are beside the point.
        raise no_such_column(name, wanted[0], names)
    # In a lone column a comma can only be part of a number.
    separator = head.separator if len(names) > 1 else _NO_SEPARATOR
    width = _width(names, head.rows[header + 1 :]) if len(names) > 1 else 1
    layout = Layout(name, separator, len(names), width, first_row=header + 2)
    cells, short_rows = read_records(memoryview(content)[head.ends[header] :], layout)
    columns = tuple(map(Column, names, cells))
    table = Table(name, columns, layout.first_row, separator=separator, short_rows=short_rows)
    if not known:
        table.warn(
            f"it is not Unicode, and was read as {encoding}. If names look wrong, set `encoding`.{doubt}"
        )
    return table


def _best_head(content: bytes, form: FileFormat, wanted: Sequence[str]) -> _Head:
    text = content[:_HEAD_BYTES].decode(errors="ignore")
    count = HEAD_ROWS + (form.header_row or 0)
    declared = re.match(r'"?sep=([!-~\t])"?[\r\n]', text)  # Excel's hint
    separators = form.separator or (declared[1] if declared and declared[1] != '"' else _SEPARATORS)
    heads = [_split(text, separator, count) for separator in separators]
    return max(heads, key=lambda head: (names_found(head.rows, wanted), head.regularity()))


def _split(text: str, separator: str, count: int) -> _Head:
    stream = io.StringIO(text, newline="")
    head = _Head(separator, [], [])
    position = end = 0
    # A cell too long for `csv` ends the sample. It is the rows' reader that judges it.
    with suppress(csv.Error):
        for row in islice(csv.reader(stream, delimiter=separator, skipinitialspace=separator != " "), count):
            end += len(text[position : stream.tell()].encode())
            position = stream.tell()
            head.rows.append(row)
            head.ends.append(end)
    return head


def _width(names: list[str], rows: list[list[str]]) -> int:
    """The header's width, unless the rows as a rule end in separators that it lacks."""
    usual = Counter(map(len, filter(any, rows))).most_common(1)
    return max(len(names), usual[0][0]) if usual else len(names)
