"""Warnings of stretches in which a line has nothing, all of which count as free of loss."""

from collections.abc import Iterator, Sequence

import numpy as np

from lossweave._intake.claims import LineClaims, Window
from lossweave._intake.window import Calendar

_DAY = np.timedelta64(1, "D")
_CLAIMS_MISSED = 15
"""A gap is reported where at least so many claims fall in as long a stretch on each side of it."""


def gap_warnings(lines: Sequence[LineClaims], window: Window, period_totals: bool) -> Iterator[str]:
    calendars = {line.name: Calendar.of(line.dates) for line in lines if line.dates is not None}
    if period_totals:
        yield from _periods_without_total(calendars, window)
        return
    for name, seen in calendars.items():
        if gap := _long_gap(seen, window):
            yield (
                f"line {name!r} has no claim between {gap[0]} and {gap[1]}, and many at other times. "
                "If it was not written or not recorded then, its frequency is too low."
            )


def _long_gap(seen: Calendar, window: Window) -> tuple[np.datetime64, np.datetime64] | None:
    """The longest stretch with no claim, if it is over a year and its neighbours have many."""
    marks = np.concatenate([[np.datetime64(window.start)], seen.days, [np.datetime64(window.end)]])
    longest = int(np.argmax(np.diff(marks)))
    before, after = marks[longest : longest + 2]
    # A bare year's claims are dated 1 January, but stand for all of it.
    length = after - before - (365 if window.precision == "year" else 0) * _DAY
    starts = np.array([before + _DAY - length, after])
    neighbours = seen.occasions(starts, starts + length)[[longest > 0, longest < len(seen.days)]]
    return (before, after) if length >= 364 * _DAY and neighbours.min() >= _CLAIMS_MISSED else None


def _periods_without_total(calendars: dict[str, Calendar], window: Window) -> Iterator[str]:
    together = Calendar.of(np.concatenate([seen.days for seen in calendars.values()]))
    periods = round(window.years * 12 / (together.period or (12 if len(together.days) == 1 else 1)))
    for name, seen in calendars.items():
        if (absent := periods - len(np.unique(seen.months))) > 0:
            yield (
                f"line {name!r} has no usable total for {absent} of the {periods} periods, which "
                "count as free of loss. If they are unknown, narrow the window with `start` and `end`."
            )
