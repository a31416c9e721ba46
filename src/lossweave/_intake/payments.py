"""From a table's columns to its ledger of payments, and from those to claims."""

import datetime
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lossweave._arrays import Bools, Dates, Floats, Ints, floats
from lossweave._intake.currencies import rates_of
from lossweave._intake.dates import read_dates
from lossweave._intake.flags import read_flags, read_ids
from lossweave._intake.labels import CLAIM_ID, counted, fold, words_of
from lossweave._intake.ledger import Ledger, sum_by_claim
from lossweave._intake.lines import NO_LINE, assign_lines
from lossweave._intake.number_styles import number_style
from lossweave._intake.pieces import among
from lossweave._intake.screening import rows_with, screen, summed
from lossweave._intake.snapshots import superseded
from lossweave._intake.status import Status, Statuses, set_aside
from lossweave._intake.table import Column, Table, first, is_text
from lossweave._intake.window import Calendar
from lossweave._model.source import ClaimsSource
from lossweave.errors import InputError, suggestion

_UNITS = {"": 1, "0": 1, "k": 1e3, "m": 1e6, "b": 1e9}
_NUMBERS = ("threshold", "deductible", "limit", "paid_to_date")
_MOST_ROWS_FOR_OTHERS = 1_000_000


@dataclass(frozen=True, eq=False)
class Book:
    """A table as payments and claims, before the window and the threshold are applied."""

    table: Table
    line_names: list[str]
    payments: Ledger
    claims: Ledger
    owners: Ints | None
    """The claim of each payment; None where each payment is a claim."""
    precision: Literal["day", "year"] | None
    observed: Calendar | None
    """The dates of the rows that were not filtered out, which show that a time was observed."""
    ids: Ints | None = None
    valued: Dates | None = None
    paid_to_date: Floats | None = None
    """The last three are of snapshots, for each payment."""

    def payment_statuses(self) -> Statuses:
        """A payment shares the fate of its claim."""
        return self.claims.statuses if self.owners is None else self.claims.statuses[self.owners]

    def row_statuses(self) -> Statuses:
        cells = self.payment_statuses().reshape(-1, len(self.table))
        return np.asarray(cells.max(axis=0) * (cells.min(axis=0) != Status.USED))

    def row_amounts(self) -> Floats:
        """The sum of each row's amounts that are not missing, for reading only."""
        return summed(list(self.payments.amounts.reshape(-1, len(self.table))))

    def first_row(self, claims: Bools) -> str:
        payments = claims if self.owners is None else claims[self.owners]
        return self.first_row_of_payments(payments)

    def first_row_of_payments(self, payments: Bools) -> str:
        return self.table.row_name(int((np.flatnonzero(payments) % len(self.table)).min()))


def read_book(
    table: Table, source: ClaimsSource, as_of: datetime.date | None = None, currency: str | None = None
) -> Book:
    """`currency` is the model's."""
    columns = _amount_columns(table, source)
    date = table.column(source.date) if source.date is not None else None
    keys = [key for key in _NUMBERS if isinstance(getattr(source, key), str)]
    terms = [table.column(getattr(source, key)) for key in keys]
    added = _added_columns(table, source)
    screened = screen(
        table, source, [*columns, *added], terms, date, _summed_by(table, source), _id_columns(table, source)
    )
    rows, width = screened.statuses == Status.USED, len(columns)
    numbers = _as_costs(table, source, screened.numbers, rows, width)
    if source.currency is not None:
        has_amount = rows & np.any([np.abs(own) > 0 for own in numbers[:width]], axis=0)
        rates = rates_of(
            table, table.column(source.currency), has_amount, source.exchange_rates or {}, currency
        )
        numbers = [own * rates for own in numbers]
    given = dict(zip(keys, numbers[width:], strict=True))
    dates = read_dates(table, date, rows, source.date_order) if date else None
    lines = assign_lines(table, source, rows)
    events = _events(table, source, rows)
    payments = Ledger(
        np.tile(screened.statuses, width),
        lines.codes,
        np.concatenate(numbers[:width]) if width > 1 else numbers[0],
        np.tile(_amounts_from_zero(table, source, "threshold", given, rows), width)
        if "threshold" in given
        else np.broadcast_to(float(source.threshold or 0), len(table) * width),
        np.concatenate([_censored(table, source, column, rows) for column in columns]),
        None if dates is None else np.tile(dates.days, width) if width > 1 else dates.days,
        None if events is None else np.tile(events, width),
        _amounts_from_zero(table, source, "deductible", given, rows) if source.deductible else None,
        np.fmax(given["limit"], 0) if source.limit else None,
    )
    set_aside(payments.statuses, np.isnan(payments.amounts), Status.MISSING)
    set_aside(payments.statuses, payments.lines == NO_LINE, Status.MISSING_LINE)
    if cutoff := min(filter(None, (as_of, source.valuation_date)), default=None):
        late = _later_rows(table, source, rows, cutoff)
        late |= dates.days > np.datetime64(cutoff) if dates else False
        set_aside(payments.statuses, np.tile(late, width), Status.AFTER_VALUATION)
    precision, observed = (dates.precision, Calendar.of(among(dates.days, rows))) if dates else (None, None)
    book = Book(table, lines.names, payments, payments, None, precision, observed)
    ids = _claim_ids(table, source, rows, dates.days if dates else None)
    if ids is None:
        return book
    if source.snapshot is not None:
        book = _with_last_valuations(book, source, rows, np.tile(ids, width))
    if "paid_to_date" in given:
        paid = _as_costs(table, source.model_copy(update={"add": []}), [given["paid_to_date"]], rows, 1)[0]
        book = replace(book, paid_to_date=np.nan_to_num(paid))
    claims, owners = sum_by_claim(payments, np.tile(ids, width))
    book = replace(book, claims=claims, owners=owners)
    _check_payments_agree(book, source, owners)
    return book


