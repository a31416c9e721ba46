"""The scenarios' figures: over how many years they are simulated, and what sharpens them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from lossweave._cache import Held, holding
from lossweave._capital import Figure, SimulatedBook
from lossweave._capital.computed import ComputedBook
from lossweave._evaluation import NET_COST, Effort, Evaluated, Position, Results, evaluate, needs_simulation
from lossweave._evaluation.errors import FEWEST_REPLICATES
from lossweave._evaluation.paired import Result, Statistic, coherent, compared, sampled, statistics
from lossweave._evaluation.simulation import most_years
from lossweave._lazy import cached_property
from lossweave._progress import announce
from lossweave._sensitivity.figures import MEAN, Figures, reaches
from lossweave._sensitivity.scenarios import Scenario
from lossweave._streams import BLOCK_YEARS
from lossweave._workers import Workers
from lossweave.errors import InputError

Books = dict[str, SimulatedBook]
"""The whole portfolio in the same years, by basis."""
Costing = Callable[[Results], Figure | None]
"""What a position's treaties cost."""

_USUAL_YEARS, _ROUND_YEARS = 1_000_000, 2048
_WITH_CLAIMS, _WITHOUT_CLAIMS = 500_000_000, 150_000_000
"""What all the scenarios together may cost by default, counted in plain claims."""
_USUAL_SCENARIOS = 10
_FAIR_BEYOND = 50
_TOLERANCE = 1e-4


class _Trial(NamedTuple):
    position: Position
    drawn: Position
    """The cheapest to draw that gives these bases of it."""
    bases: list[str]

    @property
    def draws_claims(self) -> bool:
        return self.drawn.scenarios.draws_claims


