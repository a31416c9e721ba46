"""What follows from the lines' annual totals alone: the comonotone sum, and the best and worst VaR."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import Total, TotalSampler, simulate
from lossweave._arrays import Floats, floats
from lossweave._capital import Figure, SimulatedBook
from lossweave._capital.computed import TABLE_ERROR
from lossweave._capital.rearrangement import Quantiles, best_var, worst_var
from lossweave._capital.simulated import UNKNOWN
from lossweave._dependence.estimation import Z95
from lossweave._stages.baseline import Baseline
from lossweave._stages.progress import announce
from lossweave._stages.sensitivity.stress_figures import Results
from lossweave._stages.sensitivity.stress_trials import Result, keys, sampled
from lossweave._workers import Workers
from lossweave.copulas import Independence
from lossweave.distributions import Amount

Bound = Callable[..., Figure]
_SIMULATED_TOLERANCE = 5e-3
_INDEPENDENT_TOTALS = 2**21
_FEWEST_BEYOND, _MOST_YEARS = 10, 1_000_000


@dataclass(frozen=True, eq=False)
class Marginals:
    """The lines' annual totals on one basis: computed where they can be, and else the run's own years."""

    baseline: Baseline
    basis: str

    def comonotone(self) -> Results:
        """Quantiles add up, and so do the means beyond them."""
        rows, results = self.baseline.assessed.findings.tables["risk"], {}
        for key in keys(self._levels):
            own = [
                row
                for row in rows
                if (row["basis"], row["measure"], row["level"]) == (self.basis, *key)
                and row["line"] in self._names
            ]
            methods = {row["method"] for row in own}
            method = next(name for name in ("simulation", "fft", "panjer", *methods) if name in methods)
            figure = Figure.added(Figure(row["value"], row["lower"], row["upper"]) for row in own)
            results[self.basis, key] = Result(figure, method)
        return results

    def extremes(self) -> tuple[Results, Results]:
        """The best case and the worst."""
        lines: list[Quantiles] = [
            total.law.isf if total else _Observed(np.sort(self._years[row]))
            for row, total in enumerate(self._totals)
        ]
        tabulated = any(total is None or not isinstance(total.law, Amount) for total in self._totals)
        tasks = [
            _Task(bound, lines, level, TABLE_ERROR * tabulated)
            for level in self._levels
            for bound in (best_var, worst_var)
        ]
        found: dict[Bound, Results] = {best_var: {}, worst_var: {}}
        years = None if all(self._totals) else self._years.shape[1]
        comonotone = self.comonotone()
        figures = self.baseline.workers.map(_Task.figure, tasks)
        for done, (task, figure) in enumerate(zip(tasks, figures, strict=True)):
            announce("Bounding VaR", done, len(tasks))
            capped = _capped(figure, comonotone[self.basis, ("TVaR", task.level)].figure)
            found[task.bound][self.basis, ("VaR", task.level)] = Result(capped, "rearrangement", years)
        return found[best_var], found[worst_var]

    def independent(self) -> Results:
        """For lines that share a multiplier or drivers, which cannot be taken away without changing them."""
        totals = floats(np.concatenate(list(self._independent_totals())))
        book = SimulatedBook(totals, UNKNOWN, float(self.baseline.joint.tail_indices.min()))
        results = {
            (self.basis, key): Result(sampled(book, key).figure, "simulation", totals.size)
            for key in keys(self._levels)
            if key[1] and totals.size * (1 - key[1]) >= _FEWEST_BEYOND and (key[0] == "VaR" or book.has_mean)
        }
        return {(self.basis, ("mean", None)): self.comonotone()[self.basis, ("mean", None)]} | results

    def _independent_totals(self) -> Iterator[Floats]:
        lines = len(self._names)
        laws = {name: total.law for name, total in zip(self._names, self._totals, strict=True) if total}
        if len(laws) == lines:
            sampler, years = TotalSampler(laws, Independence(lines)), range(_INDEPENDENT_TOTALS // lines)
            streams, workers = self.baseline.streams, Workers()
            yield from simulate(sampler, streams, years, workers, lambda _, part: part.losses.sum(axis=0))
        else:
            # Each line takes years of its own.
            size = self._years.shape[1] // lines
            yield floats(sum(own[row * size : (row + 1) * size] for row, own in enumerate(self._years)))

    @property
    def _levels(self) -> Sequence[float]:
        return self.baseline.model.file.risk.levels

    @cached_property
    def _names(self) -> list[str]:
        return [line.name for line in self.baseline.joint.lines]

    @cached_property
    def _totals(self) -> list[Total | None]:
        return [self.baseline.aggregated.computed.get((self.basis, name)) for name in self._names]

    @cached_property
    def _years(self) -> Floats:
        simulated = self.baseline.aggregated.simulated
        assert simulated is not None
        return floats([simulated.losses(self.basis, row)[:_MOST_YEARS] for row in range(len(self._names))])


def _capped(var: Figure, tvar: Figure) -> Figure:
    """No VaR is above the comonotone TVaR, which with many lines is the sharper bound."""
    if not var.lower <= tvar.upper < var.upper:
        return var
    return Figure(max(min(var.value, tvar.value), var.lower), var.lower, tvar.upper)


@dataclass(frozen=True, eq=False)
class _Observed:
    """The quantiles of simulated years, or with `side` ±1 the ends of their 95% intervals."""

    ordered: Floats
    side: int = 0

    def __call__(self, tails: Floats) -> Floats:
        years, z = self.ordered.size, Z95 * self.side
        # Wilson's interval for the number of years beyond the quantile.
        beyond = years * tails
        spread = np.sqrt(beyond * (1 - tails) + z * z / 4)
        beyond = (beyond + z * z / 2 - z * spread) / (1 + z * z / years)
        ends = np.concatenate([[0.0 if self.side < 0 else self.ordered[0]], self.ordered, [math.inf]])
        return ends[years + (self.side > 0) - np.floor(beyond + 1e-9).clip(0, years).astype(np.int64)]


class _Task(NamedTuple):
    bound: Bound
    lines: Sequence[Quantiles]
    level: float
    table_error: float

    def figure(self) -> Figure:
        if any(isinstance(line, _Observed) for line in self.lines):
            middle, low, high = (self._at(side) for side in (0, -1, 1))
        else:
            middle = low = high = self.bound(self.lines, self.level)
        lower, upper = min(low.lower, middle.lower), max(high.upper, middle.upper)
        return Figure(middle.value, lower * (1 - self.table_error), upper * (1 + self.table_error))

    def _at(self, side: int) -> Figure:
        lines = [replace(line, side=side) if isinstance(line, _Observed) else line for line in self.lines]
        return self.bound(lines, self.level, _SIMULATED_TOLERANCE)
