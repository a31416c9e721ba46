"""What follows from the lines' annual totals alone: the comonotone sum, and the best and worst VaR."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import Total, TotalSampler, simulate
from lossweave._aggregation.totals import largest_gain
from lossweave._arrays import Floats, floats
from lossweave._capital import Figure, SimulatedBook
from lossweave._capital.computed import TABLE_ERROR
from lossweave._capital.rearrangement import Quantiles, best_var, worst_var
from lossweave._capital.simulated import UNKNOWN
from lossweave._dependence.estimation import Z95
from lossweave._evaluation import Evaluated
from lossweave._evaluation.paired import Result, sampled, statistics
from lossweave._lazy import cached_property
from lossweave._portfolio import TOTAL
from lossweave._progress import announce
from lossweave._sensitivity.figures import MEAN, Figures, reaches
from lossweave._workers import Workers
from lossweave.copulas import Independence
from lossweave.distributions import Amount
from lossweave.distributions.signed import Signed

Bound = Callable[..., Figure]
_SIMULATED_TOLERANCE = 5e-3
_INDEPENDENT_TOTALS = 2**21
_MOST_YEARS = 1_000_000


@dataclass(frozen=True, eq=False)
class Marginals:
    """The lines' annual totals on one basis: computed where they can be, and else the run's own years."""

    run: Evaluated
    basis: str

    def comonotone(self) -> Figures:
        """Quantiles add up, and so do the means beyond them."""
        run, found = self.run, Figures()
        for key in statistics(run.levels):
            methods = {run.method(self.basis, *key, line) for line in self._lines}
            method = next(name for name in ("simulation", "fft", "panjer", *methods) if name in methods)
            figure = Figure.added(run.figure(self.basis, *key, line) for line in self._lines)
            found[self.basis, key] = Result(figure, method)
        return found

    def extremes(self) -> tuple[Figures, Figures]:
        """The best case and the worst."""
        lines: list[Quantiles] = [
            total.law.isf
            if total
            else _Observed(np.sort(self._years(line)), self.run.portfolio.least_loss(line))
            for line, total in self._totals.items()
        ]
        laws = [total.law for total in self._totals.values() if total]
        is_exact = len(laws) == len(lines) and all(isinstance(law, Amount | Signed) for law in laws)
        tasks = [
            _Task(bound, lines, level, 0.0 if is_exact else TABLE_ERROR, sum(map(largest_gain, laws)))
            for level in self.run.levels
            for bound in (best_var, worst_var)
        ]
        found: dict[Bound, Figures] = {best_var: {}, worst_var: {}}
        years = None if len(laws) == len(lines) else min(self.run.results.years, _MOST_YEARS)
        comonotone = self.comonotone()
        figures = self.run.workers.map(_Task.figure, tasks)
        for done, (task, figure) in enumerate(zip(tasks, figures, strict=True)):
            announce("Bounding VaR", done, len(tasks))
            capped = _capped(figure, comonotone[self.basis, ("TVaR", task.level)].figure)
            found[task.bound][self.basis, ("VaR", task.level)] = Result(capped, "rearrangement", years)
        return found[best_var], found[worst_var]

    def independent(self) -> Figures:
        """For lines whose dependence cannot be taken away without changing them, as a multiplier's cannot."""
        totals, portfolio = floats(np.concatenate(list(self._independent_totals()))), self.run.portfolio
        book = SimulatedBook(
            totals,
            UNKNOWN,
            float(portfolio.tail_indices.min()),
            signed=self.run.portfolio.least_loss(TOTAL) < 0,
        )
        found = {
            (self.basis, key): sampled(book, key).alone
            for key in statistics(self.run.levels)
            if key[1] and reaches(totals.size, key[1]) and (key[0] == "VaR" or book.has_mean)
        }
        return {(self.basis, MEAN): self.comonotone()[self.basis, MEAN]} | found

    def _independent_totals(self) -> Iterator[Floats]:
        lines = len(self._lines)
        laws = {line: total.law for line, total in self._totals.items() if total}
        if len(laws) == lines:
            sampler, years = TotalSampler(laws, Independence(lines)), range(_INDEPENDENT_TOTALS // lines)
            streams, workers = self.run.streams, Workers()
            yield from simulate(sampler, streams, years, workers, lambda _, part: part.losses.sum(axis=0))
        else:
            # Each line takes years of its own.
            size = min(self.run.results.years, _MOST_YEARS) // lines
            own = (self._years(line)[row * size : (row + 1) * size] for row, line in enumerate(self._lines))
            yield floats(sum(own))

    @property
    def _lines(self) -> list[str]:
        return list(self.run.portfolio.lines)

    @cached_property
    def _totals(self) -> dict[str, Total | None]:
        computed = self.run.results.computed
        return {
            line: own.total if (own := computed.get((self.basis, line))) else None for line in self._lines
        }

    def _years(self, line: str) -> Floats:
        return self.run.results.simulated.losses(self.basis, self.run.portfolio.parts[line])[:_MOST_YEARS]


def _capped(var: Figure, tvar: Figure) -> Figure:
    """No VaR is above the comonotone TVaR, which with many lines is the sharper bound."""
    if not var.lower <= tvar.upper < var.upper:
        return var
    return Figure(max(min(var.value, tvar.value), var.lower), var.lower, tvar.upper)


@dataclass(frozen=True, eq=False)
class _Observed:
    """The quantiles of simulated years, or with `side` ±1 the ends of their 95% intervals."""

    ordered: Floats
    least: float
    """What a year that was not simulated can come to."""
    side: int = 0

    def __call__(self, tails: Floats) -> Floats:
        years, z = self.ordered.size, Z95 * self.side
        # Wilson's interval for the number of years beyond the quantile.
        beyond = years * tails
        spread = np.sqrt(beyond * (1 - tails) + z * z / 4)
        beyond = (beyond + z * z / 2 - z * spread) / (1 + z * z / years)
        ends = np.concatenate([[self.least if self.side < 0 else self.ordered[0]], self.ordered, [math.inf]])
        return ends[years + (self.side > 0) - np.floor(beyond + 1e-9).clip(0, years).astype(np.int64)]


class _Task(NamedTuple):
    bound: Bound
    lines: Sequence[Quantiles]
    level: float
    table_error: float
    gains: float
    """The computed lines' largest. A table's error is in proportion to the distance from them."""

    def figure(self) -> Figure:
        if any(isinstance(line, _Observed) for line in self.lines):
            middle, low, high = (self._at(side) for side in (0, -1, 1))
        else:
            middle = low = high = self.bound(self.lines, self.level)
        lower, upper = min(low.lower, middle.lower), max(high.upper, middle.upper)
        return Figure(middle.value, lower - self._error(lower), upper + self._error(upper))

    def _error(self, loss: float) -> float:
        return self.table_error * (abs(loss) + self.gains) if math.isfinite(loss) else 0.0

    def _at(self, side: int) -> Figure:
        # A gain that outweighs every line's VaR does as much for the best case as an unlimited one.
        with np.errstate(divide="ignore"):
            spreads = [np.ptp(line(floats([1 - self.level, 1 - 2**-53]))) for line in self.lines]
        lines = [
            replace(line, side=side, least=line.ordered[0] - sum(spreads) if line.least < 0 else 0.0)
            if isinstance(line, _Observed)
            else line
            for line in self.lines
        ]
        # The tolerance is relative to the distance from the least losses, which those gains stretch.
        stretched = sum(isinstance(line, _Observed) and line.least < 0 for line in self.lines)
        return self.bound(lines, self.level, _SIMULATED_TOLERANCE / (1 + stretched))
