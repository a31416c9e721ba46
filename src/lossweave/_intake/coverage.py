"""Warnings that the claims do not fill their window evenly."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lossweave._intake.claims import RunOff, Window
from lossweave._intake.labels import counted
from lossweave._intake.payments import Book
from lossweave._intake.pieces import among
from lossweave._intake.status import Status
from lossweave._intake.window import Calendar, Odds, first_day
from lossweave._model.source import ClaimsSource

_DAY = np.timedelta64(1, "D")
_HALF_YEAR = 183
_WORTH_A_WARNING = Odds(short=0.001, long=0.05)
_ENOUGH_TO_COMPARE = 20


@dataclass(frozen=True)
class _Edge:
    """One end of the window."""

    key: str
    ordinal: str
    day: datetime.date
    given: bool

    @property
    def is_start(self) -> bool:
        return self.key == "start"


def coverage_warnings(
    book: Book, source: ClaimsSource, window: Window, run_off: RunOff | str | None
) -> Iterator[str]:
    if window.start is None or window.end is None or book.claims.dates is None or book.observed is None:
        return
    seen = book.observed.within(window.start, window.end)
    used = Calendar.of(among(book.claims.dates, book.claims.in_use))
    edges = (
        _Edge("start", "first", window.start, source.start is not None),
        _Edge("end", "last", window.end, source.end is not None),
    )
    yield from _part_years(window, edges)
    if (source.filter or source.exclude) and not (source.start and source.end) and _is_sparse(seen):
        yield (
            f"the window, {window.start} to {window.end}, is that of the rows that were not filtered out. "
            "If the file covers a longer time in which they could have occurred, set `start` and `end`."
        )
    # Few losses from before the first payment still have one, and they are not fitted.
    has_corner = isinstance(run_off, RunOff) and run_off.first is not None and not run_off.are_values
    # Report dates say nothing of the claims that are reported and have no amount yet.
    lacks_amounts = (
        source.record_date == source.report_date and (book.payment_statuses() == Status.MISSING).any()
    )
    is_developed = source.record_date and not lacks_amounts
    for edge in edges[has_corner:]:
        # The first that applies says the most.
        found = _stray_dates(book, seen, edge, window) or _empty_end(seen, edge, window)
        is_explained = source.explains_thin_periods or is_developed
        if found := found or (None if is_explained else _thin_end(used, edge, window)):
            yield found


def _part_years(window: Window, edges: tuple[_Edge, _Edge]) -> Iterator[str]:
    whole = {"start": (1, 1), "end": (12, 31)}
    if cut := [e.ordinal for e in edges if not e.given and (e.day.month, e.day.day) != whole[e.key]]:
        yield (
            f"the {' and the '.join(cut)} calendar year {'are' if len(cut) > 1 else 'is'} only part-filled, "
            f"so the window was taken as {window.start} to {window.end} ({window.years:.4g} years). "
            "Set `start` and `end` to the time that was observed."
        )


def _stray_dates(book: Book, seen: Calendar, edge: _Edge, window: Window) -> str | None:
    """A few dates that stretch the window far beyond the rest."""
    total = int(seen.rows.sum())
    few = max(min(3, total // 5), total // 100)
    low, high = seen.days[np.searchsorted(np.cumsum(seen.rows), [few + 1, total - few])]
    extreme, bulk = (seen.days[0], low) if edge.is_start else (seen.days[-1], high)
    stretch, span = abs(extreme - bulk) // _DAY, max((high - low) // _DAY, 2 * _HALF_YEAR)
    if edge.given or stretch < max(_HALF_YEAR, span / 10) or total * stretch / span < 10 * (few + 1):
        return None
    row = book.first_row_of_payments(np.asarray(book.payments.dates == extreme))
    return (
        f"CHECK THE DATES. Nearly all lie between {low} and {high}, but {row} has {extreme}. That stretches "
        f"the window to {window.years:.4g} years and makes every frequency too low. "
        f"Correct such dates, or set `{edge.key}`."
    )


def _empty_end(seen: Calendar, edge: _Edge, window: Window) -> str | None:
    earliest, after = (seen.start, seen.stop) if seen.period else (seen.days[0], seen.days[-1] + _DAY)
    if window.precision == "year":
        after = first_day(int(seen.months[-1]) + 12)
    day = np.datetime64(edge.day)
    start, stop = (day, earliest) if edge.is_start else (after, day + _DAY)
    if not seen.is_surprising(start, stop, _WORTH_A_WARNING):
        return None
    return (
        f"the {edge.ordinal} period looks part-filled: no claim is dated from {start} to {stop - _DAY}. "
        f"If that time was not observed, set `{edge.key}`."
    )


def _thin_end(used: Calendar, edge: _Edge, window: Window) -> str | None:
    """A first or last period with under half the claims of each of its neighbours."""
    months = 12 if window.years >= 2 else 3
    neighbours = min(round(window.years * 12) // months - 1, 3)
    if neighbours < 1:
        return None
    inward = np.abs(used.months - np.datetime64(edge.day, "M").astype(np.int64)) // months
    own, *others = np.bincount(inward, used.rows, neighbours + 1)[: neighbours + 1].astype(int).tolist()
    usual = min(others) if months == 12 else int(np.median(others))
    if usual < _ENOUGH_TO_COMPARE or 2 * own >= usual:
        return None
    return (
        f"the {edge.ordinal} period looks part-filled: its {months} months hold {counted(own, 'claim')}, "
        f"against {usual:,} nearby. If they are not complete, move `{edge.key}` to leave them out."
    )


def _is_sparse(seen: Calendar) -> bool:
    """So few claims that a whole year could pass without one."""
    return bool(len(seen.days) < 5 * (np.ptp(seen.months) + 12) / 12 and not seen.period)
