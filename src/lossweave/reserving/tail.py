"""Development beyond a triangle's last age, as further steps."""

import math
from typing import Literal

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave.errors import InputError

_MOST_YEARS, _NEGLIGIBLE = 50, 1e-3
_USUAL_DECAY, _SLOWEST_DECAY = 0.7, 0.95
"""A year."""


def tail_factors(factors: Floats, tail: float | Literal["auto"], per_year: int) -> Floats:
    """Their product is the tail. They fall away as the later half of the triangle's factors do."""
    if tail == 1:
        return np.empty(0)
    ages = np.arange(factors.size)
    ages = ages[(factors > 1) & (ages >= min(factors.size // 2, factors.size - 3))]
    slope, level = np.polyfit(ages, np.log(factors[ages] - 1), 1) if ages.size > 1 else (0.0, -math.inf)
    has_decay = slope * per_year < math.log(_SLOWEST_DECAY)
    if tail == "auto" and not has_decay:
        if (factors[-2:] <= 1).all():
            return np.empty(0)
        raise InputError(
            "The triangle's last factors do not fall away, so they show no tail. Give `tail` a factor."
        )
    if tail != "auto" and not (isinstance(tail, int | float) and 0 < tail < math.inf):
        raise InputError(f'`tail` is a factor above 0, or "auto", and not {tail!r}.')
    slope = slope if has_decay else math.log(_USUAL_DECAY) / per_year
    steps = np.arange(min(math.ceil(math.log(_NEGLIGIBLE) / slope), _MOST_YEARS * per_year))
    if tail == "auto":
        return floats(1 + np.exp(level + slope * (factors.size + steps)))
    return floats(float(tail) ** (np.exp(slope * steps) / np.exp(slope * steps).sum()))
