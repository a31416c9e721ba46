"""Warnings of stretches in which a line has nothing, all of which count as free of loss."""

import datetime
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lossweave._arrays import Dates, Ints
from lossweave._intake.claims import LineClaims, Window
from lossweave._intake.labels import fold
from lossweave._intake.window import Calendar

_DAY = np.timedelta64(1, "D")
_CLAIMS_MISSED = 15
"""A gap is reported where at least so many claims fall in as long a stretch on each side of it."""


Spans = Sequence[tuple[datetime.date, datetime.date]]
"""Stretches that do not overlap, each from its first day to the day after its last."""


def unwritten_spans(exposure: Mapping[int, float] | None, since: datetime.date | None) -> Spans:
    first = since or datetime.date.min
    years = [year for year, volume in (exposure or {}).items() if volume == 0 and first.year < year < 9999]
    spans = [(datetime.date(year, 1, 1), datetime.date(year + 1, 1, 1)) for year in years]
    return [(datetime.date.min, since), *spans] if since else spans


def gap_warnings(
    lines: Sequence[LineClaims], window: Window, period_totals: bool, unwritten: Mapping[str, Spans]
) -> Iterator[str]:
    """`unwritten` is by folded name, with that of all other lines under ""."""
    calendars = {line.name: Calendar.of(line.dates) for line in lines if line.dates is not None}
    spans = {name: unwritten.get(fold(name), unwritten.get("", ())) for name in calendars}
    if period_totals:
        yield from _periods_without_total(calendars, window, spans)
        return
    for name, seen in calendars.items():
        if gap := _long_gap(seen, window, spans[name]):
            yield (
                f"line {name!r} has no claim between {gap[0]} and {gap[1]}, and many at other times. If it "
                "was not written or recorded then, give `since` or `exposure`, or its frequency is too low."
            )


def _days_in(spans: Spans, marks: Dates) -> Ints:
    """Between each two of the marks."""
    passed = (marks.clip(np.datetime64(start), np.datetime64(stop)).astype(np.int64) for start, stop in spans)
    return np.diff(sum(passed, np.zeros(marks.size, np.int64)))


def _long_gap(seen: Calendar, window: Window, unwritten: Spans) -> tuple[np.datetime64, np.datetime64] | None:
    """The longest written stretch with no claim, if it is over a year and its neighbours have many."""
    marks = np.concatenate([[np.datetime64(window.start)], seen.days, [np.datetime64(window.end)]])
    lengths = np.diff(marks) - _days_in(unwritten, marks) * _DAY
    longest = int(np.argmax(lengths))
    before, after = marks[longest : longest + 2]
    # A bare year's claims are dated 1 January, but stand for all of it.
    length = lengths[longest] - (365 if window.precision == "year" else 0) * _DAY
    starts = np.array([before + _DAY - length, after])
    neighbours = seen.occasions(starts, starts + length)[[longest > 0, longest < len(seen.days)]]
    return (before, after) if length >= 364 * _DAY and neighbours.min() >= _CLAIMS_MISSED else None


def _periods_without_total(
    calendars: dict[str, Calendar], window: Window, unwritten: Mapping[str, Spans]
) -> Iterator[str]:
    together = Calendar.of(np.concatenate([seen.days for seen in calendars.values()]))
    months = together.period or (12 if len(together.days) == 1 else 1)
    ends = np.array([window.start, window.end], "datetime64[D]")
    for name, seen in calendars.items():
        periods = round((window.years - _days_in(unwritten[name], ends)[0] / 365.25) * 12 / months)
        if (absent := periods - len(np.unique(seen.months))) > 0:
            yield (
                f"line {name!r} has no usable total for {absent} of the {periods} periods, which count as "
                "free of loss. If it began later, give `since`; if they are unknown, `start` and `end`."
            )
