"""How many claims a catastrophe brings. The few that were seen are not the largest that can come."""

from dataclasses import dataclass

import numpy as np

from lossweave._aggregation.clusters import Cluster
from lossweave._fitting.average import Average
from lossweave._fitting.sample import JUST_UNDER
from lossweave._lazy import cached_property
from lossweave.distributions import Amount

_EDGES = 48
_MOST_TIMES_SEEN, _MOST_CLAIMS = 20, 500_000


@dataclass(frozen=True, eq=False)
class EventSizes:
    """Of one line. The events' claims in all lines together have the law of an automatic severity."""

    average: Average
    least: float
    largest_seen: float
    share: float
    """The line's, of the events that hit it."""

    @cached_property
    def central(self) -> Cluster:
        return self._cluster(self.average.law)

    def draw(self, rng: np.random.Generator) -> Cluster:
        return self._cluster(self.average.draw(rng.standard_normal(), rng.standard_normal(), rng))

    def _cluster(self, law: Amount) -> Cluster:
        """On a grid of sizes that keeps the mean."""
        top = max(min(_MOST_TIMES_SEEN * self.largest_seen, _MOST_CLAIMS), 2 * self.largest_seen)
        sizes = np.unique(np.round(self.share * np.geomspace(self.least, top, _EDGES)).clip(1))
        edges = sizes / self.share
        tails = law.layer_means(edges) / law.sf(self.least * JUST_UNDER)
        chances = -np.diff(
            np.minimum.accumulate((tails / np.diff(edges)).clip(0, 1)), prepend=1.0, append=0.0
        )
        kept = chances > 1e-9
        return Cluster(tuple(map(int, sizes[kept])), tuple((chances[kept] / chances[kept].sum()).tolist()))
