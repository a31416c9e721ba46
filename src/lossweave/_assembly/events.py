"""How each line's claims fall into events."""

from typing import NamedTuple

import numpy as np

from lossweave._intake.claims import Claims


class InEvents(NamedTuple):
    has_several: bool
    """Whether some event brought the line several claims."""
    meets_others: bool
    """Whether some of its events may have hit another line too."""


WHOLE_EVENTS = InEvents(has_several=False, meets_others=True)
"""Amounts that come with no event ids, and are each an event's loss."""


def observed_events(claims: Claims) -> dict[str, InEvents]:
    """By line; empty where the claims name no events."""
    numbers = {line.name: line.events for line in claims.lines if line.events is not None}
    if not numbers:
        return {}
    hit = {name: np.unique(own) for name, own in numbers.items()}
    lines_hit = np.bincount(np.concatenate(list(hit.values())))
    return {
        name: InEvents(own.size < numbers[name].size, bool((lines_hit[own] > 1).any()))
        for name, own in hit.items()
    }
