"""Claim numbers that follow the year's shared multiplier."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._aggregation.multiplier import Multiplier
from lossweave._streams import BLOCK_YEARS, Streams, place_in_block
from lossweave.processes import Season
from lossweave.processes.backward import with_counts
from lossweave.processes.base import Arrivals


@dataclass(frozen=True, eq=False)
class DrivenCounts:
    """Poisson lines, independent given the multiplier."""

    names: Sequence[str]
    means: Sequence[float]
    seasons: Sequence[Season]
    multiplier: Multiplier
    part_years = BLOCK_YEARS

    def draw(self, streams: Streams, start: int, size: int, before: Arrivals | None = None) -> Arrivals:
        block, part = place_in_block(start, size)
        intensity = self.multiplier.intensity(
            self.multiplier.factors(streams, block * BLOCK_YEARS, BLOCK_YEARS)
        )
        counts = [
            streams.generator(block, "rank", name).poisson(mean * intensity)[part]
            for name, mean in zip(self.names, self.means, strict=True)
        ]
        return with_counts(self.names, self.seasons, streams, start, np.array(counts))
