"""A layer of each claim or event."""

import math
from dataclasses import dataclass
from typing import Literal

from lossweave._reinsurance.treaties import Terms, Treaty


@dataclass(frozen=True, kw_only=True)
class ExcessOfLoss(Treaty):
    """A layer of each claim, or of each event's sum over the covered lines."""

    attachment: float
    limit: float = math.inf
    per: Literal["claim", "event"] = "claim"
    annual_deductible: float = 0.0
    annual_limit: float = math.inf
    reinstatements: int | None = None
    """None for any number."""
    reinstatement_rates: tuple[float, ...] = ()
    """What a whole limit costs to reinstate, in upfront premiums: one rate for all, or one for each."""
    franchise: float = 0.0
    event_limit: float = math.inf
    hours: float = math.inf
    indexation: float = 1.0
    """The factor that an index clause puts on all its amounts."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "reinstatement_rates", tuple(self.reinstatement_rates))
        rates, number = self.reinstatement_rates, self.reinstatements
        self._require(self.per in ("claim", "event"), '`per` must be "claim" or "event"')
        self._require(number is None or number >= 0, "`reinstatements` must not be negative")
        super().__post_init__()
        self._require(
            math.isfinite(self.limit) or (number is None and not rates), "only a `limit` can be reinstated"
        )
        self._require(
            all(0 <= rate < math.inf for rate in rates), "a reinstatement rate must not be negative"
        )
        self._require(
            len(rates) in (0, number) or (len(rates) == 1 and number != 0),
            "give one reinstatement rate for all of its `reinstatements`, or one for each",
        )

    @property
    def line(self) -> float:
        return self.share * self.limit

    @property
    def cover(self) -> Terms:
        whole = math.inf if self.reinstatements is None else (self.reinstatements + 1) * self.limit
        amounts = (self.attachment, self.limit, self.annual_deductible, min(self.annual_limit, whole))
        attachment, limit, deductible, most = (float(own * self.indexation) for own in amounts)
        return Terms(
            self.per,
            attachment,
            limit,
            deductible,
            most,
            self.reinstatement_rates,
            franchise=self.franchise * self.indexation,
            event_limit=self.event_limit * self.indexation,
            hours=self.hours,
        )
