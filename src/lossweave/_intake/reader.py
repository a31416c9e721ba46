"""From the keys of `[data]` to the claims that the model uses."""

import datetime
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._intake.claims import Claims, LineClaims, Window
from lossweave._intake.coverage import coverage_warnings
from lossweave._intake.duplicates import warn_of_duplicates
from lossweave._intake.files import table_of
from lossweave._intake.frames import Frame, read_frame
from lossweave._intake.gaps import Spans, gap_warnings
from lossweave._intake.labels import counted, fold
from lossweave._intake.ledger import ROUNDING, Ledger, highest
from lossweave._intake.long_events import check_event_lengths
from lossweave._intake.payments import Book, read_book
from lossweave._intake.sources import Files, fetched
from lossweave._intake.sql import queried
from lossweave._intake.status import Status, set_aside
from lossweave._intake.table import Table
from lossweave._intake.tallies import omission_warnings, summary, tally
from lossweave._intake.window import Calendar, choose_window
from lossweave._model.source import ClaimsSource
from lossweave.errors import InputError


def read_claims(
    source: ClaimsSource,
    folder: Path,
    given: Frame | Files | None = None,
    line_thresholds: Mapping[str, float] | None = None,
    unwritten: Mapping[str, Spans] | None = None,
    as_of: datetime.date | None = None,
) -> Claims:
    """The claims that `source` describes. Its path is relative to `folder`; `given` replaces it.

    A line's own threshold applies on top of the source's. `unwritten` is that of `gap_warnings`.
    """
    book = read_book(_open(source, fetch(source, folder, as_of) if given is None else given), source, as_of)
    table, claims = book.table, book.claims
    window = _apply_window(book, source, as_of)
    set_aside(claims.statuses, claims.amounts < 0, Status.NEGATIVE)
    if not source.period_totals:
        set_aside(claims.statuses, claims.amounts == 0, Status.ZERO)
    if source.event is not None and claims.in_use.any():
        check_event_lengths(book, source.event)
    thresholds = _apply_threshold(claims, source)
    if line_thresholds and not source.period_totals:
        thresholds = _apply_line_thresholds(book, thresholds, line_thresholds)
    tallies = tally(book)
    if not (claims.in_use & (claims.amounts > 0)).any():
        raise InputError(
            f"{table.name} has no positive amount to use. Its rows: {summary(tallies)}. "
            "Check the columns named, `threshold`, `start` and `end`."
        )
    _check_repetition(book, source)
    lines = tuple(_split_by_line(book, thresholds))
    for message in chain(
        coverage_warnings(book, source, window),
        gap_warnings(lines, window, source.period_totals, unwritten or {}),
        _about_later_rows(book, source, as_of),
        omission_warnings(book, tallies, [line.name for line in lines]),
    ):
        table.warn(message)
    valuation = source.valuation_date
    if valuation and as_of and source.claim:  # Later payments have been cut off.
        valuation = min(valuation, as_of)
    return Claims(
        lines, window, source.period_totals, tallies, tuple(table.warnings), table.digest, valuation
    )


def fetch(source: ClaimsSource, folder: Path, as_of: datetime.date | None) -> Frame | Files:
    if source.connection is not None and source.query is not None:
        return queried(source.connection, source.query, folder, as_of)
    if source.path is None:
        raise InputError(
            "`[data]` does not say where the claims are. Give `path`, or `connection` and `query`."
        )
    return fetched(source.path, folder)


def _open(source: ClaimsSource, given: Frame | Files) -> Table:
    keys = (source.amount, source.date, source.line, source.claim, source.event, source.threshold)
    wanted = [*(source.amounts or ()), *(key for key in keys if isinstance(key, str))]
    table = (
        table_of(given, source, wanted, source.further_columns)
        if isinstance(given, Files)
        else read_frame(given)
    )
    for name in wanted:  # a mistyped name is reported before any complaint about a cell
        table.column(name)
    return table


def _apply_window(book: Book, source: ClaimsSource, as_of: datetime.date | None) -> Window:
    claims = book.claims
    if claims.dates is None or book.observed is None or book.precision is None:
        return Window(float(source.years or 1))
    set_aside(claims.statuses, np.isnat(claims.dates), Status.MISSING_DATE)
    if not claims.in_use.any():
        raise InputError(
            f"{book.table.name} has no row with an amount, a date and a line. Its rows: "
            f"{summary(tally(book))}. Check the columns named{', and `as_of`' * bool(as_of)}."
        )
    window = choose_window(
        source, Calendar.of(claims.dates[claims.in_use]), book.observed, book.precision, as_of
    )
    outside = (claims.dates < np.datetime64(window.start)) | (claims.dates > np.datetime64(window.end))
    set_aside(claims.statuses, outside, Status.OUTSIDE_WINDOW)
    return window


