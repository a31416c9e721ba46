"""The months in which a line was written, by its `since` and the zeros of its `exposure`."""

import datetime
from collections.abc import Mapping

import numpy as np

from lossweave._arrays import Dates, Floats, floats
from lossweave._fitting import Calendar
from lossweave._fitting.calendar import calendar_years
from lossweave.errors import InputError


def written_shares(
    calendar: Calendar, exposure: Mapping[int, float] | None, since: datetime.date | None
) -> Floats:
    """Of each month. Where claims are dated by their year, the months of a year share alike."""
    years = calendar_years(calendar.months)
    shares = floats([(exposure or {}).get(year) != 0 for year in years.tolist()])
    if since is None:
        return shares
    if not calendar.monthly:
        return floats(shares * np.where(years == since.year, share_of_first_year(since), years > since.year))
    return floats(shares * _from(since, calendar.months))


def share_of_first_year(since: datetime.date) -> float:
    return float(_from(since, np.datetime64(f"{since.year}-01") + np.arange(12)).mean())


def refuse_unwritten(months: Dates, shares: Floats, since: datetime.date | None) -> None:
    """Each claim has its month, and that month's written share."""
    if (bare := months[shares == 0]).size:
        if since and (first := bare.min()) < np.datetime64(since, "M"):
            raise InputError(f"`since` is {since}, but there are claims in {first}. Correct it.")
        year = calendar_years(bare).min()
        raise InputError(f"`exposure` is 0 in {year}, a year with claims. Correct it, or change `start`.")


def _from(day: datetime.date, months: Dates) -> Floats:
    first, following = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]")
    return floats(((following - np.datetime64(day)) / (following - first)).clip(0, 1))
