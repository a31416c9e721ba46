"""A line of business once it is fitted."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lossweave._aggregation import Book, BookTotal, Compound, Total
from lossweave._aggregation.mixed import MixedTotal
from lossweave._arrays import Bools, Floats, Ints
from lossweave._fitting import Calendar
from lossweave._model.exchangeable import describe_exchangeable
from lossweave._model.families import describe
from lossweave._model.schema import LineSection
from lossweave._stages.read_events import InEvents
from lossweave.distributions import Amount, Count, Layer
from lossweave.distributions.conditioned import Truncated
from lossweave.distributions.counts.fixed import Fixed
from lossweave.exchangeable import Exchangeable


@dataclass(frozen=True, eq=False)
class History:
    """A line's observed claims, on the coming year's terms."""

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


@dataclass(frozen=True, eq=False)
class Line:
    name: str
    section: LineSection
    frequency: Count | None
    """None for a line that is given by its annual total, which `severity` then describes."""
    severity: Amount
    threshold: float = 0.0
    history: History | None = None
    has_claim_counts: bool = True
    """False where the line is known only through its annual total."""
    exchangeable: Exchangeable | None = None
    """Then `severity` is one claim's law."""
    waiting: Amount | Exchangeable | None = None
    """Between a renewal line's claims. Then `frequency` follows from it."""
    season: tuple[float, ...] | None = None
    """Each month's share of the claims, from January; None if they are equal."""
    indexed_by: str | None = None
    in_events: InEvents | None = None
    """None where nothing says which of its claims share an event."""

    @property
    def is_summed(self) -> bool:
        """Whether one of its claims is the sum of an event's."""
        return self.in_events is not None and self.in_events.is_summed

    @property
    def is_plain(self) -> bool:
        """Whether its year is the sum that `compound` describes."""
        return self.exchangeable is None and self.indexed_by is None

    @cached_property
    def claim(self) -> Amount:
        """A modelled claim, before the deductible and the limit."""
        truncates = self.threshold > float(self.severity.ppf(0.0))
        return Truncated(self.severity, self.threshold) if truncates else self.severity

    @cached_property
    def layer(self) -> Layer:
        return Layer(self.claim, self.section.deductible, self.section.limit or math.inf)

    @cached_property
    def compound(self) -> Compound:
        paid = self.layer if self.section.deductible or self.section.limit else self.claim
        return Compound(self.frequency or Fixed(1), paid)

    @cached_property
    def total(self) -> Total:
        """Before any driver's index."""
        if self.exchangeable is not None:
            return MixedTotal(
                self.compound.frequency, self.exchangeable, self.layer.deductible, self.layer.limit
            )
        return BookTotal(Book((self.compound,)))

    def resolved(self) -> dict[str, Any]:
        """The section of a model file that gives this line without any data."""
        parts: dict[str, Any] = {"total": describe(self.severity)}
        if self.frequency is not None and not self.has_claim_counts:
            parts["chance_of_loss"] = self.compound.expected_claims
        elif self.frequency is not None:
            arrivals = {"frequency": describe(self.frequency)}
            if self.waiting is not None:
                arrivals = {"waiting": _described(self.waiting)}
            amounts = self.exchangeable or self.severity
            parts = arrivals | {"exchangeable" if self.exchangeable else "severity": _described(amounts)}
        terms = {"threshold": self.threshold, "season": self.season, "indexed_by": self.indexed_by} | {
            key: getattr(self.section, key) for key in ("deductible", "limit", "start", "note")
        }
        terms["summed_by_event"] = self.is_summed
        return {key: value for key, value in terms.items() if value} | parts


def _described(law: Amount | Exchangeable) -> dict[str, Any]:
    return describe_exchangeable(law) if isinstance(law, Exchangeable) else describe(law)