def _about_later_rows(book: Book, source: ClaimsSource, as_of: datetime.date | None) -> Iterator[str]:
    claims, is_cut = book.claims, bool((book.claims.statuses == Status.AFTER_VALUATION).any())
    if source.end and claims.dates is not None:
        newer = (claims.statuses == Status.OUTSIDE_WINDOW) & (claims.dates > np.datetime64(source.end))
        if newer.any():
            yield (
                f"`end` = {source.end} leaves out {counted(int(newer.sum()), 'newer claim')}, up to "
                f"{claims.dates[newer].max()}. If the model is to follow its data, move or remove `end`."
            )
    if as_of and claims.dates is None and not (source.transaction_date or source.report_date):
        yield "the claims have no dates, so `as_of` cuts none off."
    elif as_of and is_cut and not (source.transaction_date or source.claim or source.period_totals):
        yield (
            f"the claims up to {as_of} have the amounts that they have now, which were not yet known then. "
            "If the rows are payments, name their `claim` and `transaction_date` columns."
        )


def _apply_threshold(claims: Ledger, source: ClaimsSource) -> Floats:
    """Set aside what is under the threshold. Returns the point at which each claim is truncated."""
    sizes, thresholds = claims.amounts, claims.thresholds
    if source.threshold is None or not source.threshold_is_on_events or claims.events is None:
        set_aside(claims.statuses, sizes < thresholds * (1 - ROUNDING), Status.UNDER_THRESHOLD)
        return thresholds
    # An event that straddles an end of the window is as large as all its claims.
    counts = (claims.in_use | (claims.statuses == Status.OUTSIDE_WINDOW)) & (sizes > 0)
    sums = np.bincount(claims.events, np.where(counts, sizes, 0))[claims.events]
    thresholds = highest(np.where(counts, thresholds, 0), claims.events)[claims.events]
    set_aside(claims.statuses, sums < thresholds * (1 - ROUNDING), Status.UNDER_THRESHOLD)
    # Where no event has a second claim, a threshold on events is one on claims.
    single = np.bincount(claims.events, counts).max() <= 1
    return thresholds if single else np.zeros_like(thresholds)


def _apply_line_thresholds(book: Book, thresholds: Floats, by_line: Mapping[str, float]) -> Floats:
    claims, folded = book.claims, {fold(name): threshold for name, threshold in by_line.items()}
    own = np.array([folded.get(fold(name), 0.0) for name in book.line_names])
    own = np.where(claims.in_use, own[np.where(claims.in_use, claims.lines, 0)], 0.0)
    set_aside(claims.statuses, claims.amounts < own * (1 - ROUNDING), Status.UNDER_THRESHOLD)
    return floats(np.maximum(thresholds, own))


def _check_repetition(book: Book, source: ClaimsSource) -> None:
    """Warn of what may be counted twice: a repeated row, or a column that sums the others."""
    table, payments = book.table, book.payments
    cells = np.nan_to_num(payments.amounts).reshape(-1, len(table))
    rows, sums = book.row_statuses() == Status.USED, cells.sum(axis=0)
    for name, column in zip(source.amounts or (), cells, strict=False):
        if len(cells) > 2 and np.allclose(2 * column[rows], sums[rows], rtol=1e-3, atol=0):
            table.warn(f"column {name!r} is the sum of the other `amounts`, so every loss counts twice.")
    if len(table.columns) > len(cells):  # amounts alone repeat by nature
        if payments.dates is not None:
            sums += np.pi * payments.dates[: len(table)].astype(np.int64)
        warn_of_duplicates(table, rows, sums)


def _split_by_line(book: Book, thresholds: Floats) -> Iterator[LineClaims]:
    claims = book.claims
    lines = np.where(claims.in_use, claims.lines, len(book.line_names)).astype(np.uint16)
    ends = np.cumsum(np.bincount(lines, minlength=len(book.line_names)))
    for name, used in zip(book.line_names, np.split(np.argsort(lines, kind="stable"), ends), strict=False):
        amounts = np.maximum(claims.amounts[used], thresholds[used])  # a sum may fall short by rounding
        if amounts.any():
            yield LineClaims(
                name,
                amounts,
                thresholds[used],
                claims.censored[used],
                None if claims.dates is None else claims.dates[used],
                None if claims.events is None else claims.events[used],
            )
