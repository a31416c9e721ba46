"""The months in which a line was written, by its `since` and the zeros of its `exposure`."""

import datetime
from collections.abc import Mapping

import numpy as np

from lossweave._arrays import Dates, Floats, Ints, floats
from lossweave._fitting import Calendar
from lossweave._fitting.calendar import calendar_years
from lossweave.errors import InputError

_LARGEST_FALL = 1.3


def written_shares(
    calendar: Calendar, exposure: Mapping[int, float] | None, since: datetime.date | None
) -> Floats:
    """Of each month. Where claims are dated by their year, the months of a year share alike."""
    years = calendar_years(calendar.months)
    shares = floats([(exposure or {}).get(year) != 0 for year in years.tolist()])
    if since is None:
        return shares
    if not calendar.monthly:
        return floats(shares * np.where(years == since.year, _share_of_first_year(since), years > since.year))
    return floats(shares * _from(since, calendar.months))


def as_yearly_rates(
    exposure: Mapping[int, float], since: datetime.date
) -> tuple[dict[int, float], list[str]]:
    """A line's own volume of its first year was all written in the rest of that year. With any warning."""
    rates, year = dict(exposure), since.year
    if year not in rates:
        return rates, []
    rates[year] /= _share_of_first_year(since)
    following = rates.get(year + 1, 0.0)
    doubt = (
        f"its `exposure` of {year} counts as written from {since} on, and so at a higher rate than that of "
        f"{year + 1}. If it is a whole year's rate, scale it down to the months written."
    )
    return rates, [doubt] if 0 < _LARGEST_FALL * following < rates[year] else []


def _share_of_first_year(since: datetime.date) -> float:
    return float(_from(since, np.datetime64(f"{since.year}-01") + np.arange(12)).mean())


def refuse_unwritten(
    calendar: Calendar,
    month: Ints,
    exposure: Mapping[int, float] | None,
    since: datetime.date | None,
    are_totals: bool,
) -> None:
    """`month` has each claim's place in the calendar. A quarter's total is dated to its first month."""
    first_day = (
        since.replace(month=since.month - (since.month - 1) % 3, day=1) if since and are_totals else since
    )
    if (bare := calendar.months[month[written_shares(calendar, exposure, first_day)[month] == 0]]).size:
        if since and (first := bare.min()) < np.datetime64(since, "M"):
            raise InputError(f"`since` is {since}, but there are claims in {first}. Correct it.")
        year = calendar_years(bare).min()
        raise InputError(f"`exposure` is 0 in {year}, a year with claims. Correct it, or change `start`.")


def _from(day: datetime.date, months: Dates) -> Floats:
    first, following = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]")
    return floats(((following - np.datetime64(day)) / (following - first)).clip(0, 1))