@dataclass(frozen=True, eq=False)
class Comparison:
    run: Evaluated
    scenarios: Sequence[Scenario]
    years: int | None
    """For each simulated scenario; by default as many as a budget allows."""
    costing: Costing

    def figures(self) -> tuple[list[Figures], dict[Position, Figure | None]]:
        """For each scenario; and the cost of the treaties of each stress that simulates them."""
        base, trials = self.run.position, self._trials
        found = {position: self._computed(position) for position in self._to_simulate} | {base: self.of_base}
        twins: dict[bool, Books] = {False: {}, True: {}}
        stresses = {own.position for own in self.scenarios if own.kind == "stress"}
        costed = [own for own in trials if own.position in stresses and own.drawn.programme]
        costs: dict[Position, Figure | None] = {}
        tasks = [
            (own.drawn, self._years[own.draws_claims], self.costing if own in costed else None)
            for own in trials
        ]
        simulated = self.run.workers.map(partial(_simulated, self._effort, Held()), tasks)
        for done, (trial, (books, cost)) in enumerate(zip(trials, simulated, strict=True)):
            announce("Simulating scenarios", done, len(trials))
            if trial in costed:
                costs[trial.position] = cost
            if trial.position is base:
                twins[trial.draws_claims] |= books
                continue
            known = dict(found[trial.position])
            for basis in trial.bases:
                found[trial.position] |= self._sharpened(basis, books, twins[trial.draws_claims], known)
        return [self._completed(scenario, found[scenario.position]) for scenario in self.scenarios], costs

    @cached_property
    def of_base(self) -> Figures:
        run, found = self.run, Figures()
        for basis in run.position.retained_bases:
            for key in statistics(run.levels):
                method = run.method(basis, *key)
                years = run.results.all_years if method == "simulation" else None
                found[basis, key] = Result(run.figure(basis, *key), method, years, change_error=0.0)
        return found

    @property
    def warnings(self) -> list[str]:
        years, level = min(self._years.values(), default=0), max(self.run.levels)
        if not years or reaches(years, level):
            return []
        return [
            f"Sensitivity simulates {years:,} years, too few for the level {level:g}, so some figures are "
            f"left out. Set sensitivity.years to {math.ceil(round(100 / (1 - level), 2)):,} or more."
        ]

    @cached_property
    def _effort(self) -> Effort:
        run = self.run
        return Effort(levels=run.levels, streams=run.streams, tolerance=max(run.effort.tolerance, _TOLERANCE))

    @cached_property
    def _to_simulate(self) -> dict[Position, list[str]]:
        """The bases, for each position that differs from the base."""
        positions = dict.fromkeys(own.position for own in self.scenarios)
        return {own: needs_simulation(own) for own in positions if own is not self.run.position}

    @cached_property
    def _trials(self) -> list[_Trial]:
        """The base's own come first, as the twins of the others."""
        trials = [trial for own, bases in self._to_simulate.items() for trial in _trials_of(own, bases)]
        base, kinds = self.run.position, {trial.draws_claims for trial in trials}
        return [own for own in _trials_of(base, base.retained_bases) if own.draws_claims in kinds] + trials

    @cached_property
    def _years(self) -> dict[bool, int]:
        """By whether claims are drawn. What does without them gets far more years."""
        kinds = {trial.draws_claims for trial in self._trials}
        return {
            kind: self._years_for([own.drawn for own in self._trials if own.draws_claims == kind])
            for kind in kinds
        }

    def _years_for(self, positions: Sequence[Position]) -> int:
        if self.years:
            if self.years > (most := min(map(most_years, positions))):
                raise InputError(
                    f"sensitivity.years: {self.years:,} years exceed the limits. Simulate at most {most:,}."
                )
            return self.years
        # Not shared out by the scenarios that there are: the resolved model has fewer, and must match.
        first = positions[0].scenarios
        budget = _WITH_CLAIMS if first.draws_claims else _WITHOUT_CLAIMS
        affordable = int(budget / _USUAL_SCENARIOS / first.cost_with_figures)
        # The highest level gets a fair number of years beyond it, unless that is far over the budget.
        fewest = min(_FAIR_BEYOND / (1 - max(self.run.levels)), 8 * affordable)
        rounded = _ROUND_YEARS * math.ceil(max(affordable, fewest, 1) / _ROUND_YEARS)
        return min(rounded, self.run.effort.years or _USUAL_YEARS)

    def _computed(self, position: Position) -> Figures:
        if not (bases := [own for own in position.retained_bases if own not in self._to_simulate[position]]):
            return {}
        results = evaluate(position, replace(self._effort, bases=bases), Workers())
        return {
            (basis, key): _exact(book, key)
            for (basis, _), book in results.computed.items()
            for key in statistics(self.run.levels)
        }

    def _sharpened(self, basis: str, books: Books, twins: Books, known: Figures) -> Figures:
        """Each figure by way of the base's, or of the scenario's own on a basis that is `known`."""
        book, plain, best = books[basis], dict[Statistic, Result](), dict[Statistic, Result]()
        for key in (key for key in statistics(self.run.levels) if reaches(book.totals.size, key[1] or 0.0)):
            own, base = sampled(book, key), self.of_base.get((basis, key))
            plain[key], found = own.alone, [own.alone]
            if key == MEAN and not math.isnan(book.known.mean):
                found = [Result(own.figure, "exact")]
            elif base and basis in twins:
                found = [compared(own, sampled(twins[basis], key), base.figure)]
            for other in (other for other in books if (other, key) in known):
                result = compared(own, sampled(books[other], key), known[other, key].figure)
                found += [result._replace(change_error=None)] * (result.method == "paired")
            errors = [result.error_of_change(base) if base else result.figure.error for result in found]
            best[key] = found[errors.index(min(errors))]
        return {(basis, key): result for key, result in coherent(best, plain).items()}

    def _completed(self, scenario: Scenario, found: Figures) -> Figures:
        found = found | {(basis, MEAN): self.of_base[basis, MEAN] for basis in scenario.bases_with_same_mean}
        if NET_COST in self.run.position.bases and NET_COST not in scenario.position.bases:
            # With no reinstatement premiums it costs its net loss, which the headline needs on its own basis.
            net = ((key, own) for (basis, key), own in found.items() if basis == "net")
            found |= {(NET_COST, key): own._replace(change_error=None) for key, own in net}
        return found


def _exact(book: ComputedBook, key: Statistic) -> Result:
    measure, level = key
    if level is None:
        return Result(book.mean(), "exact")
    return Result(book.var(level) if measure == "VaR" else book.tvar(level), book.method)


def _simulated(
    effort: Effort, known: Held, task: tuple[Position, int, Costing | None]
) -> tuple[Books, Figure | None]:
    position, years, costing = task
    effort = replace(effort, method="simulation", years=years, bases=position.retained_bases)
    with holding(known):
        results = evaluate(position, effort, Workers())
    # The error of independent years is on the safe side, and steadier than one from a few blocks. Two
    # trials' errors must be steady, because their difference enters that of the change.
    by_blocks = effort.streams.sobol and years >= FEWEST_REPLICATES * BLOCK_YEARS
    books = {
        basis: replace(results.simulated.book(basis), by_blocks=by_blocks)
        for basis in position.retained_bases
    }
    return books, costing(results) if costing else None


def _trials_of(position: Position, bases: Sequence[str]) -> list[_Trial]:
    if not (bases and position.portfolio.can_be_drawn):
        return []
    gross = Position(position.portfolio.without_idle_drivers())
    whole, of_treaties = (
        replace(gross, programme=position.programme),
        [own for own in bases if own != "gross"],
    )
    if not of_treaties:
        return [_Trial(position, gross, ["gross"])]
    if "gross" in bases and whole.scenarios.draws_claims and not gross.scenarios.draws_claims:
        return [_Trial(position, gross, ["gross"]), _Trial(position, whole, of_treaties)]
    return [_Trial(position, whole, list(bases))]
