"""The capital of several models on common random numbers, and the error of a difference between two."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lossweave.aggregation import BLOCK_YEARS
from lossweave.arrays import Floats
from lossweave.capital import ComputedBook, Figure, SimulatedBook
from lossweave.model.schema import TOTAL
from lossweave.stages.cessions import exact_cessions
from lossweave.stages.joint import Joint
from lossweave.stages.progress import announce
from lossweave.stages.stress_trials import Trial, sampled, simulated
from lossweave.streams import Streams
from lossweave.workers import Workers

_BUDGET, _COST_OF_A_LINE = 300_000_000, 12
"""Counted in plain claims, for all the models that draw claims, and again for those that do not."""
_FEWEST_BEYOND = 20


class Estimate(NamedTuple):
    value: float
    error: float
    influence: Floats | None = None
    """For each simulated year, a number whose mean moves as the estimate does."""

    @classmethod
    def of(cls, figure: Figure, influence: Floats | None = None) -> "Estimate":
        """Too few years leave a VaR no upper bound, and too heavy a tail leaves a mean none at all."""
        width = (figure.upper - figure.lower) / 2
        if not math.isfinite(width):
            width = figure.value - figure.lower
        if not math.isfinite(width):
            width = 0.0 if influence is None else 2 * float(influence.std()) / math.sqrt(influence.size)
        return cls(figure.value, width, influence)

    def error_against(self, other: "Estimate") -> float:
        first, second, rho = self.influence, other.influence, 0.0
        if first is not None and second is not None and first.size == second.size:
            rho = float(np.corrcoef(first, second)[0, 1]) if first.std() and second.std() else 0.0
        return math.sqrt((self.error - other.error) ** 2 + 2 * max(1 - rho, 0.0) * self.error * other.error)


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

    def drawn_as(self, twin: "Capital") -> "Capital":
        """With the years of the same model's other simulation, which tell how it pairs."""
        pairs = zip(self, twin, strict=True)
        return Capital(*(own._replace(influence=other.influence) for own, other in pairs))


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
        mean = _estimate(book, "mean", None) if self.less_mean else NO_MEAN
        return {level: Capital(_estimate(book, "VaR", level), mean) for level in self.levels}

    def _computed(self, joint: Joint) -> ComputedBook | None:
        if not self.may_compute:
            return None
        if joint.programme:
            total = exact_cessions(joint, {}, with_book=True).totals.get(("net", TOTAL))
        else:
            total = joint.exact_total(by_recursion=False)[0]
        return ComputedBook(total, self.tolerance) if total else None


def _estimate(book: ComputedBook | SimulatedBook, measure: str, level: float | None) -> Estimate:
    if isinstance(book, SimulatedBook):
        return Estimate.of(*sampled(book, (measure, level)))
    return Estimate.of(book.mean() if level is None else book.var(level))


def _bare(joint: Joint) -> Joint:
    """Without drivers that move no claim."""
    return joint if any(line.indexed_by for line in joint.lines) else replace(joint, economy=None)
