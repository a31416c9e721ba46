"""Lines that take their claims from one stream of events. The copula joins what an event costs each."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self, cast

from lossweave._aggregation import Source
from lossweave._aggregation.amounts import LineAmounts
from lossweave._aggregation.event_amounts import EventCopula
from lossweave._aggregation.grouped_counts import JoinedArrivals
from lossweave._arrays import floats
from lossweave._dependence import EventCounts, Events
from lossweave._lazy import cached_property
from lossweave._portfolio.group import JoinedGroup, Layout
from lossweave._portfolio.growth import grown_events
from lossweave._portfolio.lines import Line
from lossweave._portfolio.risk import Growth, Transform
from lossweave.copulas import Copula
from lossweave.distributions import Amount
from lossweave.distributions.base import Distribution
from lossweave.processes.event_stream import EventStream


@dataclass(frozen=True, eq=False, kw_only=True)
class EventGroup(JoinedGroup):
    on = "events"
    events: Events
    """With a column for each member."""
    times: Copula | None = None
    """Of the times at which an event reaches the members; None if they are the same."""
    delays: Mapping[str, Amount] = field(default_factory=dict)

    @cached_property
    def parts(self) -> tuple[Line, ...]:
        lines = cast(tuple[Line, ...], self.members)
        return tuple(line.with_frequency(self.events.count_of(place)) for place, line in enumerate(lines))

    @property
    def is_independent(self) -> bool:
        return False

    @property
    def is_spread(self) -> bool:
        """Whether an event's claims come at different times."""
        return bool(self.times or self.delays)

    @property
    def subject(self) -> str:
        return "an event's amounts"

    @property
    def shares_events(self) -> bool:
        return True

    def can_meet(self, i: int, j: int) -> bool:
        return bool(self.events.chances[i, j] > 0)

    def margin(self, place: int) -> Distribution:
        return self.parts[place].arrival_loss

    def source(self, layout: Layout) -> Source:
        (rows, streams, seasons), events = layout.of(self.names), self.events
        delays = [self.delays.get(name) for name in self.names]
        stream = EventStream(
            streams, events.frequency, events.hits, events.probabilities, seasons, self.times, delays
        )
        amounts = [cast(LineAmounts, layout.amounts[name]) for name in self.names]
        return Source(rows, stream, self.name, EventCopula(amounts, self.copula))

    def count_scores(self) -> str:
        return "claims come from events"

    def grown(self, growth: Mapping[str, Growth]) -> Self:
        factors = floats([growth[name].volume for name in self.names])
        group = super().grown({name: growth[name]._replace(volume=1.0) for name in self.names})
        return (
            group
            if (factors == 1).all()
            else replace(group, events=grown_events(self.events, factors, self.names))
        )

    def _joint_transform(self) -> Transform:
        if not self.has_independent_model:
            return Transform(None, "a copula on an event's amounts has no transform that FFT could use")
        counts = EventCounts(self.events, [line.frequency for line in self.parts])
        return Transform([JoinedArrivals(self.names, counts)], "an event's amounts are independent")
