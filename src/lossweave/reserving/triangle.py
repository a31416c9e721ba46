"""Cumulative amounts by origin period and age."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.errors import InputError

_ROUNDS = 500


class Triangle:
    """A row for each origin, the oldest first, and a column for each age. NaN is a cell that is not known.

    It need not be square, and the early cells of old origins may be missing.
    """

    def __init__(
        self, cumulative: ArrayLike, origins: Sequence[object] | None = None, per_year: int = 1
    ) -> None:
        """`per_year` is the number of ages in a year: 4 for quarterly development."""
        self.cumulative, self.per_year = _grid(cumulative), per_year
        if origins is None:
            origins = list(
                cumulative.index
                if isinstance(cumulative, pd.DataFrame)
                else range(1, len(self.cumulative) + 1)
            )
        self.origins = tuple(map(str, origins))
        if len(self.origins) != len(self.cumulative) or per_year not in (1, 2, 4, 12):
            raise InputError("Give a triangle one origin for each row, and `per_year` as 1, 2, 4 or 12.")
        for row in np.flatnonzero(~self.known.any(axis=1))[:1]:
            raise InputError(f"Origin {self.origins[row]} has no amount. Give it 0, or leave it out.")
        for row in np.flatnonzero(np.diff(self.ages) > 0)[:1]:
            raise InputError(
                f"Origin {self.origins[row + 1]} is known to a greater age than {self.origins[row]}. Put the "
                "oldest first, and fill in its latest amount."
            )

    @classmethod
    def of_increments(
        cls, increments: ArrayLike, origins: Sequence[object] | None = None, per_year: int = 1
    ) -> Self:
        """What was paid before an origin's first known cell is estimated, by the Poisson model."""
        amounts = cls(increments, origins, per_year)
        known, values = amounts.known, np.nan_to_num(amounts.cumulative)
        before, within = np.cumsum(known, axis=1) == 0, np.arange(known.shape[1]) <= amounts.ages[:, None]
        for row in np.flatnonzero((within & ~known & ~before).any(axis=1))[:1]:
            raise InputError(
                f"Origin {amounts.origins[row]} lacks an increment between two others. Write 0 if it is."
            )
        sums = np.cumsum(np.where(before, _fitted(values, known) if before.any() else 0, values), axis=1)
        return cls(
            np.where(known | np.roll(known, -1, axis=1) & before, sums, np.nan), amounts.origins, per_year
        )

    @cached_property
    def known(self) -> Bools:
        return np.asarray(~np.isnan(self.cumulative))

    @cached_property
    def ages(self) -> Ints:
        """The column of each origin's latest amount."""
        return np.asarray(self.known.shape[1] - 1 - self.known[:, ::-1].argmax(axis=1))

    @property
    def latest(self) -> Floats:
        return floats(self.cumulative[np.arange(self.ages.size), self.ages])

    @cached_property
    def times(self) -> Floats:
        """Of each origin, in years after the first. Origins are as far apart as their latest ages."""
        steps = -np.diff(self.ages)
        apart = np.median(steps[steps > 0]) / self.per_year if steps.any() else 1.0
        return floats(apart * np.arange(self.ages.size))

    def per_origin(self, values: ArrayLike, name: str) -> Floats:
        found = floats(values)
        if found.shape not in ((), self.ages.shape) or not np.isfinite(found).all():
            raise InputError(f"`{name}` must have a number for each of the {self.ages.size} origins.")
        return floats(np.broadcast_to(found, self.ages.shape))


def _grid(cells: ArrayLike) -> Floats:
    try:
        grid = np.array(cells, float)
    except (TypeError, ValueError):
        grid = np.empty(0)
    if grid.ndim != 2 or np.isinf(grid).any() or np.isnan(grid[:, 1:]).all():
        raise InputError(
            "A triangle is rows of equal length with two ages or more, and NaN where it is not known."
        )
    return floats(grid[:, : np.flatnonzero(~np.isnan(grid).all(axis=0))[-1] + 1])


def _fitted(values: Floats, known: Bools) -> Floats:
    if not known.any(axis=0).all():
        raise InputError("No origin shows the first increments. Give cumulative amounts.")
    columns = np.ones(known.shape[1])
    for _ in range(_ROUNDS):
        rows = values.sum(axis=1) / np.maximum(known @ columns, 1e-300)
        columns = values.sum(axis=0).clip(0) / np.maximum(rows @ known, 1e-300)
    return floats(np.outer(rows, columns))
