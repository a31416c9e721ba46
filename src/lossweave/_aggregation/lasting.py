"""Parameter risk over several years: each path has its own factor on each line's losses."""

from dataclasses import dataclass, replace

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._streams import BLOCK_YEARS, Streams, place_in_block


@dataclass(frozen=True, eq=False)
class PathFactors:
    """They are lognormal. Arrays have a value for each row."""

    means: Floats
    lasting: Floats
    """The variance of the logarithm that a path keeps for ever."""
    yearly: Floats
    """That which each year has anew."""
    root: Floats
    """A square root of the rows' correlations."""

    def of_first(self, rows: int) -> "PathFactors":
        return PathFactors(self.means[:rows], self.lasting[:rows], self.yearly[:rows], self.root[:rows])

    def drawn(self, streams: Streams, start: int, size: int) -> Floats:
        """Rows × paths, which lie in one block."""
        (block, part), logs = place_in_block(start, size), np.log(self.means)[:, None]
        for name, year, variances in (("lasting", 0, self.lasting), ("yearly", streams.year, self.yearly)):
            rng = replace(streams, year=year).generator(block, "parameter risk", name)
            scores = self.root @ rng.standard_normal((self.root.shape[1], BLOCK_YEARS))[:, part]
            logs = logs + np.sqrt(variances)[:, None] * scores - variances[:, None] / 2
        return floats(np.exp(logs))
