"""Events whose claims lie about a year apart or more, as they do when ids start again each year."""

import numpy as np

from lossweave._intake.payments import Book
from lossweave.errors import InputError

_LONGEST_DAYS, _MOST_LONG = 300, 0.25


def check_event_lengths(book: Book, column: str) -> None:
    claims, used = book.claims, book.claims.in_use
    if claims.events is None or claims.dates is None:
        return
    events, days = claims.events[used], claims.dates[used].astype(np.int64)
    first, last = np.full(claims.events.max() + 1, days.max()), np.full(claims.events.max() + 1, days.min())
    np.minimum.at(first, events, days)
    np.maximum.at(last, events, days)
    if not (is_long := last - first > _LONGEST_DAYS).any():
        return
    long, shared = int(is_long.sum()), int((np.bincount(events) > 1).sum())
    message = (
        f"{long:,} of the {shared:,} events with several claims span over {_LONGEST_DAYS} days, first in "
        f"{book.first_row(used & is_long[claims.events])}. If the ids in {column!r} start again each year, "
        "put the year into them. If an event is that long, give all its claims its date."
    )
    if long > _MOST_LONG * shared:
        raise InputError(f"{book.table.name}: {message}")
    book.table.warn(message)
