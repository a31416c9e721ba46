"""How the years of a tree of risks are drawn.

Each group supplies its members' arrivals or reorders their years. The leaves that no group supplies arrive
on their own. Single claims are drawn only where something needs them.
"""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lossweave import _limits
from lossweave._aggregation import (
    Amounts,
    Bundles,
    ClaimSampler,
    DrivenCounts,
    LineAmounts,
    ListedSampler,
    Multiplier,
    Reordering,
    Sampler,
    Source,
    TimedSampler,
    TotalSampler,
)
from lossweave._aggregation.annual import ROUGH
from lossweave._aggregation.bundles import SplitClaims
from lossweave._aggregation.lasting import PathFactors
from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave._portfolio.count_group import CountGroup
from lossweave._portfolio.group import JoinedGroup, Layout
from lossweave._portfolio.risk import Leaf, Risk
from lossweave._portfolio.waiting_group import forward
from lossweave._streams import BLOCK_YEARS, Draw, Streams
from lossweave._wording import listed
from lossweave.copulas import Blocks
from lossweave.copulas.independence import Independence
from lossweave.drivers.economy import Economy
from lossweave.errors import InputError
from lossweave.processes.backward import Backward
from lossweave.processes.season import Season

_COST_OF_SIFTING, _COST_OF_LISTING, _COST_IN_EVENTS = 3, 8, 9
_COST_OF_A_LINE, _COST_IN_BUNDLES = 12, 8
_MOST_WIDENING = 64
"""How many times its usual memory a process may take to draw a whole block at once."""


