"""Single simulated claims."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lossweave.arrays import Floats, Ints


class ClaimList(NamedTuple):
    """The claims of some years that follow one another. Within a year they are in the order of time."""

    starts: Ints
    """Where each year's claims start, and last of all their number."""
    line: NDArray[np.int32]
    event: NDArray[np.int32]
    """Counts from 0 in each year, in the order of first claims. An event's claims may lie apart."""
    time: Floats
    """The share of the year that has passed, from 0 and under 1."""
    gross: Floats
    """What is paid, after the line's deductible and limit. It may be 0."""

    @property
    def years(self) -> int:
        return self.starts.size - 1

    @property
    def year(self) -> Ints:
        """Each claim's year, from 0."""
        return np.repeat(np.arange(self.years), np.diff(self.starts))
