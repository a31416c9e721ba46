"""Risks whose year is a sum of claims: a frequency and a severity."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from lossweave._aggregation import BookTotal, Total
from lossweave._aggregation.amounts import LineAmounts, by_year
from lossweave._aggregation.book import Book
from lossweave._aggregation.clusters import Cluster, ClusteredAmounts, ClusteredCount
from lossweave._aggregation.compound import Compound
from lossweave._aggregation.mixed import MixedTotal
from lossweave._aggregation.sampled_law import sampled_law
from lossweave._arrays import Floats, Ints
from lossweave._lazy import cached_property
from lossweave._portfolio.growth import cannot_follow_a_trend, grown_count
from lossweave._portfolio.parameter_risk import ParameterRisk
from lossweave._portfolio.risk import Growth, Leaf, Renewal
from lossweave._streams import Streams
from lossweave.distributions import Amount, Count, Layer
from lossweave.distributions.amounts.piecewise_pareto import PiecewisePareto
from lossweave.distributions.base import Distribution
from lossweave.distributions.conditioned import Truncated
from lossweave.exchangeable import Exchangeable

_SAMPLED_EVENTS = 2**18


@dataclass(frozen=True, eq=False, kw_only=True)
class CompoundRisk(Leaf):
    frequency: Count
    severity: Amount
    threshold: float = 0.0
    """Only claims from this amount are modelled."""
    deductible: float = 0.0
    limit: float = math.inf
    origin: "Origin | None" = None
    """Where its frequency and severity are the predictive ones."""

    @property
    def central(self) -> "CompoundRisk":
        return self.origin.central if self.origin else self

    def with_parameter_risk(self, risk: ParameterRisk) -> Self:
        frequency = risk.count(self.frequency) if self.has_claims and not self.renewal else self.frequency
        severity = risk.claim(self.claim) if risk.factors else self.severity
        return replace(self, frequency=frequency, severity=severity, origin=Origin(self, risk))

    @cached_property
    def claim(self) -> Amount:
        """A modelled claim, before the deductible and the limit."""
        law, threshold = self.severity, self.threshold
        if threshold <= float(law.ppf(0.0)):
            return law
        return law.above(threshold) if isinstance(law, PiecewisePareto) else Truncated(law, threshold)

    @cached_property
    def layer(self) -> Layer:
        return Layer(self.claim, self.deductible, self.limit)

    @property
    def payment(self) -> Amount:
        return self.layer if self.deductible or self.limit < math.inf else self.claim

    @cached_property
    def compound(self) -> Compound | None:
        return Compound(self.frequency, self.payment)

    @cached_property
    def total(self) -> Total | None:
        return BookTotal(Book((self.compound,))) if self.compound else None

    @property
    def mean(self) -> float:
        return self.expected_claims * self.payment.moment(1)

    @property
    def tail_index(self) -> float:
        return self.layer.tail_index

    @property
    def is_signed(self) -> bool:
        return False

    @property
    def arrivals(self) -> Count:
        return self.frequency

    @property
    def largest_claim(self) -> float:
        return self.limit

    def amounts(self, series: int | None) -> LineAmounts:
        return LineAmounts(self.name, self.layer, None, series, self.price, not self.has_claims)


class Origin(NamedTuple):
    central: CompoundRisk
    risk: ParameterRisk


@dataclass(frozen=True, eq=False, kw_only=True)
class Line(CompoundRisk):
    """Independent claims."""

    waiting: Renewal | None = None
    """Then `frequency` follows from it."""

    @property
    def has_claims(self) -> bool:
        return True

    @property
    def renewal(self) -> Renewal | None:
        return self.waiting

    @property
    def remembers(self) -> bool:
        return self.waiting is not None

    @property
    def arrival_loss(self) -> Distribution:
        """What one arrival brings, before the deductible and the limit."""
        return self.claim

    def with_frequency(self, frequency: Count) -> Self:
        """Itself if nothing changes, so that its distribution need not be computed again."""
        return self if frequency == self.frequency else replace(self, frequency=frequency)

    def grown(self, growth: Mapping[str, Growth]) -> Self:
        volume, price, _ = growth[self.name]
        if volume != 1 and self.waiting:
            raise cannot_follow_a_trend([self.name])
        frequency = (
            self.frequency if volume == 1 else grown_count(self.frequency, volume, f"line {self.name!r}")
        )
        return self if volume == price == 1 else replace(self, frequency=frequency, price=self.price * price)


@dataclass(frozen=True, eq=False, kw_only=True)
class ExchangeableLine(Line):
    """Claims that share a latent parameter. `severity` is the law of one of them."""

    claims: Exchangeable

    @cached_property
    def compound(self) -> None:
        return None

    @cached_property
    def total(self) -> Total:
        return MixedTotal(self.frequency, self.claims, self.deductible, self.limit)

    @property
    def why_no_transform(self) -> str:
        return "the claims of an exchangeable line are not independent"

    @property
    def remembers(self) -> bool:
        return True

    def amounts(self, series: int | None) -> LineAmounts:
        return LineAmounts(self.name, self.layer, self.claims, series, self.price)


@dataclass(frozen=True, eq=False, kw_only=True)
class ClusteredLine(Line):
    """Events that each bring one claim or more. `frequency` is that of the events."""

    cluster: Cluster

    @cached_property
    def compound(self) -> Compound | None:
        count = ClusteredCount(self.frequency, self.cluster)
        return None if self.cluster.correlation else Compound(count, self.payment)

    @property
    def why_no_transform(self) -> str:
        return f"the claims of one event of {self.name!r} are correlated"

    @property
    def has_clusters(self) -> bool:
        return True

    @property
    def expected_claims(self) -> float:
        return self.frequency.moments().mean * self.cluster.moments().mean

    @cached_property
    def arrival_loss(self) -> Distribution:
        amounts, sizes = self._sampled_events
        return sampled_law(by_year(np.add, amounts, sizes), self.claim.tail_index)

    @property
    def event_payments(self) -> Floats:
        """Of many simulated events."""
        amounts, sizes = self._sampled_events
        return by_year(np.add, self.layer.payment(amounts), sizes)

    def amounts(self, series: int | None) -> ClusteredAmounts:
        return ClusteredAmounts(self.name, self.layer, None, series, self.price, cluster=self.cluster)

    @property
    def _sampled_events(self) -> tuple[Floats, Ints]:
        """With a seed of their own, so that a calibration does not move with the simulation's."""
        number = min(_SAMPLED_EVENTS, math.ceil(32 * _SAMPLED_EVENTS / self.cluster.moments().mean))
        return self.amounts(None).events(number, Streams(0).generator(0, "event sums", self.name))
