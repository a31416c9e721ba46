"""What the paths came to, and the 95% intervals of estimates from them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats
from lossweave._capital import Figure
from lossweave._scipy import stats

_FEWEST_FOR_BOUNDS = 30
"""The mean of fewer skewed values is too far from normal for an interval."""


class Means(NamedTuple):
    """Enough of a sample to give its mean with an interval, and to be pooled with another."""

    size: int
    mean: float
    squares: float
    """The sum of the squared distances from the mean."""

    @classmethod
    def of(cls, values: Floats) -> "Means":
        if not values.size:
            return cls(0, math.nan, 0.0)
        # From the first value, so that a constant is its own mean to the last digit.
        mean = float(values[0] + (values - values[0]).mean())
        return cls(values.size, mean, float(np.square(values - mean).sum()))

    def pooled(self, other: "Means") -> "Means":
        size, step = self.size + other.size, other.mean - self.mean
        between = step * step * self.size * other.size / size
        return Means(size, self.mean + step * other.size / size, self.squares + other.squares + between)

    def figure(self) -> Figure:
        if self.size < _FEWEST_FOR_BOUNDS:
            return Figure(self.mean)
        error = math.sqrt(self.squares / (self.size - 1) / self.size)
        return Figure.within(self.mean, float(stats.t.ppf(0.975, self.size - 1)) * error)


class Ruins(NamedTuple):
    """A row for each path, and a column for each initial capital, which `capital_index` picks."""

    times: Floats
    """Infinite where the path was not ruined."""
    deficits: Floats

    def by(self, horizon: float, capital_index: int = 0) -> tuple[Floats, Floats]:
        """The times and deficits of the paths that are ruined by then."""
        ruined = self.times[:, capital_index] <= horizon
        return self.times[ruined, capital_index], self.deficits[ruined, capital_index]

    def probability(self, horizon: float, capital_index: int = 0) -> Figure:
        return Figure.of_chance(self.by(horizon, capital_index)[0].size, len(self.times))

    def means(self, horizon: float, capital_index: int = 0) -> tuple[Figure, Figure]:
        """Of the time and the deficit, given ruin by then. NaN where no path is ruined."""
        times, deficits = self.by(horizon, capital_index)
        return Means.of(times).figure(), Means.of(deficits).figure()


@dataclass(frozen=True, eq=False)
class Outcome:
    surplus: Floats
    """A row for each year's end, after dividends, and a column for each path."""
    statements: tuple[Mapping[str, Means], ...]
    """For each year, the items of the income statement and of the closing balance sheet."""
    ruins: Ruins
    imbalance: float
    """The widest gap in any path and year between the surplus and its cash flows, as a share of them."""
    scr: Floats
    """As `surplus`; it has no rows where there is no company."""
    first_profit: Floats
    """Of each path."""

    @classmethod
    def joined(cls, parts: Iterable[Sequence["Outcome"]], paths: int) -> list["Outcome"]:
        """Each part has an outcome for each company. The parts are not all held beside the whole."""
        wholes: list[Outcome] = []
        done = 0
        for part in parts:
            wholes = wholes or [own._with_room_for(paths) for own in part]
            wholes = [whole._filled(done, own) for whole, own in zip(wholes, part, strict=True)]
            done += part[0].paths
        return wholes

    @property
    def paths(self) -> int:
        return int(self.surplus.shape[1])

    def _with_room_for(self, paths: int) -> "Outcome":
        ruins = Ruins(*np.empty((2, paths, self.ruins.times.shape[1])))
        return Outcome(
            np.empty((len(self.surplus), paths)),
            (),
            ruins,
            0.0,
            np.empty((len(self.scr), paths)),
            np.empty(paths),
        )

    def _filled(self, first: int, part: "Outcome") -> "Outcome":
        own = slice(first, first + part.paths)
        self.surplus[:, own], (self.ruins.times[own], self.ruins.deficits[own]) = part.surplus, part.ruins
        self.scr[:, own], self.first_profit[own] = part.scr, part.first_profit
        statements = tuple(map(_pooled, self.statements, part.statements)) if first else part.statements
        # Unlike `max`, this keeps a NaN.
        imbalance = float(np.maximum(self.imbalance, part.imbalance))
        return Outcome(self.surplus, statements, self.ruins, imbalance, self.scr, self.first_profit)


def _pooled(one: Mapping[str, Means], other: Mapping[str, Means]) -> Mapping[str, Means]:
    return {item: means.pooled(other[item]) for item, means in one.items()}


def quantile(ordered: Floats, level: float, least: float = -math.inf) -> Figure:
    """Of sorted values that cannot be under `least`. The interval holds for any distribution."""
    below, above = (int(stats.binom.ppf(chance, ordered.size, level)) for chance in (0.025, 0.975))
    return Figure(
        float(ordered[max(math.ceil(ordered.size * level - 1e-9), 1) - 1]),
        float(ordered[below - 1]) if below else least,
        float(ordered[above]) if above < ordered.size else math.inf,
    )
