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
from lossweave._projection import Accounts, Budget, Company, Experience, Outcome
from lossweave._projection.walk import MONTHS
from lossweave._reinsurance import Programme, RunningTerms
from lossweave._stages.baseline import Baseline
from lossweave._stages.figures.assess import FAILED
from lossweave._stages.figures.outcome import Check
from lossweave._stages.findings import Findings, listed
from lossweave._stages.joining.joint import Joint
from lossweave._stages.progress import announce
from lossweave._streams import Streams
from lossweave._workers import stop_if_abandoned
from lossweave.errors import InputError

_USUAL_PATHS, _FEWEST_PATHS = 2**17, 2**10
_USUAL_CLAIMS = 5e7
"""What the default number of paths may draw in all: a few seconds' work."""
_MOST_KEPT = 50_000_000
"""The numbers that are held for all paths together: year-end surpluses, and times and deficits of ruin."""
_ROUNDING = 1e-9


class Cover(NamedTuple):
    """A year's business."""

    sampler: TimedSampler
    programme: Programme | None


@dataclass(frozen=True, eq=False)
class Portfolio:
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
    portfolio: Portfolio = field(default_factory=Portfolio)
    repriced: Sequence[tuple[Budget, ...]] = ()
    """The company's budgets at the two ends of their error, where they rest on simulated means."""

    def simulated(self, baseline: Baseline, paths: int, activity: str) -> list[Outcome]:
        """The company's own outcome, and then that of each of `repriced` on the same paths."""
        # Not Sobol points, whatever the annual simulation uses: the intervals need independent paths.
        work = partial(self._part, Streams(baseline.streams.seed), paths)
        parts = baseline.workers.map(work, range(0, paths, self._part_paths))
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
                returns = self.portfolio.returns(drawn, slice(first, first + claims.years))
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


def accruing_lines(joint: Joint) -> tuple[Bools, list[str]]:
    """The lines that have no claim times, and what to say of them."""
    names = [line.name for line in joint.lines if not line.has_claim_counts]
    warning = names and (
        f"Only the annual total is known of {listed(names)}, so it is taken to build up evenly through the "
        "year. That understates ruin within a year, and its deficit, if the loss comes in a few large claims."
    )
    return np.array([not line.has_claim_counts for line in joint.lines]), [warning] if warning else []


def about_spread_events(joint: Joint) -> list[str]:
    is_spread = joint.timing.delays or joint.timing.event_times
    if not (is_spread and joint.programme and (names := RunningTerms.of(joint.programme).roughly_followed())):
        return []
    return [
        f"An event's claims come at different times, and a later treaty depends on how {listed(names)} "
        "splits its recovery over them. That split is settled only with the event's last claim, so ruin "
        "within a year is approximate. Year-end figures are exact."
    ]


def finite_moments(baseline: Baseline, basis: str) -> int:
    """How many of the mean and the variance the book's annual loss has."""
    if baseline.joint.programme is None and basis == "ceded":
        return 2
    basis = basis if baseline.joint.programme else "gross"
    return sum(not math.isinf(baseline.figure(basis, measure).value) for measure in ("mean", "std"))


def tempered(mean: Figure, moments: int) -> Figure:
    """A simulated mean of something that grows with a loss which has only so many finite moments."""
    if moments == 2 or mean.lower == mean.upper == 0:
        return mean
    return Figure(mean.value) if moments else Figure.within(math.inf)


def balanced(outcome: Outcome, subject: str) -> Findings:
    holds = outcome.imbalance <= _ROUNDING
    detail = (
        f"In each year of {outcome.paths:,} paths, the {subject} moved by its cash flows to "
        f"within {outcome.imbalance:.1e} of their size{'' if holds else ', which is more than rounding'}."
    )
    check = Check(f"{subject} moves by its cash flows", "pass" if holds else "fail", detail)
    return Findings({"checks": [check._asdict()]}, () if holds else (FAILED + detail,))
