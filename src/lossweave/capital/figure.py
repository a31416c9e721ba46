"""A figure with the bounds of its numerical error."""

import math
from typing import NamedTuple


class Figure(NamedTuple):
    """Bounds are NaN where no method gives ones that hold."""

    value: float
    lower: float = math.nan
    upper: float = math.nan

    @classmethod
    def within(cls, value: float, error: float = 0.0) -> "Figure":
        return cls(value, value - error, value + error)
