"""A figure with the bounds of its numerical error."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special


class Figure(NamedTuple):
    """Bounds are NaN where no method gives ones that hold."""

    value: float
    lower: float = math.nan
    upper: float = math.nan

    @classmethod
    def within(cls, value: float, error: float = 0.0) -> "Figure":
        return cls(value, value - error, value + error)

    @classmethod
    def added(cls, parts: Iterable["Figure"]) -> "Figure":
        """The errors add up, so the bounds hold however the errors are related."""
        return cls(*map(sum, zip(cls.within(0.0), *parts, strict=True)))

    @classmethod
    def of_chance(cls, hits: int, trials: int) -> "Figure":
        """With Clopper and Pearson's 95% interval, which holds however rare the event is."""
        lower = special.betaincinv(hits, trials - hits + 1, 0.025) if hits else 0.0
        upper = special.betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1.0
        return cls(hits / trials, float(lower), float(upper))

    @property
    def error(self) -> float:
        return 0.0 if math.isinf(self.value) else max(self.value - self.lower, self.upper - self.value)

    def less(self, other: "Figure") -> "Figure":
        return Figure(self.value - other.value, self.lower - other.upper, self.upper - other.lower)

    def clipped(self, most: float = math.inf, least: float = 0.0) -> "Figure":
        """For what cannot be under `least` or above `most`, though its error may reach there."""
        return Figure(*np.clip(self, least, most).tolist())

    def times(self, factor: float) -> "Figure":
        """For a factor that is not negative."""
        return Figure(*(end * factor for end in self))


def reconciled(parts: Sequence[Figure], total: float, least: float = 0.0) -> list[Figure]:
    """Means, moved to add up to a total that is known better, each in proportion to its variance."""
    gap = total - sum(part.value for part in parts)
    errors = [part.value if math.isnan(part.error) else part.error for part in parts]
    if not math.isfinite(gap) or not 0 < (variance := sum(error * error for error in errors)) < math.inf:
        return list(parts)
    return [
        Figure.added([part, Figure.within(gap * error * error / variance)]).clipped(least=least)
        for part, error in zip(parts, errors, strict=True)
    ]
