"""Paths of the surplus on the full model, for the projection and for ruin within a horizon."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from lossweave import _limits
from lossweave._aggregation.timed import TimedSampler, TimedYear
from lossweave._arrays import Bools, Floats
from lossweave._capital import Figure
from lossweave._evaluation import Evaluated
from lossweave._portfolio import Portfolio
from lossweave._progress import announce
from lossweave._projection import Accounts, Budget, Company, Experience, Outcome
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
        kept = (years + 2 * len(self.company.initial_capitals)) * (1 + len(self.repriced))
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
        for year, (sampler, programme) in enumerate(self.covers):
            terms = RunningTerms.of(programme or Programme([]))
            drawn = sampler.draw(replace(streams, year=year), start, self._part_paths, drawn)
            for first, claims in drawn.slices(size):
                stop_if_abandoned()
                returns = self.investments.returns(drawn, slice(first, first + claims.years))
                experience = Experience.of(claims, returns, terms)
                for accounts in books:
                    accounts.trade(first, experience)
            for accounts in books:
                accounts.close_year()
        return [accounts.outcome() for accounts in books]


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
