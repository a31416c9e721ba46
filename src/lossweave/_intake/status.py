"""What can become of a row."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from lossweave._arrays import Bools

Statuses = NDArray[np.uint8]


class Status(IntEnum):
    """Every row begins as used. A wide row with no used cell takes the highest status of its cells."""

    USED = 0
    MISSING = 1
    ZERO = 2
    NEGATIVE = 3
    UNDER_THRESHOLD = 4
    UNDER_DEDUCTIBLE = 5
    OUTSIDE_WINDOW = 6
    AFTER_VALUATION = 7
    SUPERSEDED = 8
    MISSING_DATE = 9
    MISSING_LINE = 10
    FILTERED_OUT = 11
    # The rest hold no claim.
    TOTAL_ROW = 12
    STATISTIC = 13
    REPEATED_HEADER = 14
    NOTE = 15
    BLANK = 16

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


def set_aside(statuses: Statuses, rows: Bools, status: Status) -> None:
    """Give these rows the status, unless an earlier reason has set them aside."""
    statuses[rows & (statuses == Status.USED)] = status
