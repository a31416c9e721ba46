"""Each line's payments, valuations or reports, summed by month of loss and month of record."""

import datetime
import math
from dataclasses import replace

import numpy as np
import pandas as pd

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._intake.claims import POWERS, RunOff, Window
from lossweave._intake.dates import read_dates
from lossweave._intake.labels import counted
from lossweave._intake.payments import Book
from lossweave._intake.record_dates import RecordDates, record_dates
from lossweave._intake.status import Status
from lossweave._model.source import ClaimsSource
from lossweave.errors import InputError

_FEW_PARTS = 0.01
_RESIDUE = 16
"""Of `_grain`: what a payment and its reversal in parts may leave."""


def run_offs(
    book: Book, source: ClaimsSource, window: Window, thresholds: Floats, cutoff: datetime.date | None
) -> list[RunOff | str | None]:
    """For each of the book's lines: its run-off, or why there is none; None for undated claims.

    `thresholds` are each claim's, on the amounts as they are written.
    """
    if book.claims.dates is None:
        return [None] * len(book.line_names)
    try:
        return list(_run_offs(book, source, window, thresholds, cutoff))
    except InputError as error:  # It stops only a run that needs them.
        return [str(error)] * len(book.line_names)


def _run_offs(
    book: Book, source: ClaimsSource, window: Window, thresholds: Floats, cutoff: datetime.date | None
) -> list[RunOff]:
    claims, owners = book.claims, _owners(book)
    assert claims.dates is not None
    counts = (claims.statuses <= Status.OUTSIDE_WINDOW) & (claims.statuses != Status.MISSING)
    is_early = counts & (claims.dates < np.datetime64(window.start))
    early = np.bincount(claims.lines[is_early], minlength=len(book.line_names))
    rows = np.flatnonzero((counts & ~is_early)[owners])
    if not source.snapshot:
        rows = rows[book.payments.amounts[rows] != 0]
    owners = owners[rows]
    dates = _dates(book, source, rows, owners, window, cutoff)
    if source.threshold_is_on_events:
        thresholds = np.where(claims.statuses == Status.UNDER_THRESHOLD, np.inf, thresholds)
    lines, found = claims.lines[owners], []
    for line in range(len(book.line_names)):
        own = np.flatnonzero(lines == line)
        if book.owners is not None:
            own = own[np.argsort(owners[own] << 16 | (0xFFFF - dates.records[own]))]
        of_line = dates._replace(origins=dates.origins[own], records=dates.records[own])
        run_off = _summed(book, source, rows[own], owners[own], of_line, thresholds)
        found.append(replace(run_off, earlier_claims=int(early[line])))
    return found


def _owners(book: Book) -> Ints:
    """Each row's claim. An earlier valuation belongs to the claim that the last one is, in whatever line."""
    statuses = book.payments.statuses
    if book.owners is None:
        return np.arange(statuses.size)
    if book.ids is None:
        return book.owners
    owners, last, earlier = book.owners.copy(), statuses == Status.USED, statuses == Status.SUPERSEDED
    for keys in (book.ids, pd.factorize(book.ids * (len(book.line_names) + 1) + book.payments.lines)[0]):
        claims = np.full(keys.max() + 1, -1)
        claims[keys[last]] = book.owners[last]
        owners = np.where(earlier & (claims[keys] >= 0), claims[keys], owners)
    return owners


def _dates(
    book: Book, source: ClaimsSource, rows: Ints, owners: Ints, window: Window, cutoff: datetime.date | None
) -> RecordDates:
    table, places = book.table, rows % len(book.table)
    column, wanted = table.column(str(source.record_date)), np.zeros(len(table), np.bool_)
    wanted[places] = True
    read = read_dates(table, column, wanted, source.date_order)
    table.refuse(column, wanted & np.isnat(read.days), "is no date, so the row has no age. Fill it in.")
    assert book.claims.dates is not None
    dates = record_dates(
        book.claims.dates[owners],
        replace(read, days=read.days[places]),
        bool(source.snapshot),
        window,
        cutoff,
    )
    if (ahead := dates.records // dates.step > dates.origins // dates.step).any():
        table.warn(
            f"column {column.name!r} is before the loss in {counted(int(ahead.sum()), 'row')}, first in "
            f"{table.row_name(int(places[ahead].min()))}. These count from the month of the loss."
        )
    origins = dates.origins.clip(0)
    return dates._replace(origins=origins, records=np.minimum(dates.records, origins))


def _summed(
    book: Book, source: ClaimsSource, rows: Ints, owners: Ints, dates: RecordDates, thresholds: Floats
) -> RunOff:
    """Of one line's rows, which are in order of claim and time."""
    # A claim is looked at once in each month that has a row of it.
    closes = (np.diff(owners, append=-1) != 0) | (np.diff(dates.records, append=-1) != 0)
    opens = np.diff(owners[closes], prepend=-1) != 0
    cells, keys = pd.factorize(dates.origins[closes] << 16 | dates.records[closes], sort=True)

    def values_of(amounts: Floats) -> Floats:
        """The claim's, at each look."""
        if source.snapshot:  # Of a month's valuations only the last counts.
            amounts = amounts * _is_last_of_month(book, rows, closes)
        running = np.cumsum(_exact(amounts))[closes]
        if source.snapshot:
            return floats(np.diff(running, prepend=0.0))
        return floats(running - np.append(0.0, running[:-1])[opens][np.cumsum(opens) - 1])

    def changes(values: Floats) -> Floats:
        values = _exact(values)
        return floats(np.bincount(cells, np.where(opens, values, np.diff(values, prepend=0.0)), keys.size))

    amounts = book.payments.amounts[rows]
    values, residue = values_of(amounts), _RESIDUE * _grain(amounts)
    excess = values - thresholds[owners[closes]]
    is_claim, excess = (values > residue) & (excess >= -residue), np.where(excess > residue, excess, 0.0)
    paid = changes(values) if source.transaction_date else None
    if book.paid_to_date is not None:
        paid = changes(values_of(book.paid_to_date[rows]))
    return RunOff(
        dates.valuation,
        dates.step,
        dates.first,
        bool(source.snapshot),
        bool(np.count_nonzero(~opens) > _FEW_PARTS * opens.size),
        keys >> 16,
        keys & 0xFFFF,
        paid,
        None if source.transaction_date else changes(values),
        floats([changes(is_claim * excess**power) for power in POWERS]),
    )


def _is_last_of_month(book: Book, rows: Ints, closes: Bools) -> Floats:
    assert book.valued is not None
    days, look = book.valued[rows].view(np.int64), np.append(0, np.cumsum(closes[:-1]))[: rows.size]
    last = np.full(np.count_nonzero(closes), np.iinfo(np.int64).min)
    np.maximum.at(last, look, days)
    return floats(days == last[look])


def _grain(values: Floats) -> float:
    return math.ldexp(1.0, math.frexp(float(np.abs(values).sum()))[1] - 52)


def _exact(values: Floats) -> Floats:
    """Rounded so that all their sums are exact, and do not depend on the order of the rows."""
    grain = _grain(values)
    return floats(np.round(values / grain) * grain)