def _later_rows(table: Table, source: ClaimsSource, rows: Bools, cutoff: datetime.date) -> Bools:
    """Those that were paid, reported or valued after this day. A bare year counts from its end."""
    late = np.zeros_like(rows)
    for column in map(
        table.column, filter(None, (source.transaction_date, source.report_date, source.snapshot))
    ):
        dates = read_dates(table, column, rows, source.date_order)
        table.refuse(
            column, rows & np.isnat(dates.days), f"is no date, so {cutoff} cannot cut it off. Fill it in."
        )
        days = (
            (dates.days.astype("datetime64[Y]") + 1).astype("datetime64[D]") - 1
            if dates.precision == "year"
            else dates.days
        )
        late |= days > np.datetime64(cutoff)
    return late


def _amount_columns(table: Table, source: ClaimsSource) -> list[Column]:
    names = source.amounts or [str(source.amount)]
    columns = [table.column(name) for name in names]
    if len(set(map(fold, names))) < len(names):
        raise InputError("`amounts` names a column twice. Name each once.")
    for name in source.censored if isinstance(source.censored, dict) else ():
        if fold(name) not in map(fold, names):
            raise InputError(
                f"`censored` names {name!r}, which is not in `amounts`. {suggestion(name, names)}"
            )
    return columns


def _added_columns(table: Table, source: ClaimsSource) -> list[Column]:
    columns = [table.column(own) for own in ([str(source.amount), *source.add] if source.add else ())]
    if len(set(columns)) < len(columns):
        raise InputError("`amount` and `add` name a column twice. Name each once.")
    return columns[1:]


def _as_costs(
    table: Table, source: ClaimsSource, numbers: list[Floats], rows: Bools, width: int
) -> list[Floats]:
    """The amounts with what is added to them and their right signs, and then the other numbers."""
    amounts, others = numbers[: width + len(source.add)], numbers[width + len(source.add) :]
    if source.unit:
        column = table.column(source.unit)
        factors = floats([_UNITS.get(own.lower(), np.nan) for own in column.distinct.texts])[
            column.distinct.codes
        ]
        table.refuse(
            column, rows & np.isnan(factors) & (amounts[0] > 0), "is not K, M or B. Correct it, or empty it."
        )
        amounts = [amounts[0] * np.nan_to_num(factors, nan=1.0), *amounts[1:]]
    if source.add:
        amounts = [np.where(np.isnan(amounts).all(axis=0), np.nan, np.nansum(amounts, axis=0))]
    if not source.reverse_sign:
        return amounts + others
    kinds = source.reverse_sign.items() if isinstance(source.reverse_sign, dict) else ()
    reversed_ = np.all(
        [rows_with(table, table.column(name), own, "reverse_sign") for name, own in kinds], axis=0
    )
    return [np.where(reversed_, -own, own) for own in amounts] + others


def _id_columns(table: Table, source: ClaimsSource) -> list[Column]:
    named = [table.column(own) for own in (source.claim, source.event) if own]
    return named + [
        own for own in table.columns if re.search(CLAIM_ID, words_of(own.name)) and own not in named
    ]


