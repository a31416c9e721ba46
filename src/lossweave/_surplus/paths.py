"""Paths of the surplus on the full model, for the projection and for ruin within a horizon."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from lossweave import _limits
from lossweave._aggregation.timed import TimedSampler, TimedYear
from lossweave._arrays import Bools, Floats
from lossweave._capital import Figure
from lossweave._claim_list import ClaimList
from lossweave._evaluation import Evaluated
from lossweave._evaluation.closing import uniforms_of
from lossweave._lazy import cached_property
from lossweave._portfolio import Portfolio
from lossweave._progress import announce
from lossweave._projection import Accounts, Budget, Company, Experience, Outcome
from lossweave._projection.ledger import Events
from lossweave._projection.sheet import Sheet
from lossweave._projection.walk import MONTHS
from lossweave._reinsurance import Programme, RunningTerms
from lossweave._streams import Streams
from lossweave._workers import stop_if_abandoned
from lossweave.errors import InputError

_USUAL_PATHS, _FEWEST_PATHS = 2**17, 2**10
_USUAL_CLAIMS = 5e7
"""What the default number of paths may draw in all: a few seconds' work."""
_MOST_KEPT = 50_000_000
"""The numbers that are held for all paths together: year-end surpluses, and times and deficits of ruin."""


class Cover(NamedTuple):
    """A year's business."""

    sampler: TimedSampler
    programme: Programme | None


@dataclass(frozen=True, eq=False)
class Investments:
    rate: float = 0.0
    """The yearly return on what `weights` leave."""
    weights: Mapping[int, float] = field(default_factory=dict)
    """By the row of a driver's series."""

    def returns(self, year: TimedYear, columns: slice) -> Floats:
        fixed = (1 - math.fsum(self.weights.values())) * math.expm1(math.log1p(self.rate) / MONTHS)
        returns = np.full((columns.stop - columns.start, MONTHS), fixed)
        for series, weight in self.weights.items():
            assert year.drivers is not None
            returns += weight * np.expm1(np.diff(year.drivers.log_index[series, :, columns], axis=0)).T
        return returns


@dataclass(frozen=True, eq=False)
class Future:
    company: Company
    covers: Sequence[Cover]
    investments: Investments = field(default_factory=Investments)
    repriced: Sequence[tuple[Budget, ...]] = ()
    """The company's budgets at the two ends of their error, where they rest on simulated means."""

    def simulated(self, run: Evaluated, paths: int, activity: str) -> list[Outcome]:
        """The company's own outcome, and then that of each of `repriced` on the same paths."""
        # Not Sobol points, whatever the annual simulation uses: the intervals need independent paths.
        work = partial(self._part, Streams(run.streams.seed), paths)
        parts = run.workers.map(work, range(0, paths, self._part_paths))
        return Outcome.joined(_announced(parts, activity, paths), paths)

    def paths(self, wanted: int | None, place: str) -> int:
        """As many as are wanted, if the limits allow it; by default what a few seconds give."""
        years = len(self.covers)
        claims = sum(cover.sampler.expected_claims + 3 * len(cover.sampler.lines) for cover in self.covers)
        kept = (years * (1 + bool(self.company.requirement)) + 2 * len(self.company.initial_capitals)) * (
            1 + len(self.repriced)
        )
        most = int(min(_MOST_KEPT / kept, _limits.MAX_SIMULATED_CLAIMS / claims))
        if wanted is None:
            affordable = 2 ** math.floor(math.log2(_USUAL_CLAIMS / claims))
            wanted = int(min(max(affordable, _FEWEST_PATHS), _USUAL_PATHS, max(most, 1)))
        if wanted > most:
            raise InputError(
                f"{place}.paths: {wanted:,} paths of {years} years exceed the limits of {_MOST_KEPT:,} kept "
                f"values and {_limits.MAX_SIMULATED_CLAIMS:.0e} claims. Simulate at most {most:,}."
            )
        return wanted

    @cached_property
    def _part_paths(self) -> int:
        return min(cover.sampler.part_years for cover in self.covers)

    def _part(self, streams: Streams, paths: int, start: int) -> list[Outcome]:
        size = min(self._part_paths, paths - start)
        companies = [self.company, *(replace(self.company, budgets=own) for own in self.repriced)]
        books, drawn = [Accounts(company, size) for company in companies], None
        cycle, sheet, state = self.company.cycle, self.company.sheet, self.company.cycle.opening(size)
        for year, (sampler, programme) in enumerate(self.covers):
            terms, own = RunningTerms.of(programme or Programme([])), replace(streams, year=year)
            drawn = sampler.draw(own, start, self._part_paths, drawn)
            if year and (cycle.std or cycle.start):
                state = cycle.stepped(state, special.ndtri(uniforms_of(own, start, size)("cycle")))
            rates, next_rates = cycle.factor(state, year), cycle.factor(cycle.stepped(state, 0.0), year)
            for first, claims in drawn.slices(size):
                stop_if_abandoned()
                columns, beside = slice(first, first + claims.years), None
                if sheet:
                    claims, beside = _apart(sheet, programme, drawn, claims, columns)
                experience = Experience.of(claims, self.investments.returns(drawn, columns), terms)
                experience = experience._replace(
                    beside=beside, rates=rates[columns], next_rates=next_rates[columns]
                )
                for accounts in books:
                    accounts.trade(first, experience)
            for accounts in books:
                accounts.close_year()
        return [accounts.outcome() for accounts in books]


def _apart(
    sheet: Sheet, programme: Programme | None, year: TimedYear, drawn: ClaimList, columns: slice
) -> tuple[ClaimList, Events]:
    """The lines' claims, and what else the balance sheet needs of these paths."""
    lines, drivers = len(sheet.claim_rows), year.drivers
    claims, gross = drawn.of_first(lines), drawn.sums(drawn.gross, len(sheet.exposures))[0]
    recoveries = np.zeros((len(programme.treaties) if programme else 0, claims.years))
    if programme and sheet.reinsurers:
        recoveries = programme.apply(claims).recoveries
    uniforms = uniforms_of(year.streams, year.start + columns.start, claims.years)
    events = Events(year.streams.year, gross[lines:], gross[:lines].sum(axis=0), recoveries, uniforms)
    if drivers is None:
        return claims, events
    growth = np.exp(drivers.log_index[:, -1, columns] - drivers.log_index[:, 0, columns])
    opening = None if drivers.opening is None else drivers.opening[:, columns]
    return claims, events._replace(values=drivers.values[:, columns], growth=growth, opening_values=opening)


def _announced(parts: Iterator[list[Outcome]], activity: str, paths: int) -> Iterator[list[Outcome]]:
    announce(activity, done := 0, paths)
    for part in parts:
        announce(activity, done := done + part[0].paths, paths)
        yield part


def accruing(portfolio: Portfolio) -> Bools:
    """The leaves that have no claim times."""
    return np.array([not leaf.has_claims for leaf in portfolio.leaves])


def finite_moments(run: Evaluated, basis: str) -> int:
    """How many of the mean and the variance the book's annual loss has."""
    if run.position.programme is None and basis == "ceded":
        return 2
    basis = basis if run.position.programme else "gross"
    return sum(not math.isinf(run.figure(basis, measure).value) for measure in ("mean", "std"))


def tempered(mean: Figure, moments: int) -> Figure:
    """A simulated mean of something that grows with a loss which has only so many finite moments."""
    if moments == 2 or mean.lower == mean.upper == 0:
        return mean
    return Figure(mean.value) if moments else Figure.within(math.inf)