@dataclass(frozen=True, eq=False)
class Scenarios:
    root: Risk
    leaves: Sequence[Leaf]
    """In the order of the rows."""
    multiplier: Multiplier | None = None
    economy: Economy | None = None
    first_month: int = 1
    path_factors: PathFactors | None = None
    hidden: int = 0
    """So many last leaves are drawn only because their ranks move the others."""
    floors: Mapping[int, float] = field(default_factory=dict)
    """The rows whose single claims are wanted, each with the amount above which they are."""
    wants_claims: bool = False
    """Whether every claim is drawn, even where the totals or bundles could do without."""
    wants_sums_listed: bool = False
    """Whether any claims that are drawn are wanted as a list, if only as their annual sums."""
    tilted: Mapping[int, SplitClaims] = field(default_factory=dict)
    """The rows whose claims are drawn larger than they are."""

    @cached_property
    def groups(self) -> list[JoinedGroup]:
        """Those that join anything, the inner ones first."""
        return [own for own in self.root.nested if isinstance(own, JoinedGroup) and not own.is_independent]

    @cached_property
    def expected_claims(self) -> float:
        return sum(leaf.expected_claims for leaf in self.leaves)

    @property
    def draws(self) -> float:
        """The amounts that `sampler` draws for a year of claims."""
        return float(self._draws.sum())

    @cached_property
    def draws_claims(self) -> bool:
        """Otherwise each leaf's total comes straight from its own distribution."""
        by_totals = bool(self.groups) and all(group.on == "totals" for group in self.groups)
        return (
            not (by_totals and all(leaf.total for leaf in self.leaves))
            or self.wants_claims
            or bool(self._listed or (self.economy and self.economy.lines))
        )

    @property
    def lists_claims(self) -> bool:
        return bool(self._listed) or (self.wants_sums_listed and self.draws_claims)

    @cached_property
    def is_reordered(self) -> bool:
        return bool(self._reorderings(BLOCK_YEARS, self.groups if self.draws_claims else self._outer_groups))

    @cached_property
    def in_events(self) -> set[int]:
        """The rows whose claims can share an event with another claim."""
        shared = [leaf for group in self.groups if group.shares_events for leaf in group.leaves]
        return {
            self._rows[leaf.name] for leaf in (*shared, *(own for own in self.leaves if own.has_clusters))
        }

    @property
    def cost(self) -> float:
        """Of a simulated year, in plain claims."""
        if not self.draws_claims:
            return 1.0
        claims, bundled = self._draws, list(self.bundles)
        sizes = np.select(
            [self._floors == 0, np.isfinite(self._floors)], [_COST_OF_LISTING, _COST_OF_SIFTING]
        )
        sizes[bundled] = 0
        listed = float(claims @ sizes) if self.lists_claims else 0.0
        drawn = claims.sum() + (_COST_IN_BUNDLES - 1) * claims[bundled].sum()
        hit = {leaf.name for group in self.groups if group.on == "events" for leaf in group.leaves}
        in_events = sum(own.expected_claims for own in self.leaves if own.name in hit or own.has_clusters)
        return max(float(drawn + listed + _COST_IN_EVENTS * in_events), 1.0)

    @property
    def cost_with_figures(self) -> float:
        """With that of summing and sorting each leaf's year."""
        return self.cost + _COST_OF_A_LINE * len(self.leaves)

    def sampler(self, brief: int | None = None) -> Sampler:
        """For a `brief` number of years, it leaves out what takes longer to prepare than they do to draw."""
        block = BLOCK_YEARS if brief is None else min(1 << (brief - 1).bit_length(), BLOCK_YEARS)
        split = {**self.bundles, **self.tilted}
        if self.lists_claims:
            _refuse_too_many_in_time(self.draws)
            timed = self._claim_sampler(block, split)
            return ListedSampler(timed, self._floors[: len(self.leaves) - self.hidden])
        if self.draws_claims:
            return ClaimSampler(self._claim_sampler(block, split))
        return self._total_sampler(block, brief is not None)

    def timed_sampler(self, block: int = BLOCK_YEARS) -> TimedSampler:
        """It draws every claim."""
        _refuse_too_many_in_time(self.expected_claims)
        return self._claim_sampler(block, {})

    @cached_property
    def shared_draws(self) -> list[Draw]:
        """The first ones that move several lines' counts, or their amounts."""
        groups = dict.fromkeys(own.group for own in self._claim_sampler(BLOCK_YEARS, self.bundles).sources)
        joining = [Draw("shared", own, turn) for own in groups for turn in range(2)] if self.groups else []
        return joining + [Draw("multiplier", "")] * bool(self.multiplier)

    def counts_and_factors(self, streams: Streams) -> tuple[Ints, Floats | None]:
        """Those of `Years`, in the first block."""
        sampler = self._claim_sampler(BLOCK_YEARS, self.bundles)
        starts = range(0, BLOCK_YEARS, sampler.part_years)
        counts = np.hstack([sampler.draw(streams, own, sampler.part_years).counts for own in starts])
        return counts, self.multiplier.factors(streams, 0, BLOCK_YEARS) if self.multiplier else None

    def season_of(self, leaf: Leaf) -> Season:
        return Season.flat() if leaf.season is None else Season(np.roll(leaf.season, 1 - self.first_month))

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {leaf.name: row for row, leaf in enumerate(self.leaves)}

    @cached_property
    def _listed(self) -> set[int]:
        """The rows whose claims need times or events. Only a list shows a common shock's largest event."""
        shocked = [
            own
            for group in self.groups
            if group.shares_events and group.on == "counts"
            for own in group.leaves
        ]
        indexed = [leaf for leaf in self.leaves if leaf.indexed_by]
        return {*self.floors, *(self._rows[leaf.name] for leaf in (*shocked, *indexed))}

    @cached_property
    def _floors(self) -> Floats:
        """For each row, the amount up to which only its claims' sum and the largest of them matter."""
        floors = np.full(len(self.leaves), math.inf)
        floors[list(self._listed)] = sys.float_info.max
        floors[list(self.floors)] = list(self.floors.values())
        floors[list(self.in_events)] = 0.0
        return floors

    @cached_property
    def bundles(self) -> dict[int, Bundles]:
        return {row: own for row, own in self.separable.items() if own.is_worthwhile}

    @cached_property
    def separable(self) -> dict[int, Bundles]:
        """For the rows whose claims are independent of each other and of their times, however few."""
        if self.wants_claims or self.path_factors:
            return {}
        in_time = [
            own
            for own in self.groups
            if own.on == "waiting" or (isinstance(own, CountGroup) and own.blocks > 1)
        ]
        apart = self.in_events | {self._rows[leaf.name] for own in in_time for leaf in own.leaves}
        largest_factor = float(self.multiplier.law.isf(2.0**-53)) if self.multiplier else 1.0
        found = {}
        for row, leaf in enumerate(self.leaves):
            if row in apart or leaf.indexed_by or leaf.renewal or leaf.draws_itself:
                continue
            if isinstance(line := leaf.amounts(None), LineAmounts) and line.is_plain:
                floor = self.floors[row] / largest_factor if row in self.floors else None
                found[row] = Bundles(line, leaf.expected_claims, floor)
        return found

    @cached_property
    def _draws(self) -> Floats:
        draws = floats([leaf.expected_claims for leaf in self.leaves])
        draws[list(self.bundles)] = [own.draws for own in self.bundles.values()]
        return draws

    @cached_property
    def _outer_groups(self) -> list[JoinedGroup]:
        """Those whose members have no one distribution to be drawn from."""
        return [group for group in self.groups if not all(isinstance(own, Leaf) for own in group.members)]

    def _reorderings(self, block: int, groups: Sequence[JoinedGroup]) -> list[Reordering]:
        """A member whose counts a driver is tied to stays in place, beside that driver's years."""
        tied, found = set(self.economy.lines if self.economy else ()), []
        for own in filter(None, (group.reordering(self._rows, block) for group in groups)):
            fixed = [name for name, rows in own.members.items() if tied.intersection(rows)]
            found.append(replace(own, remembering=list(dict.fromkeys([*fixed, *own.remembering]))))
        return found

    def _stream_names(self, reorderings: Sequence[Reordering]) -> dict[str, str]:
        """Years that a copula's ranks will reorder must not come from the same streams as those ranks."""
        moved = {row for own in reorderings for rows in own.members.values() for row in rows}
        return {name: f"unordered {name}" if row in moved else name for name, row in self._rows.items()}

    def _total_sampler(self, block: int, is_brief: bool) -> TotalSampler:
        reorderings, size = self._reorderings(block, self._outer_groups), len(self.leaves)
        inner = [
            ([self._rows[name] for name in group.names], group.copula)
            for group in self.groups
            if group not in self._outer_groups
        ]
        copula = (
            inner[0][1]
            if inner and inner[0][0] == list(range(size))
            else Blocks(inner, size)
            if inner
            else Independence(size)
        )
        names = self._stream_names(reorderings)
        laws = {
            names[leaf.name]: total.law_within(ROUGH) if is_brief else total.law
            for leaf in self.leaves
            if (total := leaf.total)
        }
        return TotalSampler(laws, copula, self.multiplier, self.economy, reorderings, is_brief, self.hidden)

    def _claim_sampler(self, block: int, bundles: Mapping[int, SplitClaims]) -> TimedSampler:
        series = list(self.economy.names) if self.economy else []
        amounts: dict[str, Amounts] = {
            leaf.name: leaf.amounts(series.index(leaf.indexed_by) if leaf.indexed_by else None)
            for leaf in self.leaves
        }
        reorderings, seasons = (
            self._reorderings(block, self.groups),
            {own.name: self.season_of(own) for own in self.leaves},
        )
        sources = list(
            self._sources(
                Layout(self._rows, self._stream_names(reorderings), seasons, amounts, self.first_month)
            )
        )
        for source in sources if reorderings else ():
            _widen(source, block)
        return TimedSampler(
            sources,
            list(amounts.values()),
            self.draws if bundles else self.expected_claims,
            reorderings,
            self.multiplier,
            self.economy,
            self.path_factors,
            self.hidden,
            bundles,
        )

    def _sources(self, layout: Layout) -> Iterator[Source]:
        joined = [source for group in self.groups if (source := group.source(layout))]
        yield from joined
        taken = {row for source in joined for row in source.rows}
        alone = [leaf for row, leaf in enumerate(self.leaves) if row not in taken]
        yield from filter(None, (leaf.source(layout) for leaf in alone))
        alone = [leaf for leaf in alone if not leaf.draws_itself]
        if renewing := [leaf for leaf in alone if leaf.renewal]:
            yield forward(renewing, layout)
        if rest := [leaf for leaf in alone if not leaf.renewal]:
            (rows, streams, seasons), counts = (
                layout.of([leaf.name for leaf in rest]),
                [leaf.arrivals for leaf in rest],
            )
            if self.multiplier and self.multiplier.frequency_power:
                means = [count.moments().mean for count in counts]
                yield Source(rows, DrivenCounts(streams, means, seasons, self.multiplier))
            else:
                yield Source(rows, Backward(streams, counts, Independence(len(rest)), seasons))


def _refuse_too_many_in_time(claims: float) -> None:
    if claims > _limits.MAX_TIMED_CLAIMS:
        raise InputError(
            f"A year has {claims:,.0f} claims, and at most {_limits.MAX_TIMED_CLAIMS:,} can be put in time "
            "for treaties, drivers, events or a projection. Give small claims as a `total`."
        )


def _widen(source: Source, block: int) -> None:
    """A process that would draw fewer years at a time, to save memory, must give a reordering its block."""
    if source.process.part_years >= block:
        return
    if source.events and block // source.process.part_years > _MOST_WIDENING:
        raise InputError(
            f"The events of {listed(line.name for line in source.events.lines)} are too many to hold "
            f"{block:,} years of them at once, which a group on totals needs. Raise `threshold`, or take "
            "them out of it."
        )
    source.process.part_years = block  # type: ignore[misc]
