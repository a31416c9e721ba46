"""How each line's claims fall into events, and whether the model takes them singly or adds them up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lossweave._intake import Claims
from lossweave._intake.labels import fold
from lossweave._model.schema import LineSection
from lossweave._model.treaties import TreatySection


@dataclass(frozen=True)
class InEvents:
    has_several: bool
    """Whether some event brought the line several claims."""
    meets_others: bool
    """Whether some of its events may have hit another line too."""
    is_summed: bool = False
    """Whether one claim of the model is the sum of those several."""

    @property
    def is_split(self) -> bool:
        return self.has_several and not self.is_summed


_WHOLE_EVENTS = InEvents(has_several=False, meets_others=True)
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


def as_modelled(
    observed: InEvents | None,
    name: str,
    section: LineSection,
    is_hit: bool,
    treaties: Sequence[TreatySection],
) -> InEvents | None:
    """`is_hit` says that the line takes its claims from the model's events."""
    if section.table or section.summed_by_event:
        return replace(observed or _WHOLE_EVENTS, is_summed=section.summed_by_event)
    if observed is None or not observed.has_several:
        return observed
    return replace(observed, is_summed=is_hit or is_summed_for_treaties(name, section, treaties))


def layers_on(name: str, treaties: Sequence[TreatySection]) -> set[str]:
    """What the excess of loss treaties on this line are `per`."""
    return {
        treaty.per
        for treaty in treaties
        if treaty.type == "excess_of_loss" and fold(name) in map(fold, treaty.lines or [name])
    }


def is_summed_for_treaties(name: str, section: LineSection, treaties: Sequence[TreatySection]) -> bool:
    """Whether the line asks for the events' sums, or a treaty needs them and nothing speaks of claims."""
    if section.summed_by_event:
        return True
    has_given = any(part and (part.given or part.law) for part in (section.frequency, section.severity))
    return layers_on(name, treaties) == {"event"} and not (section.limit or section.deductible or has_given)
