"""Observations as a copula sees them: where each lies in its own line's distribution."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.errors import InputError

_HEAVY_TIE = 0.01
"""A value that this share of a line repeats is an interval. A lighter tie is a point at its mid-rank."""


@dataclass(frozen=True, eq=False)
class RankSample:
    """Bounds on each observation's uniform, with a column for each line.

    They are equal for an exact value and apart for a tie; `upper` is 1 for a censored value; both are
    NaN where the line is absent from the row.
    """

    lower: Floats
    upper: Floats

    def __post_init__(self) -> None:
        lower, upper = floats(self.lower), floats(self.upper)
        if lower.ndim != 2 or lower.shape != upper.shape or lower.shape[1] < 2:
            raise InputError(
                "give lower and upper bounds of one shape, with a column for each of two or more lines."
            )
        valid = (lower >= 0) & (lower <= upper) & (upper <= 1) & (lower < 1) & (upper > 0)
        if not (valid | (np.isnan(lower) & np.isnan(upper))).all():
            raise InputError(
                "each pair of bounds must be in order from 0 to 1, not both 0 or 1, or both NaN."
            )
        object.__setattr__(self, "lower", lower)
        object.__setattr__(self, "upper", upper)

    @classmethod
    def of(cls, values: ArrayLike, censored: ArrayLike | None = None) -> Self:
        """From values with a column for each line. A censored value is only known to be exceeded."""
        table = floats(values)
        flags = np.zeros(table.shape, dtype=bool) if censored is None else np.asarray(censored, dtype=bool)
        if table.ndim != 2 or flags.shape != table.shape:
            raise InputError("give a table of values, and censoring flags of the same shape.")
        lower, upper = np.full((2, *table.shape), np.nan)
        for line, column in enumerate(table.T):
            rows = np.flatnonzero(~np.isnan(column))
            lower[rows, line], upper[rows, line] = _bounds(column[rows], flags[rows, line])
        return cls(lower, upper)

    @property
    def dimension(self) -> int:
        return int(self.lower.shape[1])

    @cached_property
    def present(self) -> Bools:
        return np.asarray(~np.isnan(self.lower))

    @cached_property
    def line_sizes(self) -> Ints:
        return np.asarray(self.present.sum(axis=0))

    @property
    def middle(self) -> Floats:
        return (self.lower + self.upper) / 2

    def part(self, rows: Ints, lines: ArrayLike) -> "RankSample":
        index = np.ix_(rows, np.asarray(lines))
        return RankSample(self.lower[index], self.upper[index])

    def bins(self, line: int, most: int) -> Ints:
        """For the rows that have this line, the numbers of bins of about equal size that split no tie."""
        lower, upper = (bounds[self.present[:, line], line] for bounds in (self.lower, self.upper))
        cuts = np.unique(np.quantile(upper, np.arange(1, most) / most, method="lower"))
        # A censored value could lie on either side of a cut above it.
        in_doubt = ((lower[:, None] < cuts - 1e-12) & (cuts + 1e-12 < upper[:, None])).mean(axis=0)
        numbers = np.searchsorted(cuts[in_doubt <= _HEAVY_TIE], (lower + upper) / 2)
        return np.unique(numbers, return_inverse=True)[1]


def _bounds(values: Floats, censored: Bools) -> tuple[Floats, Floats]:
    """By Kaplan and Meier's estimate of the cdf, which without censoring is the ranks."""
    size = values.size
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    exact = np.bincount(position, weights=~censored, minlength=counts.size)
    at_risk = size - np.cumsum(counts) + counts
    after = 1 - np.cumprod(1 - exact / at_risk)
    before = np.append(0.0, after)[:-1]
    point = (size * (before + after) + 1) / (2 * (size + 1))
    heavy = exact >= max(2, _HEAVY_TIE * size)
    lower, upper = np.where(heavy, before, point)[position], np.where(heavy, after, point)[position]
    return np.where(censored, after[position], lower), np.where(censored, 1.0, upper)
