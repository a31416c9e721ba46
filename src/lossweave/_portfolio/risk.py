"""What is asked of anything that has a loss next year."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from lossweave._aggregation import Amounts, Compound, Source, Total
from lossweave._aggregation.grouped_counts import JoinedArrivals
from lossweave.distributions import Amount, Count
from lossweave.distributions.counts.fixed import Fixed
from lossweave.exchangeable import Exchangeable


class Growth(NamedTuple):
    """Factors from the first year to a later one."""

    volume: float = 1.0
    price: float = 1.0
    year: int = 0
    """How many years later it is."""


class Exact(NamedTuple):
    """A distribution, if it can be computed, and why it can or cannot."""

    total: Total | None
    reason: str


class Transform(NamedTuple):
    """The joint generating functions that hold all the dependence among some risks, if any do."""

    groups: Sequence[JoinedArrivals] | None
    reason: str = ""


class Renewal(NamedTuple):
    """Arrivals that follow one another after waiting times."""

    waits: Amount | Exchangeable
    is_stationary: bool = True
    """Otherwise the year starts just after a claim."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Risk(ABC):
    name: str = ""

    @property
    @abstractmethod
    def leaves(self) -> tuple["Leaf", ...]:
        """The single risks in it."""

    @property
    def nested(self) -> tuple["Risk", ...]:
        """Every risk in it, with members before their group, and last itself."""
        return (self,)

    @abstractmethod
    def exact(self, names: Sequence[str]) -> Exact:
        """The sum of these leaves' annual losses, before any multiplier or driver."""

    def transform(self, names: Sequence[str]) -> Transform:
        """For these leaves."""
        return Transform(())

    @abstractmethod
    def grown(self, growth: Mapping[str, Growth]) -> Self:
        """As it is in a later year, given each leaf's growth."""

    @abstractmethod
    def mapped(self, change: Callable[["Risk"], "Risk"]) -> "Risk":
        """With each risk in `nested` changed, in that order."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Leaf(Risk):
    """A single risk. What is not overridden describes one that is known by its simulated annual loss."""

    indexed_by: str | None = None
    """A driver's series, whose index inflates it."""
    season: tuple[float, ...] | None = None
    """Each month's share of its arrivals, from January; None if they are equal."""
    price: float = 1.0
    """A factor on its amounts in a later year, which is only ever simulated."""

    @abstractmethod
    def amounts(self, series: int | None) -> Amounts:
        """Draws it. `series` is the row of `indexed_by`."""

    @property
    def total(self) -> Total | None:
        """The exact distribution of its annual loss."""
        return None

    @property
    def compound(self) -> Compound | None:
        """Its annual loss less `shift`, where that is a sum of independent amounts."""
        return None

    @property
    def summand(self) -> Compound | None:
        """The same for adding it to others, where the amounts need not be its claims."""
        return self.compound

    @property
    def draws_itself(self) -> bool:
        """Whether its arrivals and amounts come together, from `source`, and so from no model of counts."""
        return False

    def source(self, layout: Any) -> Source | None:
        return None

    @property
    def shift(self) -> float:
        return 0.0

    @property
    def why_no_transform(self) -> str:
        """For one that has no `compound`."""
        return f"{self.name!r} is known only by simulation"

    @property
    def mean(self) -> float:
        """NaN where only simulation gives it."""
        return self.total.moments.mean if self.total else math.nan

    @property
    def tail_index(self) -> float:
        """Moments of its annual loss exist for orders below this one."""
        return self.total.tail_index if self.total else math.inf

    @property
    def is_signed(self) -> bool:
        """Whether it can bring a gain."""
        return True

    @property
    def has_claims(self) -> bool:
        """Whether its single claims are known. If not, its loss accrues evenly through the year."""
        return False

    @property
    def has_clusters(self) -> bool:
        """Whether one of its arrivals can bring several claims."""
        return False

    @property
    def arrivals(self) -> Count:
        """Their number in a year. A whole year's loss is one."""
        return Fixed(1)

    @property
    def expected_claims(self) -> float:
        return self.arrivals.moments().mean

    @property
    def largest_claim(self) -> float:
        return math.inf

    @property
    def renewal(self) -> Renewal | None:
        return None

    @property
    def remembers(self) -> bool:
        """Whether its years depend on earlier ones."""
        return False

    @property
    def leaves(self) -> tuple["Leaf", ...]:
        return (self,)

    @property
    def central(self) -> "Leaf":
        """Itself without parameter risk."""
        return self

    def exact(self, names: Sequence[str]) -> Exact:
        return Exact(self.total, "there is one line" if self.total else self.why_no_transform)

    def grown(self, growth: Mapping[str, Growth]) -> Self:
        """With no claims to grow in number, more business makes the loss larger."""
        factor = growth[self.name].volume * growth[self.name].price
        return self if factor == 1 else replace(self, price=self.price * factor)

    def mapped(self, change: Callable[[Risk], Risk]) -> Risk:
        return change(self)
