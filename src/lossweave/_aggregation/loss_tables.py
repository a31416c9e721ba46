"""A catastrophe model's table of losses, with one row for each time that an event strikes."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property

ROWS = ("years", "events", "losses", "chances", "times", "stds", "exposures")
"""The fields that have an entry for each row."""
WHOLE_YEAR = np.iinfo(np.int64).min
"""The event of a row that is a year's total."""


@dataclass(frozen=True, eq=False)
class Losses:
    """Sorted by year and event, and no two rows have both alike."""

    events: Ints
    losses: Floats
    chances: Floats | None = None
    """Each event's occurrences a year; or the weight of each row's year, where they differ."""
    years: Ints | None = None
    """From 0. None in an event-loss table."""
    year_count: int = 0
    times: Floats | None = None
    """As shares of the calendar year."""
    stds: Floats | None = None
    exposures: Floats | None = None

    @property
    def has_events(self) -> bool:
        return bool(self.events[0] != WHOLE_YEAR)

    @cached_property
    def digest(self) -> str:
        found = hashlib.sha256(str(self.year_count).encode())
        for name, own in ((name, own) for name in ROWS if (own := getattr(self, name)) is not None):
            found.update(name.encode())
            found.update(np.ascontiguousarray(own).data)
        return found.hexdigest()[:32]

    @cached_property
    def year_weights(self) -> Floats:
        """The years that have no row share what the others leave."""
        weights = np.full(self.year_count, np.nan)
        if self.chances is not None:
            weights[self.years] = self.chances
        absent = np.isnan(weights)
        weights[absent] = max(1 - weights[~absent].sum(), 0) / max(absent.sum(), 1)
        return floats(weights / weights.sum())

    @property
    def rates(self) -> Floats:
        """How often a year each row happens."""
        return np.asarray(self.chances if self.years is None else self.year_weights[self.years])

    def scaled(self, factor: float) -> "Losses":
        amounts = {key: getattr(self, key) for key in ("losses", "stds", "exposures")}
        return (
            self
            if factor == 1
            else replace(self, **{k: v * factor for k, v in amounts.items() if v is not None})
        )

    def by_year(self, operation: np.ufunc, values: Floats) -> Floats:
        found = np.zeros(self.year_count)
        operation.at(found, np.asarray(self.years), values)
        return floats(found)


def in_runs(*keys: Any) -> tuple[Ints, Ints]:
    """The order that sorts by these keys, the first foremost; and where each run of equal ones starts."""
    order = np.lexsort(keys[::-1])
    is_new = np.zeros(order.size, np.bool_)
    is_new[:1] = True
    for key in keys:
        ordered = key[order]
        is_new[1:] |= ordered[1:] != ordered[:-1]
    return order, np.flatnonzero(is_new)


def united(tables: Sequence[Losses]) -> tuple[Losses, list[Ints]]:
    """A table of all their rows, with the sums of their losses; and where in it each table's rows are."""
    first = tables[0]
    if len(tables) == 1:
        return first, [np.arange(first.events.size)]

    def whole(key: str, absent: float = np.nan) -> Any:
        columns = [getattr(own, key) for own in tables]
        if all(own is None for own in columns):
            return None
        parts = (
            np.full(t.events.size, absent) if own is None else own
            for t, own in zip(tables, columns, strict=True)
        )
        return np.concatenate(list(parts))

    years, events = whole("years"), whole("events")
    order, starts = in_runs(*(own for own in (years, events) if own is not None))
    places = np.empty(order.size, np.int64)
    places[order] = np.repeat(np.arange(starts.size), np.diff(starts, append=order.size))
    chances, times = (
        own if own is None else np.fmax.reduceat(own[order], starts)
        for own in map(whole, ("chances", "times"))
    )
    losses, firsts = floats(np.bincount(places, whole("losses"))), order[starts]
    found = Losses(
        events[firsts], losses, chances, None if years is None else years[firsts], first.year_count, times
    )
    return found, np.split(places, np.cumsum([own.events.size for own in tables])[:-1])
