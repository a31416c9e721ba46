"""What each of several programmes makes of one block of gross years."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import BLOCK_YEARS, ListedSampler, Sampler, Years
from lossweave._arrays import Floats
from lossweave._claim_list import ClaimList
from lossweave._evaluation.company import Insurer
from lossweave._lazy import cached_property
from lossweave._optimisation.accounts import Accounts
from lossweave._optimisation.controls import Controls, Weights
from lossweave._reinsurance import Programme, Treaty
from lossweave._streams import Streams
from lossweave._workers import stop_if_abandoned

ONE_IN_TEN = 0.9
_CLAIMS_AT_ONCE, _NUMBERS_IN_TASK = 2**17, 2**24
_EXACT, _GROUP = 256, 64
"""Of a block's recoveries, so many of the largest are kept, and the rest as the means of groups."""


class Flows(NamedTuple):
    """A treaty's means over a block."""

    recovered: float
    """With its control."""
    reinstated: float
    margin: float
    """What its principle adds to the price, on these years alone."""
    summary: Floats
    """Of its recoveries, if it has a principle."""

    @property
    def years(self) -> Floats:
        return np.append(self.summary[:-_EXACT].repeat(_GROUP), self.summary[-_EXACT:])


class Outcome(NamedTuple):
    """Losses here are without the upfront premiums."""

    treaties: list[Flows]
    cover_cost: float
    """Of the treaties on reserves."""
    mean: float
    one_in_ten: float
    largest: Floats
    """From the top down."""
    beyond: float
    """The control of the mean loss beyond VaR."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """It is sent to the workers."""

    insurers: Sequence[Insurer]
    """They differ only in their treaties."""
    controls: Controls
    weights: Sequence[Weights]
    """For each insurer."""
    level: float
    streams: Streams

    def tasks(self, blocks: int) -> list[tuple[int, range]]:
        """A block is drawn again for each group of programmes, which bounds the memory."""
        rows = max(2 * len(own.position.treaties) for own in self.insurers) + self.controls.means.size + 1
        size, every = max(_NUMBERS_IN_TASK // (rows * BLOCK_YEARS), 1), range(len(self.insurers))
        return [(block, every[first : first + size]) for block in range(blocks) for first in every[::size]]

    def __call__(self, task: tuple[int, range]) -> list[Outcome]:
        block, places = task
        cedants = [_Cedant(self.insurers[place]) for place in places]
        years = self._drawn(block * BLOCK_YEARS, cedants)
        accounts = Accounts(years, self.streams, block * BLOCK_YEARS)
        shortfalls, pairs = self.controls.shortfalls(years.losses), zip(cedants, places, strict=True)
        return [self._outcome(own, self.weights[place], accounts, shortfalls) for own, place in pairs]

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

    def _outcome(
        self, cedant: "_Cedant", weights: Weights, accounts: Accounts, shortfalls: Floats
    ) -> Outcome:
        (recoveries, reinstated, ceded), treaties = cedant.taken, cedant.insurer.position.treaties
        losses, cover_cost = accounts.losses(cedant.insurer.sheet, recoveries, ceded)
        missing, flows = (weights.recoveries * shortfalls).sum(axis=(1, 2)), []
        for treaty, recovered, multiples, own in zip(treaties, recoveries, reinstated, missing, strict=True):
            if multiples.any():
                losses += (treaty.priced_on(recovered, multiples).premium or 0.0) * multiples
            flows.append(
                Flows(float(recovered.mean() + own), float(multiples.mean()), *_priced(treaty, recovered))
            )
        mean = float(losses.mean() + shortfalls[:, 0].sum() - missing.sum())
        beyond = float((weights.tail * shortfalls).sum())
        rank = math.ceil(ONE_IN_TEN * BLOCK_YEARS) - 1
        losses.partition(min(rank, BLOCK_YEARS - self._kept))
        top = np.sort(losses[min(rank, BLOCK_YEARS - self._kept) :])[::-1]
        return Outcome(
            flows, cover_cost, mean, float(top[BLOCK_YEARS - 1 - rank]), top[: self._kept].copy(), beyond
        )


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


def _priced(treaty: Treaty, recoveries: Floats) -> tuple[float, Floats]:
    """The last two of `Flows`."""
    if treaty.principle is None or treaty.premium is not None:
        return 0.0, np.empty(0)
    rising = np.sort(recoveries)
    means = rising[:-_EXACT].reshape(-1, _GROUP).mean(axis=1)
    return treaty.principle.margin(recoveries), np.append(means, rising[-_EXACT:])
