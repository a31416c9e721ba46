"""From the keys of `[data]` to the claims that the model uses."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._intake.claims import Claims, LineClaims, Window
from lossweave._intake.coverage import coverage_warnings
from lossweave._intake.doubts import question
from lossweave._intake.duplicates import warn_of_duplicates
from lossweave._intake.files import table_of
from lossweave._intake.frames import Frame, read_frame
from lossweave._intake.gaps import Spans, gap_warnings
from lossweave._intake.labels import counted, fold
from lossweave._intake.ledger import ROUNDING, Ledger, highest
from lossweave._intake.long_events import check_event_lengths
from lossweave._intake.payments import Book, read_book
from lossweave._intake.pieces import among, in_pieces
from lossweave._intake.run_off import run_offs
from lossweave._intake.sources import Files, fetched
from lossweave._intake.sql import queried
from lossweave._intake.status import Status, set_aside
from lossweave._intake.table import Column, Table
from lossweave._intake.tallies import omission_warnings, summary, tally
from lossweave._intake.terms import on_latest_terms
from lossweave._intake.threads import side_by_side
from lossweave._intake.unnamed_dates import unnamed_date
from lossweave._intake.window import Calendar, choose_window
from lossweave._model.source import ClaimsSource
from lossweave.errors import InputError

_STALE_DAYS = 400


def read_claims(
    source: ClaimsSource,
    folder: Path,
    given: Frame | Files | None = None,
    line_thresholds: Mapping[str, float] | None = None,
    unwritten: Mapping[str, Spans] | None = None,
    as_of: datetime.date | None = None,
    currency: str | None = None,
) -> Claims:
    """The claims that `source` describes. Its path is relative to `folder`; `given` replaces it.

    A line's own threshold applies on top of the source's. `unwritten` is that of `gap_warnings`, and
    `currency` is the model's.
    """
    book = read_book(
        _open(source, fetch(source, folder, as_of) if given is None else given), source, as_of, currency
    )
    table, claims = book.table, book.claims
    window = _apply_window(book, source, as_of)
    set_aside(claims.statuses, claims.amounts < 0, Status.NEGATIVE)
    if not source.period_totals:
        set_aside(claims.statuses, claims.amounts == 0, Status.ZERO)
    if source.event is not None and claims.in_use.any():
        check_event_lengths(book, source.event)
    doubts = list(question(book, source, currency)) if (claims.statuses <= Status.NEGATIVE).any() else []
    claims = _from_the_ground_up(claims, source)
    thresholds = _apply_threshold(claims, source)
    if line_thresholds and not source.period_totals:
        thresholds = _apply_line_thresholds(replace(book, claims=claims), thresholds, line_thresholds)
    lines = tuple(_split_by_line(replace(book, claims=claims), thresholds, window))
    tallies = tally(book)
    if not (claims.in_use & (claims.amounts > 0)).any():
        raise InputError(
            f"{table.name} has no positive amount to use. Its rows: {summary(tallies)}. "
            "Check the columns named, `threshold`, `start` and `end`."
        )
    _check_repetition(book, source)
    if doubt := unnamed_date(book, source, window):
        lines = tuple(replace(own, unnamed_date=doubt) for own in lines)
    if source.record_date:
        cutoff = min(filter(None, (as_of, source.valuation_date)), default=None)
        added = 0.0 if claims.deductibles is None else claims.deductibles * source.net_of_deductible
        found = dict(
            zip(book.line_names, run_offs(book, source, window, thresholds - added, cutoff), strict=True)
        )
        lines = tuple(replace(own, run_off=found[own.name]) for own in lines)
    for message in chain(
        doubts,
        coverage_warnings(book, source, window, lines[0].run_off),
        gap_warnings(lines, window, source.period_totals, unwritten or {}),
        _about_later_rows(book, source, window, as_of),
        omission_warnings(book, source, tallies, [line.name for line in lines]),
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
    filled = {own: _filled_down(table, own) for own in map(table.column, source.fill_down)}
    return replace(table, columns=tuple(filled.get(own, own) for own in table.columns)) if filled else table


def _filled_down(table: Table, column: Column) -> Column:
    """A blank row stays blank, and no file takes a label from another."""
    is_own = ~column.is_blank() | np.all([own.is_blank() for own in table.columns], axis=0)
    labelled = ~column.is_blank()
    labelled[[part.start for part in table.parts]] = True
    places = np.arange(len(table))
    above = np.where(is_own, places, np.maximum.accumulate(np.where(labelled, places, 0)))
    return Column(
        column.name, column.cells.take(above), None if column.stored is None else column.stored[above]
    )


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
        source, Calendar.of(among(claims.dates, claims.in_use)), book.observed, book.precision, as_of
    )
    outside = (claims.dates < np.datetime64(window.start)) | (claims.dates > np.datetime64(window.end))
    set_aside(claims.statuses, outside, Status.OUTSIDE_WINDOW)
    return window


def _about_later_rows(
    book: Book, source: ClaimsSource, window: Window, as_of: datetime.date | None
) -> Iterator[str]:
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
    elif as_of and is_cut and not (source.transaction_date or source.snapshot or source.period_totals):
        yield (
            f"the claims up to {as_of} have the amounts that they have now, which were not yet known then. "
            "If the rows are payments or valuations, name their `transaction_date` or `snapshot` column."
        )
    if as_of and not source.end and window.end and (as_of - window.end).days > _STALE_DAYS:
        yield (
            f"the claims end on {window.end}, long before `as_of` ({as_of}), and the model is of the year "
            "after them. Check that the data is still being delivered."
        )


def _from_the_ground_up(claims: Ledger, source: ClaimsSource) -> Ledger:
    """With the same statuses. Losses under their deductible are seldom all reported, so none counts."""
    if (deductibles := claims.deductibles) is None:
        return claims
    added = deductibles * source.net_of_deductible
    set_aside(claims.statuses, claims.amounts + added <= deductibles, Status.UNDER_DEDUCTIBLE)
    thresholds = np.maximum(claims.thresholds + added, deductibles)
    return replace(claims, amounts=claims.amounts + added, thresholds=thresholds)


def _apply_threshold(claims: Ledger, source: ClaimsSource) -> Floats:
    """Set aside what is under the threshold. Returns the point at which each claim is truncated."""
    sizes, thresholds = claims.amounts, claims.thresholds
    if source.threshold is None or not source.threshold_is_on_events or claims.events is None:
        under = in_pieces(lambda span: sizes[span] < thresholds[span] * (1 - ROUNDING), sizes.size)
        set_aside(claims.statuses, np.concatenate(list(under)), Status.UNDER_THRESHOLD)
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
    table, payments = book.table, book.payments
    if len(table.columns) > payments.amounts.size // len(table):  # amounts alone repeat by nature
        rows, sums = book.row_statuses() == Status.USED, book.row_amounts()
        if payments.dates is not None:
            sums = np.pi * payments.dates[: len(table)].view(np.int64) + sums
        warn_of_duplicates(table, rows, sums)


def _split_by_line(book: Book, thresholds: Floats, window: Window) -> Iterator[LineClaims]:
    claims = book.claims
    lines = claims.lines.astype(np.uint16)
    lines[~claims.in_use] = len(book.line_names)

    def rows_by_line(span: slice) -> list[Ints]:
        ends = np.cumsum(np.bincount(lines[span], minlength=len(book.line_names)))
        return np.split(np.argsort(lines[span], kind="stable") + span.start, ends)

    def of_line(named: tuple[str, tuple[Ints, ...]]) -> LineClaims | None:
        name, used = named[0], np.concatenate(named[1])
        least = thresholds[used]
        amounts = np.maximum(claims.amounts[used], least)  # a sum may fall short by rounding
        if not amounts.any():
            return None
        dates, events = (None if own is None else own[used] for own in (claims.dates, claims.events))
        line = LineClaims(name, amounts, least, claims.censored[used], dates, events)  # type: ignore[arg-type]
        if claims.deductibles is not None or claims.limits is not None:
            deductibles, limits = (
                np.zeros(used.size) if own is None else own[used]
                for own in (claims.deductibles, claims.limits)
            )
            line, kept = on_latest_terms(line, deductibles, np.where(limits > 0, limits, np.inf), window)
            claims.statuses[used[~kept]] = Status.UNDER_DEDUCTIBLE
        return line

    rows = zip(book.line_names, zip(*in_pieces(rows_by_line, lines.size), strict=False), strict=False)
    return filter(None, side_by_side(of_line, rows, lines.size / max(len(book.line_names), 1)))
