"""A risk's observed claims, on the coming year's terms."""

from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Bools, Floats, Ints
from lossweave._fitting import Calendar


@dataclass(frozen=True, eq=False)
class History:
    calendar: Calendar
    month: Ints
    """Each claim's place in the calendar."""
    amounts: Floats
    """Restated, before any deductible or limit."""
    weights: Floats
    """The claims that each month is expected to show, as a share of the coming year's."""
    season: Floats
    """Each calendar month's share of a year's claims, from January."""
    seen: Floats | float = 1.0
    """The part of `weights` that is due to each month's threshold."""
    common_threshold: float = 0.0
    """The restated amount from which every year's claims are in the data."""
    censored: Bools | None = None
    fitted_years: Bools | bool = True
    """Of annual totals: the calendar's years in which the line was written throughout."""
    events: Ints | None = None
    """Each claim's event, where events arrive and bring several claims."""

    @property
    def arrival_months(self) -> Ints:
        return self.month[firsts_of(self.events, self.month)]


def firsts_of(events: Ints | None, month: Ints) -> Ints:
    """The place of each event's earliest claim, in the order of the events' numbers."""
    if events is None:
        return np.arange(month.size)
    order = np.argsort(month, kind="stable")
    return np.take(order, np.unique(events[order], return_index=True)[1])
