"""A line of business once it is fitted."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lossweave.aggregation import Book, BookTotal, Compound
from lossweave.arrays import Floats, Ints
from lossweave.distributions import Amount, Count, Layer, Truncated
from lossweave.distributions.counts.fixed import Fixed
from lossweave.fitting import Calendar
from lossweave.model.families import describe
from lossweave.model.schema import LineSection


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
    def total(self) -> BookTotal:
        return BookTotal(Book((self.compound,)))

    def resolved(self) -> dict[str, Any]:
        """The section of a model file that gives this line without any data."""
        parts: dict[str, Any] = {"total": describe(self.severity)}
        if self.frequency is not None:
            parts = {"frequency": describe(self.frequency), "severity": describe(self.severity)}
        terms = {"threshold": self.threshold} | {
            key: getattr(self.section, key) for key in ("deductible", "limit", "note")
        }
        return {key: value for key, value in terms.items() if value} | parts
