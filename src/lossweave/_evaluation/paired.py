"""Simulated figures, sharpened by those of a better-known position in the same years."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._capital import Figure, SimulatedBook
from lossweave._dependence.estimation import Z95

Statistic = tuple[str, float | None]
"""A measure and its level."""
_ROUNDING = 1e-9
_REACH = 2.0
"""How many times its own interval a figure may be moved."""


class Result(NamedTuple):
    figure: Figure
    method: str
    years: int | None = None
    change_error: float | None = None
    """Of the difference from the base; None where it follows from the two figures' own errors."""

    def error_of_change(self, base: "Result") -> float:
        return (
            math.hypot(self.figure.error, base.figure.error)
            if self.change_error is None
            else self.change_error
        )


class Sampled(NamedTuple):
    figure: Figure
    influence: Floats
    """For each year, a number whose mean moves as the figure does."""
    around: Floats | None = None
    """For VaR, the sorted years within its standard error."""
    reach: tuple[float, float] = (-math.inf, math.inf)
    """Where its own years leave the figure room to be. A treaty may leave none to one side."""
    least: float = 0.0

    @property
    def is_on_a_point_mass(self) -> bool:
        around = self.around
        if around is None or around.size < 3:
            return False
        return bool((np.abs(around[2:] - around[:-2]) <= _ROUNDING * np.abs(around[2:])).any())

    @property
    def alone(self) -> Result:
        return Result(self.figure, "simulation", self.influence.size)


def statistics(levels: Sequence[float]) -> list[Statistic]:
    return [("mean", None), *((measure, level) for level in levels for measure in ("VaR", "TVaR"))]


def sampled(book: SimulatedBook, key: Statistic) -> Sampled:
    (measure, level), least = key, -math.inf if book.signed else 0.0
    retention, chance = (0.0, 1.0) if level is None else (book.var(level).value, 1 - level)
    if level is not None and measure == "VaR":
        rank = math.ceil(book.totals.size * level)
        reach = math.isqrt(book.totals.size - rank)
        around = book.ordered[max(rank - 1 - reach, 0) : rank + reach]
        ends = book.ordered[np.clip([rank - 1 - 4 * reach, rank - 1 + 4 * reach], 0, book.totals.size - 1)]
        return Sampled(book.var(level), floats(book.totals > retention), around, tuple(ends.tolist()), least)
    excess = book.totals.copy() if level is None else np.maximum(book.totals - retention, 0.0)
    for own in filter(None, book.excesses(retention, chance)):
        excess[own.years] -= own.amounts
    figure = book.mean() if level is None else book.tvar(level)
    room = _REACH * figure.error if math.isfinite(figure.error) else math.inf
    most = min(figure.value + room, max(figure.value, float(book.ordered[-1])))
    return Sampled(figure, excess, None, (max(figure.value - room, least), most), least)


def compared(own: Sampled, twin: Sampled, base: Figure) -> Result:
    """A known figure plus the difference from its `twin` in the same years, where that is the sharper."""
    alone = own.alone
    if not (own.influence.std() > 0 and twin.influence.std() > 0):
        return alone
    rho = float(np.corrcoef(own.influence, twin.influence)[0, 1])
    first, second = own.figure.error, twin.figure.error
    change_error = math.sqrt(max((first - second) ** 2 + 2 * (1 - rho) * first * second, 0.0))
    if own.around is not None and twin.around is not None:
        # If the same years exceed both VaRs, rho hides that the change differs from one rank to the next.
        change_error = max(change_error, Z95 * float((own.around - twin.around).std()))
    if math.isclose(twin.figure.value, base.value, rel_tol=1e-12):
        return alone._replace(change_error=change_error)
    if own.is_on_a_point_mass or twin.is_on_a_point_mass:  # Neither then moves with the luck of the years.
        return alone
    if not (first > 0 and second > 0 and change_error < math.hypot(first, base.error) < math.inf):
        return alone
    # The run's own years may include these, and its error is then related to that of the difference.
    shared = 2 * min(base.error / second, 1.0) ** 2 * max(rho * first - second, 0.0) * second
    value = min(max(base.value + own.figure.value - twin.figure.value, own.reach[0]), own.reach[1])
    error = min(math.sqrt(change_error**2 + base.error**2 + shared), first + abs(value - own.figure.value))
    return Result(
        Figure(value, max(value - error, min(own.least, value)), value + error),
        "paired",
        alone.years,
        change_error,
    )


def coherent(
    paired: Mapping[Statistic, Result], plain: Mapping[Statistic, Result]
) -> dict[Statistic, Result]:
    """Each figure is sharpened on its own. If that leaves them out of order, the plain ones are kept."""
    values = {key: own.figure.value for key, own in paired.items() if key[1] is not None}
    is_ordered = all(
        value <= other
        for (measure, level), value in values.items()
        for (later, higher), other in values.items()
        if (level or 0) <= (higher or 0) and (measure == later or measure == "VaR")
    )
    return {key: own if is_ordered or key[1] is None else plain[key] for key, own in paired.items()}
