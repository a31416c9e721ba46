"""One scenario's figures, computed or simulated, and their comparison with the base's in the same years."""

import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import BLOCK_YEARS, TailMeasures, Total
from lossweave._aggregation.grid import var_and_excess
from lossweave._aggregation.tabulated import Tabulated
from lossweave._arrays import Floats, floats
from lossweave._capital import Figure, SimulatedBook
from lossweave._capital.computed import TABLE_ERROR
from lossweave._dependence.estimation import Z95
from lossweave._stages.figures.kept_years import KeptYears
from lossweave._stages.figures.simulating import Simulation
from lossweave._stages.joining.joint import Joint
from lossweave._stages.progress import watched_by
from lossweave._streams import Streams
from lossweave._workers import Workers
from lossweave.distributions import Amount
from lossweave.distributions.base import Moments

Key = tuple[str, float | None]
"""A measure and its level."""
_FEWEST_REPLICATES = 10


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

    @property
    def alone(self) -> Result:
        return Result(self.figure, "simulation", self.influence.size)


class Trial(NamedTuple):
    joint: Joint
    years: int


def keys(levels: Sequence[float]) -> list[Key]:
    return [("mean", None), *((measure, level) for level in levels for measure in ("VaR", "TVaR"))]


def simulated(trial: Trial, streams: Streams) -> dict[str, SimulatedBook]:
    """The whole book, gross and net."""
    joint, known = trial.joint, trial.joint.line_totals(by_recursion=False)
    lines = [_FromTable(known[name]) if name in known else None for name in joint.names]
    simulation = Simulation(joint, lines, streams, KeptYears(Path(tempfile.gettempdir())), {})
    with watched_by(lambda *_: None):
        years = simulation.extend_to(trial.years, Workers())
    # A few blocks of Sobol points give no error of their own. That of random points is on the safe side.
    by_blocks = streams.sobol and trial.years >= _FEWEST_REPLICATES * BLOCK_YEARS
    return {
        basis: replace(years.book(basis), by_blocks=by_blocks) for basis in joint.bases if basis != "ceded"
    }


def sampled(book: SimulatedBook, key: Key) -> Sampled:
    measure, level = key
    retention, chance = (0.0, 1.0) if level is None else (book.var(level).value, 1 - level)
    if level is not None and measure == "VaR":
        rank = math.ceil(book.totals.size * level)
        reach = math.isqrt(book.totals.size - rank)
        around = book.ordered[max(rank - 1 - reach, 0) : rank + reach]
        return Sampled(book.var(level), floats(book.totals > retention), around)
    excess = np.maximum(book.totals - retention, 0.0)
    for own in filter(None, book.excesses(retention, chance)):
        excess[own.years] -= own.amounts
    return Sampled(book.mean() if level is None else book.tvar(level), excess)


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
    # An error of 0 shows a VaR on a point mass, off which it must not be shifted.
    if not (first > 0 and second > 0 and change_error < math.hypot(first, base.error) < math.inf):
        return alone
    # The run's own years may include these, and its error is then related to that of the difference.
    shared = 2 * min(base.error / second, 1.0) ** 2 * max(rho * first - second, 0.0) * second
    value = max(base.value + own.figure.value - twin.figure.value, 0.0)
    error = min(math.sqrt(change_error**2 + base.error**2 + shared), first + abs(value - own.figure.value))
    return Result(Figure(value, max(value - error, 0.0), value + error), "paired", alone.years, change_error)


@dataclass(frozen=True, eq=False)
class _FromTable:
    """A total whose tail measures are read from its whole distribution, which costs no further transform."""

    inner: Total
    moment_error = 0.0

    @property
    def moments(self) -> Moments:
        return self.inner.moments

    @property
    def tail_index(self) -> float:
        return self.inner.tail_index

    @property
    def law(self) -> Tabulated | Amount:
        return self.inner.law

    def law_within(self, tolerance: float) -> Tabulated | Amount:
        return self.inner.law_within(tolerance)

    def tail_measures(self, level: float, tolerance: float = TABLE_ERROR) -> TailMeasures:
        var, excess = var_and_excess(self.law, 1 - level)
        return TailMeasures(var, var + excess, TABLE_ERROR * var, TABLE_ERROR * (var + excess))
