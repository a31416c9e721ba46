"""A column of settlement or report dates that the model file does not name, though it hides recent claims."""

import re

import numpy as np

from lossweave._arrays import Dates, Ints
from lossweave._findings import Staked
from lossweave._intake.claims import Window
from lossweave._intake.date_styles import ORDERS, read_date
from lossweave._intake.labels import words_of
from lossweave._intake.payments import Book
from lossweave._intake.status import Status
from lossweave._intake.table import Column
from lossweave._model.source import ClaimsSource

_SETTLED = r"settl|clos|finali[sz]|paid|pay|trans|txn|zahl|regulier|erledig|r[eè]glement|cl[oô]ture|pago"
_REPORTED = r"report|receiv|notif|filed|filing|lodg|open|melde|d[eé]clar"
_MOST_ROWS, _NEARLY_ALL, _NOTICEABLE, _LONGEST_DELAY = 2000, 0.97, 0.03, 40 * 365


def unnamed_date(book: Book, source: ClaimsSource, window: Window) -> Staked | None:
    """If every claim has such a date, those that have not reached it are not in the file."""
    table, payments = book.table, book.payments
    if source.transaction_date or source.snapshot or source.period_totals or payments.dates is None:
        return None
    names = (source.date, source.report_date, source.amount, *source.add, *(source.amounts or ()))
    named = [table.column(own) for own in names if own]
    words = _SETTLED if source.report_date else f"{_SETTLED}|{_REPORTED}"
    if not (columns := [c for c in table.columns if re.search(words, words_of(c.name)) and c not in named]):
        return None
    rows = np.flatnonzero((book.payment_statuses() == Status.USED) & (payments.amounts > 0))
    rows = rows[:: -(-rows.size // _MOST_ROWS)]
    share, name = max((_hidden_share(book, own, rows, window), own.name) for own in columns)
    if share < _NOTICEABLE:
        return None
    key = f'`report_date = "{name}"`'
    if re.search(_SETTLED, words_of(name)):
        key = f'`transaction_date = "{name}"`, with the column of each `claim`,'
    return Staked(
        f"CHECK THE DEVELOPMENT. Its claims all have a later date in column {name!r}, so those that have not "
        f"reached it seem to be missing, with {share:.0%} of the amount or more. Set {key} to estimate them, "
        'or `development = "none"` if none is missing.',
        share / (1 - share),
    )


def _hidden_share(book: Book, column: Column, rows: Ints, window: Window) -> float:
    """A claim with some delay would not yet be seen if it had occurred in that last part of the window."""
    assert book.payments.dates is not None
    days, amounts = _days(column, rows % len(book.table)), book.payments.amounts[rows]
    delays = (days - book.payments.dates[rows]) / np.timedelta64(1, "D")
    if (later := (delays >= 0) & (delays < _LONGEST_DELAY)).mean() < _NEARLY_ALL:
        return 0.0
    waited = max((days[later].max() - np.datetime64(window.end)) / np.timedelta64(1, "D"), 0.0)
    # A bare year is dated half a year early.
    hidden = (delays[later] - waited - 183 * (window.precision == "year")) / (365.25 * window.years)
    return float(np.average(hidden.clip(0, 0.9), weights=amounts[later]))


def _days(column: Column, rows: Ints) -> Dates:
    """In the order of day and month that reads the most cells."""
    readings = [read_date(column[row]).under for row in rows.tolist()]
    order = max(ORDERS, key=lambda order: sum(order in own for own in readings))
    return np.array([own.get(order) for own in readings], dtype="datetime64[D]")
