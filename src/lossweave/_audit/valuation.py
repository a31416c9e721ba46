"""The capital of several models on common random numbers, and the error of a difference between two."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from lossweave._aggregation import BLOCK_YEARS
from lossweave._arrays import Floats, Ints
from lossweave._capital import ComputedBook, Figure, SimulatedBook
from lossweave._dependence.estimation import Z95
from lossweave._model.schema import TOTAL
from lossweave._stages.joining.cessions import exact_cessions
from lossweave._stages.joining.joint import Joint
from lossweave._stages.progress import announce
from lossweave._stages.sensitivity.stress_trials import Trial, sampled, simulated
from lossweave._streams import Streams
from lossweave._workers import Workers

_BUDGET, _COST_OF_A_LINE = 300_000_000, 12
"""Counted in plain claims, for all the models that draw claims, and again for those that do not."""
_FEWEST_BEYOND = 20
_REPLICATES = 200
_POISSON = special.pdtr(np.arange(12), 1.0)


class Estimate(NamedTuple):
    value: float
    error: float
    draws: Floats | None = None
    """Numbers that go with another estimate's as the two errors do. None where nothing is simulated."""
    years: int = 0

    @classmethod
    def of(cls, figure: Figure) -> "Estimate":
        """Too few years leave a VaR no upper bound, and too heavy a tail leaves a mean none at all."""
        widths = (figure.upper - figure.lower) / 2, figure.value - figure.lower
        return cls(figure.value, next(filter(math.isfinite, widths), 0.0))

    def error_against(self, other: "Estimate") -> float:
        first, second, rho = self.draws, other.draws, 0.0
        if first is not None and second is not None and self.years == other.years:
            rho = float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0
        return math.sqrt((self.error - other.error) ** 2 + 2 * max(1 - rho, 0.0) * self.error * other.error)

    def over(self, years: int) -> "Estimate":
        """With the error that so many years would give."""
        return self._replace(error=self.error * math.sqrt(self.years / years)) if self.years else self


class Capital(NamedTuple):
    var: Estimate
    mean: Estimate

    @property
    def value(self) -> float:
        return self.var.value - self.mean.value

    @property
    def error(self) -> float:
        return math.hypot(self.var.error, self.mean.error)

    def error_against(self, other: "Capital") -> float:
        return math.hypot(self.var.error_against(other.var), self.mean.error_against(other.mean))

    def over(self, years: int) -> "Capital":
        return Capital(self.var.over(years), self.mean.over(years))


NO_MEAN = Estimate(0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Valuation:
    levels: Sequence[float]
    less_mean: bool
    streams: Streams
    most_years: int
    tolerance: float
    may_compute: bool

    def of(self, joints: Sequence[Joint], workers: Workers) -> list[Mapping[float, Capital]]:
        """Net of each one's treaties, at each level."""
        joints = [_bare(joint) for joint in joints]
        years = {
            kind: self._years([own for own in joints if own.draws_claims == kind]) for kind in (False, True)
        }
        found = list[Mapping[float, Capital]]()
        for own in workers.map(self._capitals, [Trial(own, years[own.draws_claims]) for own in joints]):
            found.append(own)
            announce("Walking capital", len(found), len(joints))
        return found

    def _years(self, joints: Sequence[Joint]) -> int:
        affordable = _BUDGET / max(sum(own.cost + _COST_OF_A_LINE * len(own.lines) for own in joints), 1)
        years = max(affordable, _FEWEST_BEYOND / (1 - max(self.levels)))
        return min(int(years - years % BLOCK_YEARS or years), self.most_years)

    def _capitals(self, trial: Trial) -> dict[float, Capital]:
        book = self._computed(trial.joint) or simulated(trial, self.streams)[trial.joint.bases[-1]]
        mean = _mean(book) if self.less_mean else NO_MEAN
        return {level: Capital(_var(book, level, self.streams), mean) for level in self.levels}

    def _computed(self, joint: Joint) -> ComputedBook | None:
        if not self.may_compute:
            return None
        if joint.programme:
            total = exact_cessions(joint, {}, with_book=True).totals.get(("net", TOTAL))
        else:
            total = joint.exact_total(by_recursion=False)[0]
        return ComputedBook(total, self.tolerance) if total else None


def _mean(book: ComputedBook | SimulatedBook) -> Estimate:
    if isinstance(book, ComputedBook):
        return Estimate.of(book.mean())
    figure, draws, _ = sampled(book, ("mean", None))
    error = book.half_width(draws) if math.isnan(figure.error) else figure.error
    return Estimate(figure.value, error, draws, draws.size)


def _var(book: ComputedBook | SimulatedBook, level: float, streams: Streams) -> Estimate:
    """A bootstrap in which a year has the same Poisson weight in every model.

    Unlike a formula, it sees the noise of a change so small that no year passes another.
    """
    if isinstance(book, ComputedBook):
        return Estimate.of(book.var(level))
    beyond = book.totals.size * (1 - level)
    reach = 6 * math.sqrt(beyond) + 10
    ranked, first = np.argsort(-book.totals)[: int(beyond + reach)], max(int(beyond - reach), 0)

    def weights(years: Ints) -> Ints:
        uniforms = streams.uniforms("walk", "", years, np.full(years.size, _REPLICATES))
        return np.searchsorted(_POISSON, uniforms).reshape(-1, _REPLICATES)

    above = sum(weights(own).sum(axis=0) for own in np.array_split(ranked[:first], 1 + first // 4096))
    passed = (above + weights(ranked[first:-1]).cumsum(axis=0) <= beyond).sum(axis=0)
    replicates = book.totals[ranked[first + passed]]
    return Estimate(book.var(level).value, Z95 * float(replicates.std()), replicates, book.totals.size)


def _bare(joint: Joint) -> Joint:
    """Without drivers that move no claim."""
    return joint if any(line.indexed_by for line in joint.lines) else replace(joint, economy=None)
