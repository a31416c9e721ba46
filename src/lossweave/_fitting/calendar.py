"""The observation window as months, and as the years that end with it."""

import datetime
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Dates, Floats, Ints, floats
from lossweave._lazy import cached_property

_MANY_CLAIMS = 100_000


@dataclass(frozen=True)
class Calendar:
    start: datetime.date
    end: datetime.date
    """The last day observed."""
    monthly: bool
    """False where claims are dated by their year alone."""

    @cached_property
    def months(self) -> Dates:
        return np.arange(np.datetime64(self.start, "M"), np.datetime64(self.end, "M") + 1)

    @cached_property
    def coming_months(self) -> Dates:
        """The year that the model describes."""
        last = self.months[-1] if self.monthly else np.datetime64(f"{self.end.year}-12")
        return last + np.arange(1, 13)

    @cached_property
    def observed(self) -> Floats:
        """The share of each month that lies in the window."""
        first, following = self.months.astype("datetime64[D]"), (self.months + 1).astype("datetime64[D]")
        inside = np.minimum(following, np.datetime64(self.end) + 1) - np.maximum(
            first, np.datetime64(self.start)
        )
        return floats(inside / (following - first))

    @cached_property
    def time(self) -> Floats:
        """Each month's distance from the start of the coming year, in years: negative."""
        return floats((self.months - self.coming_months[0]).astype(np.int64) / 12)

    @property
    def time_from_middle(self) -> Floats:
        """The same from the coming year's average month."""
        return self.time - 11 / 24

    @cached_property
    def year_spans(self) -> list[tuple[datetime.date, datetime.date]]:
        """The first and the last observed day of each year that `periods` counts."""
        firsts = self.months[np.flatnonzero(np.diff(self.periods(12))) + 1].astype("datetime64[D]")
        return list(zip([self.start, *firsts.tolist()], [*(firsts - 1).tolist(), self.end], strict=True))

    def periods(self, length: int) -> Ints:
        """Each month's period of so many months, from 0. Periods are counted back from the coming year."""
        back = (self.months - self.coming_months[0]).astype(np.int64) // length
        return np.asarray(back - back[0], dtype=np.int64)

    def by_period(self, monthly_values: Floats, length: int = 12) -> Floats:
        return floats(np.bincount(self.periods(length), monthly_values))

    def month_of(self, dates: Dates) -> Ints:
        """Each date's place in `months`."""
        first = np.datetime64(self.start, "M").astype("datetime64[D]")
        days = np.arange(first, np.datetime64(self.end) + 1)
        places = (days.astype("datetime64[M]") - self.months[0]).astype(np.int64)
        # A bare year is dated 1 January, which may precede a window that starts later in that year.
        since = dates.astype(first.dtype, copy=False).view(np.int64) - first.astype(np.int64)
        return np.asarray(places[np.maximum(since, 0, out=since)], dtype=np.int64)

    def by_month(self, month: Ints, values: Floats | None = None) -> Floats:
        """The number of claims in each month, or the sum of their values."""
        if month.size < _MANY_CLAIMS or (month[1:] < month[:-1]).any():
            return floats(np.bincount(month, values, minlength=self.months.size))
        # Claims come in order of date, where `bincount` has to wait for each sum before the next.
        edges = np.searchsorted(month, np.arange(self.months.size + 1))
        return floats(
            np.diff(edges) if values is None else [own.sum() for own in np.split(values, edges[1:-1])]
        )


def calendar_years(months: Dates) -> Ints:
    return months.astype("datetime64[Y]").astype(np.int64) + 1970


def months_of_year(months: Dates) -> Ints:
    """0 for January."""
    return months.astype(np.int64) % 12
