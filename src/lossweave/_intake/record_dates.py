"""When each row was paid, valued or reported, in months before the day on which the claims are valued."""

import datetime
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Dates, Ints
from lossweave._intake.claims import Window
from lossweave._intake.dates import DateColumn
from lossweave._intake.window import Calendar, Odds
from lossweave.errors import InputError

_STEPS, _STRAYS = (1, 3, 6, 12), 0.005
_UNRECORDED = Odds(short=0.001, long=0.001)
_FEWEST_PERIODS, _ROWS_OF_A_SNAPSHOT, _CLEAR_CORNER = 4, 5, 7


class RecordDates(NamedTuple):
    valuation: datetime.date
    origins: Ints
    """0 for the month that ends on the valuation date, 1 for the one before."""
    records: Ints
    step: int
    first: int | None
    """The last two are those of `RunOff`."""


def record_dates(
    losses: Dates, column: DateColumn, are_snapshots: bool, window: Window, cutoff: datetime.date | None
) -> RecordDates:
    """`losses` and `column` have a date for each row."""
    of_losses, seen = Calendar.of(losses), Calendar.of(column.days)
    grain = 12 if window.precision == "year" else _period(of_losses)
    are_extracts = are_snapshots and _are_extracts(seen)
    period = 12 if column.precision == "year" else _period(seen)
    if are_extracts:
        days = _extract_days(losses, column, grain)
    else:
        days = _ends(column.days, period) if period and _are_firsts(seen.days) else column.days
    valuation = days.max() if are_extracts or period else _last_recorded(seen, window, cutoff)
    if grain > 1 and not (_are_firsts(valuation + 1) and _months(valuation + 1) % grain == 0):
        raise InputError(
            f"the losses are dated by periods of {grain} months, and {valuation} ends none. Set "
            "`valuation_date` to the end of one."
        )
    origins, day = months_before(losses, valuation), datetime.date.fromisoformat(str(valuation))
    if are_extracts:
        records = _months(valuation) - _months(days)
        step = max(_spacing(records, valuation), grain)
        return RecordDates(day, origins, records, step, int(records.max()))
    records = months_before(days, valuation)
    step = next(own for own in _STEPS if own % max(grain, 1) == own % max(period, 1) == 0)
    # A few stray rows from before the true start must not turn the missing corner into zeros.
    earliest = np.searchsorted(np.cumsum(np.bincount(records)), [(1 - _STRAYS) * records.size, records.size])
    starts = (own // step * step + step - 1 for own in earliest.tolist())
    first = next((own for own in starts if _start_late(origins, records, own)), None)
    return RecordDates(day, origins, records, step, first)


def months_before(days: Dates, valuation: np.datetime64) -> Ints:
    """Months end on the valuation's day of the month, so that the last is a whole one."""
    every = np.arange(days.min(), days.max() + 1)
    back = _months(valuation) - _months(every)
    if not _are_firsts(valuation + 1):
        back -= every - every.astype("datetime64[M]") > valuation - valuation.astype("datetime64[M]")
    return np.asarray(back[(days - every[0]).view(np.int64)])


def first_day_of(valuation: datetime.date, months: int) -> datetime.date:
    """Of so many months that end on the valuation date."""
    following = valuation + datetime.timedelta(days=1)
    month = np.datetime64(following, "M") - months
    day: datetime.date = min(
        month.astype("datetime64[D]") + following.day - 1, (month + 1).astype("datetime64[D]")
    ).item()
    return day


def _months(days: Dates | np.datetime64) -> Ints:
    return np.asarray(days).astype("datetime64[M]").astype(np.int64)


def _are_firsts(days: Dates | np.datetime64) -> bool:
    return bool(np.all(days == days.astype("datetime64[M]")))


def _ends(firsts: Dates, months: int) -> Dates:
    return np.asarray((firsts.astype("datetime64[M]") + months).astype("datetime64[D]") - 1)


def _period(seen: Calendar) -> int:
    return seen.period if seen.days.size >= _FEWEST_PERIODS else 0


def _are_extracts(seen: Calendar) -> bool:
    """All claims are valued on the same few days, and not each one whenever it changes."""
    are_few = seen.rows.mean() >= _ROWS_OF_A_SNAPSHOT and np.diff(seen.months).all()
    return bool(seen.period or are_few)


def _extract_days(losses: Dates, column: DateColumn, grain: int) -> Dates:
    """The first of a month stands for the night before, or for a period if it has that period's losses."""
    if not _are_firsts(column.days):
        return column.days
    if column.precision == "year":
        return _ends(column.days, 12)
    ahead = np.quantile(_months(losses) - _months(column.days), 0.999)
    months = next((own for own in (0, *_STEPS) if own > ahead), 12)
    return _ends(column.days, months and max(months, grain))


def _spacing(records: Ints, valuation: np.datetime64) -> int:
    taken = np.bincount(records) > 0
    for step in _STEPS:
        if taken[::step].all() and (taken.size > step or taken.size == 1):
            return step
    raise InputError(
        f"the snapshots up to {valuation} are not a month, a quarter, half a year or a year apart. Set "
        "`valuation_date` to the last of a series that is."
    )


def _last_recorded(seen: Calendar, window: Window, cutoff: datetime.date | None) -> np.datetime64:
    """The cutoff, or else the window's end, unless the rows clearly stop before it."""
    latest = seen.days[np.cumsum(seen.rows) > 0.99 * seen.rows.sum() - 1]
    if cutoff is None and seen.rows.sum() > 200 and (np.diff(latest).astype(np.int64) > 366).any():
        raise InputError(
            f"a few rows are dated up to {latest[-1]}, long after the rest. Correct them, or set "
            "`valuation_date`."
        )
    day = np.datetime64(cutoff) if cutoff else max(np.datetime64(window.end), seen.stop - 1)
    for last in (seen.stop - 1, seen.days[-1]):
        day = last if seen.is_surprising(last + 1, day + 1, _UNRECORDED) else day
    return day


def _start_late(origins: Ints, records: Ints, first: int) -> bool:
    """Whether the time before the `first` month has far too few rows, going by as long a time after it."""
    after = first - (int(origins.max()) - first)
    following = (origins <= first) & (origins > after)
    volume = min(int((origins > first).sum()) / max(int(following.sum()), 1), 1.0)
    expected = np.count_nonzero(following & (records > after)) * volume
    return bool(expected >= _CLEAR_CORNER * (1 + np.count_nonzero(records > first)))
