"""The tables of an HTML page, which is what many systems save under the name of a workbook."""

import re
from html.parser import HTMLParser

from lossweave._intake.grids import Merged, Sheet
from lossweave._intake.text import guess_code_page, to_utf8, unicode_encoding
from lossweave.errors import InputError

_START = re.compile(rb"(?i)\s*<(?:!doctype|!--|\?xml|html|head|meta|body|style|div|table)\b")
_MOST_SPANNED = 1000


def is_web_page(content: bytes) -> bool:
    return _START.match(content[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")) is not None


def tables_in(content: bytes, name: str, encoding: str | None) -> dict[str, Sheet]:
    encoding = encoding or unicode_encoding(content) or guess_code_page(content, ())[0]
    parser = _Tables()
    try:
        parser.feed(to_utf8(content, encoding, name, cure="Set `encoding`.").decode())
    except AssertionError:  # That is how the parser meets a broken declaration.
        parser.sheets.clear()
    if not (sheets := [own for own in parser.sheets if any(own.rows)]):
        raise InputError(
            f"{name} is an XML file, or a web page with no table. Open it in a spreadsheet, and save it as "
            "xlsx or csv."
        )
    for rows in (own.rows for own in sheets):
        width = max(map(len, rows))
        for row in rows:
            row += [""] * (width - len(row))
    return {f"Table {number}": own for number, own in enumerate(sheets, 1)}


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.sheets: list[Sheet] = []
        self._open: list[Sheet] = []
        self._spanning: list[Merged] = []
        self._place: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self._open.append(Sheet([], []))
            self.sheets.append(self._open[-1])
            self._spanning, self._place = [], None
        elif tag == "tr" and self._open:
            self._open[-1].rows.append([])
            self._place = None
        elif tag in ("td", "th") and self._open and self._open[-1].rows:
            self._start_cell(self._open[-1], *(_span(dict(attrs).get(key)) for key in ("rowspan", "colspan")))
        elif tag == "br":
            self.handle_data(" ")

    def _start_cell(self, sheet: Sheet, height: int, width: int) -> None:
        row, number = sheet.rows[-1], len(sheet.rows) - 1
        self._spanning = [own for own in self._spanning if own[1][0] >= number]
        while any(left <= len(row) <= right for (_, left), (_, right) in self._spanning):
            row.append("")
        self._place = len(row)
        row += [""] * width
        if height > 1:
            self._spanning.append(((number, self._place), (number + height - 1, len(row) - 1)))
            sheet.merged.append(self._spanning[-1])

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._place = None
        if tag == "table" and self._open:
            self._open.pop()

    def handle_data(self, data: str) -> None:
        if self._place is not None:
            row = self._open[-1].rows[-1]
            row[self._place] = f"{row[self._place]}{data}"


def _span(text: str | None) -> int:
    return min(max(int(text), 1), _MOST_SPANNED) if text and re.fullmatch("[0-9]{1,9}", text) else 1
