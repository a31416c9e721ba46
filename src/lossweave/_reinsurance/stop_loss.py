"""A layer of a year's losses."""

import math
from dataclasses import dataclass

from lossweave._reinsurance.treaties import Terms, Treaty


@dataclass(frozen=True, kw_only=True)
class StopLoss(Treaty):
    """A layer of the year's sum over the covered lines, in which gains offset losses."""

    attachment: float
    limit: float = math.inf

    @property
    def cover(self) -> Terms:
        return Terms("year", float(self.attachment), float(self.limit))