def _summed_by(table: Table, source: ClaimsSource) -> list[Column]:
    """The columns that could have subtotals: those that are named, and a few others that hold labels."""
    named = [table.column(own) for own in [source.line] if own]
    uses = Counter(fold(own.name) for own in table.columns)
    others = [
        own
        for own in table.columns
        if own.name and uses[fold(own.name)] == 1
        if is_text(own.cells) and len(table) <= _MOST_ROWS_FOR_OTHERS and own not in named
        if 1 < len(texts := set(own.cells[:200].to_pylist())) <= 30 and not any(map(number_style, texts))
    ]
    return named + others[:5]


def _with_last_valuations(book: Book, source: ClaimsSource, rows: Bools, ids: Ints) -> Book:
    table, payments = book.table, book.payments
    rows = rows & ~np.isnan(payments.amounts).reshape(-1, len(table)).all(axis=0)
    days = read_dates(table, column := table.column(str(source.snapshot)), rows, source.date_order).days
    table.refuse(
        column, rows & np.isnat(days), "is no date, so it is not known which value is the last. Fill it in."
    )
    valued = np.tile(days, ids.size // len(table))
    set_aside(payments.statuses, superseded(ids, payments.lines, valued, payments.in_use), Status.SUPERSEDED)
    return replace(book, ids=ids, valued=valued)


def _amounts_from_zero(
    table: Table, source: ClaimsSource, key: str, given: Mapping[str, Floats], rows: Bools
) -> Floats:
    column, numbers = table.column(getattr(source, key)), given[key]
    table.refuse(column, rows & (numbers < 0), f"is a negative {key}. Write 0 where there is none.")
    if (missing := rows & np.isnan(numbers)).any():
        table.warn(
            f"column {column.name!r} is empty in {counted(int(missing.sum()), 'row')}, first in "
            f"{table.row_name(first(missing))}. These were taken to have no {key}."
        )
    return floats(np.fmax(numbers, 0))


def _censored(table: Table, source: ClaimsSource, amounts: Column, rows: Bools) -> Bools:
    name = source.censored
    if isinstance(name, dict):
        name = next((flag for column, flag in name.items() if fold(column) == fold(amounts.name)), None)
    return np.zeros_like(rows) if name is None else read_flags(table, table.column(name), rows)


def _events(table: Table, source: ClaimsSource, rows: Bools) -> Ints | None:
    if source.event is not None:
        return read_ids(table, table.column(source.event), rows)
    if source.amounts is None or source.period_totals:
        return None
    if source.claim is not None:
        return read_ids(table, table.column(source.claim), rows)
    return np.arange(len(table))


def _claim_ids(table: Table, source: ClaimsSource, rows: Bools, days: Dates | None) -> Ints | None:
    """What the amounts of one line are summed by, if by anything."""
    if source.claim is not None:
        return read_ids(table, table.column(source.claim), rows)
    if source.period_totals and days is not None:
        return np.unique(days, return_inverse=True)[1]
    return np.arange(len(table)) if source.amounts and source.groups else None


def _check_payments_agree(book: Book, source: ClaimsSource, owners: Ints) -> None:
    table, payments, claims = book.table, book.payments, book.claims
    if source.period_totals and not source.groups and (repeated := np.bincount(owners) > 1).any():
        table.warn(
            f"a line has several totals for one period, first in {book.first_row(repeated)}, and they were "
            "added. If they are valuations of the same total, keep the latest with `filter`."
        )
    if source.claim is None:
        return
    if source.event is not None and payments.events is not None and claims.events is not None:
        column = table.column(source.event)
        astray = (payments.events != claims.events[owners]).reshape(-1, len(table)).any(axis=0)
        # Rows with no event id each have a number of their own, beyond those of the ids.
        unnamed = np.minimum(payments.events, claims.events[owners]) >= len(column.distinct.values)
        astray &= ~unnamed.reshape(-1, len(table)).all(axis=0)
        table.refuse(column, astray, "is not the event of this claim's first row. Give a claim one event.")
    if payments.dates is not None and claims.dates is not None:
        spread = np.bincount(owners, payments.dates > claims.dates[owners]) > 0
        if spread.any():
            table.warn(
                f"the rows of one claim differ in date for {counted(int(spread.sum()), 'claim')}, first in "
                f"{book.first_row(spread)}. The earliest was used; check that ids are not used again."
            )
