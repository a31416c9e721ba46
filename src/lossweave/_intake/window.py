"""The time in which the claims were observed. A window that is too long dilutes every frequency."""

import calendar
import datetime
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lossweave._arrays import Dates, Ints
from lossweave._intake.claims import Window
from lossweave._intake.labels import counted
from lossweave._intake.pieces import among, in_pieces
from lossweave._lazy import cached_property
from lossweave._model.source import ClaimsSource
from lossweave.errors import InputError

_YEARS_COMPARED = 5
_DAY = np.timedelta64(1, "D")
_LONG_STRETCH = np.timedelta64(120, "D")


@dataclass(frozen=True)
class Odds:
    """The chances under which an empty stretch is no accident. More is at stake in a long one."""

    short: float
    long: float


_UNOBSERVED = Odds(short=0.001, long=0.02)


@dataclass(frozen=True, eq=False)
class Calendar:
    """The days on which something happened, in order, and the number of rows on each."""

    days: Dates
    rows: Ints

    @classmethod
    def of(cls, dates: Dates) -> "Calendar":
        """Missing dates are passed over."""
        days = among(dates.view(np.int64), ~np.isnat(dates))  # integers are far quicker than dates
        earliest, latest = (days.min(), days.max()) if len(days) else (0, 0)
        size = int(latest - earliest) + 1
        pieces = in_pieces(lambda span: np.bincount(days[span] - earliest, minlength=size), days.size, size)
        counts = np.asarray(sum(pieces))
        return cls((earliest + np.flatnonzero(counts)).astype("datetime64[D]"), counts[counts > 0])

    def within(self, start: datetime.date | None, end: datetime.date | None) -> "Calendar":
        """Both days included."""
        low, high = np.datetime64(start or datetime.date.min), np.datetime64(end or datetime.date.max)
        inside = (self.days >= low) & (self.days <= high)
        return Calendar(self.days[inside], self.rows[inside])

    def occasions(self, starts: Dates, stops: Dates) -> Ints:
        """How often something happened in each [start, stop).

        Days are counted and not rows, because the claims of one storm come together.
        """
        running = np.append(0, np.cumsum(self.rows if self.period else np.ones_like(self.rows)))
        before, through = running[np.searchsorted(self.days, [starts, stops])]
        return np.asarray(through - before)

    @cached_property
    def months(self) -> Ints:
        """Counted from January 1970."""
        return self.days.astype("datetime64[M]").astype(np.int64)

    @cached_property
    def period(self) -> int:
        """The months that a date stands for where dates mark periods; 0 where they are days."""
        if len(self.days) < 2 or (np.diff(self.months) == 0).any():
            return 0
        into_month = self.days - self.days.astype("datetime64[M]")
        at_month_ends = ((self.days + _DAY).astype("datetime64[M]") > self.days).all()
        return math.gcd(12, *np.diff(self.months)) if at_month_ends or not np.ptp(into_month) else 0

    @property
    def start(self) -> np.datetime64:
        """The first day of the first month, or period, with a row."""
        months = max(self.period, 1)
        return first_day(int(self.months[0]) // months * months)

    @property
    def stop(self) -> np.datetime64:
        """The day after the last month, or period, with a row."""
        months = max(self.period, 1)
        return first_day((int(self.months[-1]) // months + 1) * months)

    def is_surprising(self, start: np.datetime64, stop: np.datetime64, odds: Odds) -> bool:
        least = odds.long if stop - start >= _LONG_STRETCH else odds.short
        return bool(start < stop) and self._chance_of_none(start, stop) < least

    def _chance_of_none(self, start: np.datetime64, stop: np.datetime64) -> float:
        """The chance that nothing falls in [start, stop), which lies before or after all the days.

        The same stretch of the nearest years is the yardstick, so that a quiet season is no surprise.
        """
        length, low, high = stop - start, self.start, self.stop
        shifts = np.round(np.arange(1, (high - low) // _DAY // 365 + 3) * 365.25).astype(np.int64) * _DAY
        starts = start + shifts if start < self.days[0] else start - shifts
        starts = starts[(starts >= low - _DAY) & (starts + length <= high + _DAY)][:_YEARS_COMPARED]
        if not len(starts):
            everything = self.occasions(np.array([low]), np.array([high]))[0]
            return float(((high - low) / (high - low + length)) ** everything)
        counts = self.occasions(starts, starts + length)
        return float((len(starts) / (len(starts) + 1)) ** (len(starts) * np.median(counts)))


def first_day(month: int) -> np.datetime64:
    return np.datetime64(datetime.date(1970 + month // 12, month % 12 + 1, 1))


def choose_window(
    source: ClaimsSource,
    claims: Calendar,
    rows: Calendar,
    precision: Literal["day", "year"],
    as_of: datetime.date | None = None,
) -> Window:
    """The window given, or the whole years of the `claims`, less end months in which no row falls."""
    if precision == "year":
        _refuse_part_years(source)
    inside = claims.within(source.start, source.end).days
    if not len(inside):
        raise InputError(
            f"No claim falls between `start` and `end`: the dates run from {claims.days[0]} to "
            f"{claims.days[-1]}. Correct them, or leave them out."
        )
    first, last = datetime.date(_date(inside[0]).year, 1, 1), datetime.date(_date(inside[-1]).year, 12, 31)
    if precision == "day":
        first, last = _observed_part(rows.within(first, last), first, last, source.period_totals)
    first, last = source.start or first, source.end or last
    # Later rows show that all the time until then was observed. Without any, the data may just be old.
    if as_of and (last > as_of or (source.end is None and _date(rows.days[-1]) > as_of)):
        last = _last_whole(as_of, 12 if precision == "year" else rows.period * source.period_totals)
        if last < _date(inside[0]):
            raise InputError(f"No whole period with a claim ends by `as_of` ({as_of}). Give a later date.")
    window = Window(years_between(first, last), first, last, precision)
    if source.period_totals:
        _refuse_part_periods(window, rows.period)
    return window


def _last_whole(day: datetime.date, months: int) -> datetime.date:
    """The end of the last period of so many months that is over on this day; the day itself for none."""
    next_month = int((np.datetime64(day) + _DAY).astype("datetime64[M]").astype(np.int64))
    return _date(first_day(next_month // months * months) - _DAY) if months else day


def years_between(start: datetime.date, end: datetime.date) -> float:
    """Both days included. A whole month is a twelfth, and part of one is its share of the days."""
    months = 12 * (end.year - start.year) + end.month - start.month
    before = (start.day - 1) / calendar.monthrange(start.year, start.month)[1]
    through = end.day / calendar.monthrange(end.year, end.month)[1]
    return (months + through - before) / 12


def _observed_part(
    seen: Calendar, first: datetime.date, last: datetime.date, period_totals: bool
) -> tuple[datetime.date, datetime.date]:
    # A period with no total was not observed, unless it has none in the other years either.
    odds = Odds(short=1, long=1) if period_totals and len(seen.days) > 1 else _UNOBSERVED
    starts_late = seen.is_surprising(np.datetime64(first), seen.start, odds)
    ends_early = seen.is_surprising(seen.stop, np.datetime64(last) + _DAY, odds)
    return _date(seen.start) if starts_late else first, _date(seen.stop - _DAY) if ends_early else last


def _date(day: np.datetime64) -> datetime.date:
    return datetime.date.fromisoformat(str(day))


def _refuse_part_periods(window: Window, months: int) -> None:
    periods = window.years * 12 / max(months, 1)
    if months and not math.isclose(periods, round(periods)):
        raise InputError(
            f"The totals are for periods of {counted(months, 'month')}, and {window.start} to {window.end} "
            "is not a whole number of them. Move `start` or `end`."
        )


def _refuse_part_years(source: ClaimsSource) -> None:
    for key, day, whole in (("start", source.start, (1, 1)), ("end", source.end, (12, 31))):
        if day and (day.month, day.day) != whole:
            raise InputError(
                f"Column {source.date!r} gives only years, so the window cannot {key} on {day}. "
                f"Set `{key} = {datetime.date(day.year, *whole)}`, or use a column of dates."
            )
