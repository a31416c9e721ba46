"""The capital of several models on common random numbers, and the error of a difference between two."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from lossweave._aggregation import BLOCK_YEARS
from lossweave._arrays import Floats, Ints
from lossweave._audit.sides import COMPANY
from lossweave._capital import ComputedBook, Figure, SimulatedBook
from lossweave._dependence.estimation import Z95
from lossweave._evaluation import Effort, Position, evaluate, needs_simulation
from lossweave._evaluation.company import Insurer, evaluate_company
from lossweave._evaluation.paired import sampled
from lossweave._progress import announce
from lossweave._projection.sheet import Sheet
from lossweave._streams import Streams
from lossweave._workers import Workers

_BUDGET = 300_000_000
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


class Case(NamedTuple):
    position: Position
    basis: str
    sheet: Sheet | None = None
    """For the fall in own funds."""

    @classmethod
    def of(cls, insurer: Insurer, basis: str) -> "Case":
        """Without treaties net is gross, and without reinstatement premiums the net cost is net."""
        if basis == COMPANY:
            return cls(insurer.position, basis, insurer.sheet)
        position = insurer.position.of_claims
        programme = None if basis == "gross" else position.programme
        position = Position(position.portfolio.without_idle_drivers(), programme)
        return cls(position, basis if basis in position.bases else position.net_basis)


@dataclass(frozen=True, eq=False)
class Valuation:
    levels: Sequence[float]
    less_mean: bool
    streams: Streams
    most_years: int
    tolerance: float
    may_compute: bool

    def of(self, cases: Sequence[Case], workers: Workers) -> list[Mapping[float, Capital]]:
        """At each level."""
        drawn = [
            position
            for position, basis, sheet in cases
            if sheet or not self.may_compute or basis in needs_simulation(position)
        ]
        years = {
            kind: self._years([own for own in drawn if own.scenarios.draws_claims == kind])
            for kind in (False, True)
        }
        jobs = [(case, years[case.position.scenarios.draws_claims]) for case in cases]
        found = list[Mapping[float, Capital]]()
        for own in workers.map(self._capitals, jobs):
            found.append(own)
            announce("Walking capital", len(found), len(cases))
        return found

    def _years(self, positions: Sequence[Position]) -> int:
        cost = sum(own.scenarios.cost_with_figures for own in positions)
        years = max(_BUDGET / max(cost, 1), _FEWEST_BEYOND / (1 - max(self.levels)))
        return min(int(years - years % BLOCK_YEARS or years), self.most_years)

    def _capitals(self, job: tuple[Case, int]) -> dict[float, Capital]:
        (position, basis, sheet), years = job
        effort = Effort(
            levels=self.levels,
            streams=self.streams,
            method="auto" if self.may_compute else "simulation",
            tolerance=self.tolerance,
            years=years,
            bases=[basis],
        )
        if sheet:
            book = evaluate_company(Insurer(position, sheet), effort, Workers()).book()
        else:
            book = evaluate(position, effort, Workers()).book(basis)
        mean = _mean(book) if self.less_mean else NO_MEAN
        return {level: Capital(_var(book, level, self.streams), mean) for level in self.levels}


def _mean(book: ComputedBook | SimulatedBook) -> Estimate:
    if isinstance(book, ComputedBook):
        return Estimate.of(book.mean())
    figure, draws, *_ = sampled(book, ("mean", None))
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
