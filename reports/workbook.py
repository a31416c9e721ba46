"""The run's summary tables as an Excel workbook, with full digits. No cell is a formula."""

import datetime
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

import xlsxwriter  # type: ignore[import-untyped]

from lossweave._evaluation import NET_COST
from lossweave._store.run import WORKBOOK, failed_gates
from lossweave._store.writer import write_whole
from lossweave.reports import headline
from lossweave.reports.assumptions import every_assumption
from lossweave.reports.scope import facts
from lossweave.reports.stored import Stored
from lossweave.reports.summary import OMITTED_PREMIUMS

_TABLES = (
    "programmes solvency company company_stresses balance_sheet reserves reserve_methods reserve_payments "
    "capital risk components exceedance catastrophe_curves premiums treaties allocation sensitivity "
    "uncertainty backtest "
    "experience projection ruin ruin_measures checks intake history catastrophes adjustments fits marginals "
    "dependence admissibility calibration development_factors triangles"
)
_MOST_ROWS = 20_000
_WIDEST, _WIDEST_ALONE = 60, 150


def write_workbook(stored: Stored) -> None:
    content, sizes = io.BytesIO(), {name: own["rows"] for name, own in stored.facts["tables"].items()}
    tables = [name for name in _TABLES.split() if sizes.get(name)]
    too_long = [name for name in tables if sizes[name] > _MOST_ROWS]
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        created = datetime.datetime.fromisoformat(stored.facts["created"]).replace(tzinfo=None)
        book.set_properties({"created": created})
        sheets = _Sheets(book)
        sheets.add("Summary", ["Item", "Text"], _summary(stored, too_long), _WIDEST_ALONE)
        sheets.add("Assumptions", ["Of", "Assumption", "Source", "Value", "Note"], every_assumption(stored))
        for name in (name for name in tables if name not in too_long):
            sheets.add(name, list(vars(stored[name][0])), [list(vars(row).values()) for row in stored[name]])
    write_whole(stored.run.folder / WORKBOOK, content.getvalue())


def _summary(stored: Stored, too_long: Iterable[str]) -> list[Sequence[str]]:
    return [
        ["Model", stored.facts["name"]],
        *(["GATE FAILED", reason] for reason in failed_gates(stored.run)),
        ["Result", headline.lead(stored)],
        ["Meaning", headline.meaning(stored)],
        *(["How sure", sentence] for sentence in headline.certainty(stored)),
        *[["Basis net_cost", f"Net losses plus {stored.later_premiums}."]] * (stored.basis == NET_COST),
        *[["OUT OF DATE", OMITTED_PREMIUMS]] * stored.omits_reinstatement_premiums,
        ["Unit of the tables", stored.facts["currency"] or "That of the model's own amounts"],
        *(["Warning", warning] for warning in stored.run.warnings),
        *(["Left out", f"{name}.parquet has more than {_MOST_ROWS:,} rows."] for name in too_long),
        *facts(stored),
    ]


class _Sheets:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._header = book.add_format({"bold": True, "bottom": 1, "bg_color": "#F4F6F8"})
        # As text, a cell does not turn into a formula when it is edited either.
        self._text = book.add_format({"num_format": "@", "valign": "top"})
        self._prose = book.add_format({"quote_prefix": True, "text_wrap": True, "valign": "top"})
        self._date = book.add_format({"num_format": "yyyy-mm-dd"})
        self._large = book.add_format({"num_format": "#,##0"})

    def add(
        self, name: str, header: Sequence[str], rows: Sequence[Sequence[Any]], widest: int = _WIDEST
    ) -> None:
        sheet = self._book.add_worksheet(name)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(rows), len(header) - 1)
        for column, title in enumerate(header):
            sheet.write_string(0, column, title, self._header)
            longest = max((len(row[column]) for row in rows if isinstance(row[column], str)), default=12)
            sheet.set_column(column, column, min(max(longest, len(title) + 2), widest) + 2)
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row):
                self._write(sheet, number, column, value)

    def _write(self, sheet: Any, row: int, column: int, value: Any) -> None:
        """Each kind by its own method, because the general one looks for formulas and links in text."""
        if isinstance(value, str) and value.startswith("<r>"):
            # XlsxWriter takes such a text for its own markup, unless it comes in pieces.
            sheet.write_rich_string(row, column, value[:1], self._text, value[1:], self._text)
        elif isinstance(value, str):
            sheet.write_string(row, column, value, self._prose if len(value) > _WIDEST else self._text)
        elif isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif isinstance(value, datetime.date):
            sheet.write_datetime(row, column, value, self._date)
        elif value is not None and math.isinf(value):
            sheet.write_string(row, column, "infinite" if value > 0 else "minus infinite", self._text)
        elif value is not None and not math.isnan(value):
            sheet.write_number(row, column, value, self._large if abs(value) >= 1e4 else None)
