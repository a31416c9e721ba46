"""Writing a workbook's sheets. Numbers keep their full digits, text stays text, and no cell is a formula."""

import datetime
import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

# Widths are in characters, and the height in points.
_WIDEST, _WIDEST_IN_EXHIBIT, _NARROWEST_NUMBER, _LEAST_NOTE_WIDTH, _WIDEST_UPRIGHT = 60, 44, 10, 100, 130
_LINE_HEIGHT = 15


class Number(NamedTuple):
    value: float
    shown_as: str
    """Excel's number format."""


Cell = str | Number | None


class Exhibit(NamedTuple):
    """A table to be pasted into a paper. Its empty columns are left out."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    strong: Sequence[int] = ()
    """The rows of totals."""
    note: str = ""

    def filled(self) -> "Exhibit":
        kept = [at for at in range(len(self.header)) if any(row[at] for row in self.rows)]
        rows = [[row[at] for at in kept] for row in self.rows]
        return self._replace(header=[self.header[at] for at in kept], rows=rows)


class Sheets:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._formats: dict[tuple[Any, ...], Any] = {}
        # As text, a cell does not turn into a formula when it is edited either.
        self._text = self._format(num_format="@", valign="top")
        self._prose = self._format(quote_prefix=True, text_wrap=True, valign="top")
        self._date = self._format(num_format="yyyy-mm-dd")
        self._large = self._format(num_format="#,##0")

    def add_table(
        self, name: str, header: Sequence[str], rows: Sequence[Sequence[Any]], widest: int = _WIDEST
    ) -> None:
        """One long table, to be filtered."""
        sheet = self._book.add_worksheet(name)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(rows), len(header) - 1)
        widths = []
        for column, title in enumerate(header):
            sheet.write_string(0, column, title, self._format(bold=True, bottom=1, bg_color="#F4F6F8"))
            longest = max((len(row[column]) for row in rows if isinstance(row[column], str)), default=12)
            widths.append(min(max(longest, len(title) + 2), widest) + 2)
        _set_widths(sheet, widths)
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row):
                self._write_stored(sheet, number, column, value)

    def add_exhibits(
        self, name: str, subject: str, alarms: Sequence[str], exhibits: Sequence[Exhibit]
    ) -> None:
        """One under another, after anything that their reader must know first."""
        sheet, exhibits = self._book.add_worksheet(name), [own.filled() for own in exhibits]
        sheet.hide_gridlines(2)
        sheet.set_tab_color("#0072B2")
        widths = _widths(exhibits)
        _set_widths(sheet, widths)
        _write_text(sheet, 0, 0, name, self._format(bold=True, font_size=15))
        self._write_across(sheet, 1, widths, subject, font_color="#566573")
        for row, alarm in enumerate(alarms, 2):
            self._write_across(sheet, row, widths, alarm, bold=True, font_color="#B34A00")
        row = len(alarms) + 3
        for exhibit in exhibits:
            row = self._write_exhibit(sheet, row, widths, exhibit) + 1

    def _write_exhibit(self, sheet: Any, top: int, widths: Sequence[int], exhibit: Exhibit) -> int:
        """Returns the row after it."""
        _write_text(sheet, top, 0, exhibit.title, self._format(bold=True, font_size=12, quote_prefix=True))
        heading = {"bold": True, "text_wrap": True, "bg_color": "#0B4F78", "font_color": "#FFFFFF"}
        for column, title in enumerate(exhibit.header):
            side = "right" if any(isinstance(row[column], Number) for row in exhibit.rows) else "left"
            _write_text(sheet, top + 1, column, title, self._format(align=side, **heading))
        for row, line in enumerate((exhibit.header, *exhibit.rows), top + 1):
            _fit_height(sheet, row, line, widths)
        for place, cells in enumerate(exhibit.rows):
            style: dict[str, Any] = {"valign": "top", "bottom": 1, "bottom_color": "#DDE2E7"}
            style |= {"bold": True, "bg_color": "#F4F6F8"} if place in exhibit.strong else {}
            words = self._format(quote_prefix=True, text_wrap=True, **style)
            for column, cell in enumerate(cells):
                at = top + 2 + place, column
                if isinstance(cell, Number):
                    digits = self._format(num_format=cell.shown_as, align="right", **style)
                    _write_number(sheet, *at, cell.value, digits)
                elif cell:
                    _write_text(sheet, *at, cell, words)
                else:
                    sheet.write_blank(*at, None, words)
        after = top + 2 + len(exhibit.rows)
        if exhibit.note:
            self._write_across(sheet, after, widths, exhibit.note, font_color="#566573", italic=True)
        return after + bool(exhibit.note)

    def _write_across(self, sheet: Any, row: int, widths: Sequence[int], text: str, **style: Any) -> None:
        words = self._format(quote_prefix=True, text_wrap=True, valign="top", **style)
        sheet.merge_range(row, 0, row, len(widths) - 1, "", words)
        _write_text(sheet, row, 0, text, words)
        _fit_height(sheet, row, [text], [sum(widths)])

    def _write_stored(self, sheet: Any, row: int, column: int, value: Any) -> None:
        """Each kind by its own method, because the general one looks for formulas and links in text."""
        if isinstance(value, str):
            _write_text(sheet, row, column, value, self._prose if len(value) > _WIDEST else self._text)
        elif isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif isinstance(value, datetime.date):
            sheet.write_datetime(row, column, value, self._date)
        elif value is not None and not math.isnan(value):
            _write_number(sheet, row, column, value, self._large if abs(value) >= 1e4 else None)

    def _format(self, **style: Any) -> Any:
        if (key := tuple(style.items())) not in self._formats:
            self._formats[key] = self._book.add_format(style)
        return self._formats[key]


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if text.startswith("<r>"):
        # XlsxWriter takes such a text for its own markup, unless it comes in pieces.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)


def _write_number(sheet: Any, row: int, column: int, value: float, style: Any) -> None:
    if math.isinf(value):
        sheet.write_string(row, column, "infinite" if value > 0 else "minus infinite", style)
    else:
        sheet.write_number(row, column, value, style)


def _set_widths(sheet: Any, widths: Sequence[int]) -> None:
    """It prints one page wide, on A4."""
    for column, width in enumerate(widths):
        sheet.set_column(column, column, width)
    sheet.set_paper(9)
    sheet.fit_to_pages(1, 0)
    if sum(widths) > _WIDEST_UPRIGHT:
        sheet.set_landscape()


def _fit_height(sheet: Any, row: int, cells: Sequence[Cell], widths: Sequence[int]) -> None:
    """Not every program makes a row as high as its wrapped text, and none does for merged cells."""
    texts = ((own, width - 2) for own, width in zip(cells, widths, strict=False) if isinstance(own, str))
    lines = max((len(textwrap.wrap(own, room)) for own, room in texts if len(own) > room), default=1)
    if lines > 1:
        sheet.set_row(row, _LINE_HEIGHT * lines)


def _widths(exhibits: Sequence[Exhibit]) -> list[int]:
    """Headings and long texts wrap, and a number that did not fit would show as ###."""
    widths = [_NARROWEST_NUMBER] * max(len(own.header) for own in exhibits)
    for exhibit in exhibits:
        for at, (title, *cells) in enumerate(zip(exhibit.header, *exhibit.rows, strict=True)):
            widths[at] = max(widths[at], *map(len, title.split()), *map(_width, cells))
    widths = [own + 2 for own in widths]
    return widths + [_NARROWEST_NUMBER] * max((_LEAST_NOTE_WIDTH - sum(widths)) // _NARROWEST_NUMBER, 0)


def _width(cell: Cell) -> int:
    if isinstance(cell, Number):
        whole = cell.value * (100 if "%" in cell.shown_as else 1)
        return len(f"{whole:,.0f}") + len(cell.shown_as.partition(".")[2]) + 2
    return min(len(cell or ""), _WIDEST_IN_EXHIBIT)
