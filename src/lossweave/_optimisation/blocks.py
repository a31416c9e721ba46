"""What each of several programmes makes of one block of gross years."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import BLOCK_YEARS, ListedSampler, Sampler, Years
from lossweave._arrays import Floats, floats
from lossweave._claim_list import ClaimList
from lossweave._evaluation.company import Insurer
from lossweave._optimisation.accounts import Accounts
from lossweave._reinsurance import Programme, Treaty
from lossweave._streams import Streams
from lossweave._workers import stop_if_abandoned

ONE_IN_TEN = 0.9
_CLAIMS_AT_ONCE, _NUMBERS_IN_TASK = 2**17, 2**24
_HEAVY = 2.0
"""Up to this tail index, a mean of simulated years falls short nearly always."""


class Flows(NamedTuple):
    """A treaty's means over a block."""

    upfront: float
    """Less commission."""
    later: float
    """The premiums that depend on the year's losses."""
    recovered: float
    missing: float
    """The recoveries that it lacks, as its gross losses fall short of their known mean."""


class Outcome(NamedTuple):
    """Losses here are without the upfront premiums."""

    treaties: list[Flows]
    cover_cost: float
    """Of the treaties on reserves."""
    mean: float
    one_in_ten: float
    largest: Floats
    """From the top down."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """It is sent to the workers."""

    insurers: Sequence[Insurer]
    """They differ only in their treaties."""
    means: Floats
    """Of the gross losses, for each row of claims."""
    level: float
    streams: Streams

    def tasks(self, blocks: int) -> list[tuple[int, range]]:
        """A block is drawn again for each group of programmes, which bounds the memory."""
        rows = max(2 * len(own.position.treaties) for own in self.insurers) + self.means.size
        size, every = max(_NUMBERS_IN_TASK // (rows * BLOCK_YEARS), 1), range(len(self.insurers))
        return [(block, every[first : first + size]) for block in range(blocks) for first in every[::size]]

    def __call__(self, task: tuple[int, range]) -> list[Outcome]:
        block, places = task
        cedants = [_Cedant(self.insurers[place]) for place in places]
        years = self._drawn(block * BLOCK_YEARS, cedants)
        accounts = Accounts(years, self.streams, block * BLOCK_YEARS)
        shortfalls = self.means - years.losses[: self.means.size].mean(axis=1)
        return [self._outcome(own, accounts, shortfalls) for own in cedants]

    @cached_property
    def sampler(self) -> Sampler:
        """It lists each claim that any of the programmes looks at."""
        floors: dict[int, float] = {}
        for own in self.insurers:
            floors |= {
                row: min(floors.get(row, math.inf), at) for row, at in own.position.scenarios.floors.items()
            }
        return replace(self.insurers[0].position.scenarios, floors=floors, wants_sums_listed=True).sampler()

    @cached_property
    def _kept(self) -> int:
        """So many that no block has more among the largest of all years."""
        beyond = (1 - self.level) * BLOCK_YEARS
        return min(math.ceil(beyond + 7 * math.sqrt(beyond) + 7), BLOCK_YEARS)

    def _drawn(self, first: int, cedants: Sequence["_Cedant"]) -> Years:
        waiting, sampler = list[ClaimList](), self.sampler

        def cede(least: int) -> None:
            if waiting and sum(own.line.size for own in waiting) >= least:
                claims = ClaimList.joined(waiting)
                waiting.clear()
                for own in cedants:
                    stop_if_abandoned()
                    own.cede(claims)

        def collect(claims: ClaimList, years: Years) -> Years:
            waiting.append(claims)
            cede(_CLAIMS_AT_ONCE)
            return years

        def parts() -> Iterator[Years]:
            for start in range(first, first + BLOCK_YEARS, size := sampler.part_years):
                if isinstance(sampler, ListedSampler):
                    yield sampler(self.streams, start, size, collect)
                else:
                    years = sampler(self.streams, start, size)
                    yield collect(ClaimList.of_totals(years.losses), years)

        years = Years.joined(list(parts()))
        cede(0)
        return years

    def _outcome(self, cedant: "_Cedant", accounts: Accounts, shortfalls: Floats) -> Outcome:
        position, rows = cedant.insurer.position, slice(shortfalls.size)
        recoveries, reinstated, ceded = cedant.taken
        losses, cover_cost = accounts.losses(cedant.insurer.sheet, recoveries, ceded)
        shares, flows = position.ceded_of_huge_claims[:, rows], []
        is_heavy = position.portfolio.tail_indices[rows] <= _HEAVY
        for treaty, share, recovered, multiples in zip(
            position.treaties, shares, recoveries, reinstated, strict=True
        ):
            priced = treaty.priced_on(recovered, multiples)
            if multiples.any():
                losses += (priced.premium or 0.0) * multiples
            missing = float((share * (is_heavy | treaty.terms.is_proportional)) @ shortfalls)
            paid = _paid(treaty, priced, recovered, multiples)
            flows.append(Flows(*paid, float(recovered.mean()), missing))
        mean = float(losses.mean() + (1 - shares.sum(axis=0)) @ shortfalls)
        rank = math.ceil(ONE_IN_TEN * BLOCK_YEARS) - 1
        losses.partition(min(rank, BLOCK_YEARS - self._kept))
        top = np.sort(losses[min(rank, BLOCK_YEARS - self._kept) :])[::-1]
        return Outcome(flows, cover_cost, mean, float(top[BLOCK_YEARS - 1 - rank]), top[: self._kept].copy())


class _Cedant:
    """One programme's cessions, as a block's claims arrive."""

    def __init__(self, insurer: Insurer) -> None:
        self.insurer, self._rows = insurer, len(insurer.position.portfolio.leaves)
        self._parts = list[tuple[Floats, Floats, Floats]]()

    def cede(self, claims: ClaimList) -> None:
        nothing, programme = np.zeros((0, claims.years)), self.insurer.position.programme
        if programme is None:
            self._parts.append((nothing, nothing, nothing))
            return
        found = (programme if claims.peaks is None else self._with_sums).apply(claims)
        by_row = claims.sums(found.ceded, self._rows)[0] if Accounts.weighs(self.insurer.sheet) else nothing
        self._parts.append((found.recoveries, found.reinstated, by_row))

    @property
    def taken(self) -> list[Floats]:
        """The recoveries and the reinstatements by treaty, and what is ceded by row where that matters."""
        return [np.concatenate(own, axis=1) for own in zip(*self._parts, strict=True)]

    @cached_property
    def _with_sums(self) -> Programme:
        assert self.insurer.position.programme is not None
        return self.insurer.position.programme.with_sums(self._rows)


def _paid(treaty: Treaty, priced: Treaty, recoveries: Floats, reinstated: Floats) -> tuple[float, float]:
    """The first two of `Flows`.

    A price that is not linear in the recoveries, such as a load on their standard deviation, is biased on few
    years. The two halves have twice that bias, which shows its size.
    """

    def of(own: Treaty, years: slice) -> Floats:
        return floats([own.price(0.0), (own.premium or 0.0) * reinstated[years].mean()])

    paid = of(priced, slice(None))
    if treaty.premium is None:
        halves = slice(BLOCK_YEARS // 2), slice(BLOCK_YEARS // 2, None)
        paid = (
            2 * paid - sum(of(treaty.priced_on(recoveries[own], reinstated[own]), own) for own in halves) / 2
        )
    return float(paid[0]), float(paid[1])
