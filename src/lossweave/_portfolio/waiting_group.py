"""Lines whose waiting times are joined by a copula."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from lossweave._aggregation import Source
from lossweave._portfolio.group import JoinedGroup, Layout
from lossweave._portfolio.growth import cannot_follow_a_trend
from lossweave._portfolio.risk import Growth, Leaf, Renewal, Transform
from lossweave.copulas import Copula
from lossweave.distributions import Amount
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.distributions.base import Distribution
from lossweave.processes.forward import Forward

FROM_WAITS = "claims come from waiting times"


@dataclass(frozen=True, eq=False, kw_only=True)
class WaitingGroup(JoinedGroup):
    on = "waiting"

    @property
    def is_independent(self) -> bool:
        return False

    @property
    def subject(self) -> str:
        return "the waiting times"

    @property
    def remembers(self) -> bool:
        return True

    def margin(self, place: int) -> Distribution:
        waits = _renewal(self.leaves[place]).waits
        return waits if isinstance(waits, Amount) else Exponential(1.0)

    def source(self, layout: Layout) -> Source:
        return forward(self.leaves, layout, self.copula)

    def count_scores(self) -> str:
        return FROM_WAITS

    def grown(self, growth: Mapping[str, Growth]) -> Self:
        if changed := [name for name in self.names if growth[name].volume != 1]:
            raise cannot_follow_a_trend(changed)
        return super().grown(growth)

    def _joint_transform(self) -> Transform:
        return Transform(None, "a copula on waiting times has no transform that FFT could use")


def forward(leaves: Sequence[Leaf], layout: Layout, copula: Copula | None = None) -> Source:
    rows, streams, seasons = layout.of([leaf.name for leaf in leaves])
    waits, stationary = zip(*map(_renewal, leaves), strict=True)
    return Source(rows, Forward(streams, waits, seasons, copula, stationary))


def _renewal(leaf: Leaf) -> Renewal:
    """A Poisson line's waits are exponential."""
    return leaf.renewal or Renewal(Exponential(1 / leaf.arrivals.moments().mean))
