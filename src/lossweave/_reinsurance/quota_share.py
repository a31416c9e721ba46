"""The same share of every claim."""

import math
from dataclasses import dataclass

from lossweave._reinsurance.treaties import ProRata, Terms


@dataclass(frozen=True, kw_only=True)
class QuotaShare(ProRata):
    """It takes its share of a gain too, unless it has an event limit."""

    event_limit: float = math.inf
    """The most of one event's loss that is shared."""
    hours: float = math.inf

    @property
    def cover(self) -> Terms:
        if math.isinf(self.event_limit):
            return Terms("claim", is_proportional=True)
        return Terms("event", 0.0, float(self.event_limit), hours=self.hours)
