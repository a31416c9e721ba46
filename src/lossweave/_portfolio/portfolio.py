"""All of an insurer's gross risks, with what surrounds them."""

import math
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lossweave._aggregation import BookTotal, Total
from lossweave._aggregation.compound import Compound
from lossweave._aggregation.lasting import PathFactors
from lossweave._aggregation.multiplier import MultipliedTotal, Multiplier
from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._portfolio.group import Group, Independent, JoinedGroup
from lossweave._portfolio.risk import Exact, Growth, Leaf, Risk
from lossweave._portfolio.scenarios import Scenarios
from lossweave._portfolio.waiting_group import FROM_WAITS
from lossweave.copulas import Copula
from lossweave.count_models.base import CountModel
from lossweave.distributions.base import Moments
from lossweave.drivers.economy import Economy

TOTAL = "total"
"""The name of the whole portfolio in the results."""


@dataclass(frozen=True, eq=False)
class Portfolio:
    risks: tuple[Risk, ...]
    """Independent of each other, but for the multiplier and the drivers."""
    lines: Mapping[str, tuple[str, ...]]
    """The names of each line's leaves, which sets their rows. A line's components are `line/component`."""
    multiplier: Multiplier | None = None
    economy: Economy | None = None
    first_month: int = 1
    path_factors: PathFactors | None = None
    """Only the paths of several years draw them."""
    others: tuple[str, ...] = ()
    """The risks beside the coming year's claims, such as reserves. They stand last among the lines."""

    @cached_property
    def of_claims(self) -> Self:
        """Without the others, unless there are no claims. Some may stay in the tree, hidden."""
        lines = {line: own for line, own in self.lines.items() if line not in self.others}
        if not (lines and self.others):
            return self
        wanted = {name for own in lines.values() for name in own}
        factors = self.path_factors and self.path_factors.of_first(len(wanted))
        return replace(
            self, risks=tuple(_needed(self.risks, wanted)), lines=lines, others=(), path_factors=factors
        )

    @cached_property
    def hidden(self) -> tuple[Leaf, ...]:
        """The leaves that have no row. They are part of a sum whose ranks a group joins with a line's."""
        return tuple(leaf for leaf in self.root.leaves if leaf.name not in self.parts)

    @cached_property
    def root(self) -> Independent:
        return Independent(members=self.risks)

    @cached_property
    def names(self) -> list[str]:
        """Of the leaves."""
        return [name for own in self.lines.values() for name in own]

    @cached_property
    def leaves(self) -> tuple[Leaf, ...]:
        by_name = {leaf.name: leaf for leaf in self.root.leaves}
        return tuple(by_name[name] for name in self.names)

    @cached_property
    def marginals(self) -> tuple[Leaf, ...]:
        """The leaves as they were fitted or given, which a count model may not keep."""
        by_name = {own.name: own for own in self.root.nested if isinstance(own, Leaf)}
        return tuple(by_name[name] for name in self.names)

    @cached_property
    def groups(self) -> list[JoinedGroup]:
        """Those that have a model, the inner ones first."""
        return [own for own in self.root.nested if isinstance(own, JoinedGroup) and own.has_model]

    @cached_property
    def components(self) -> dict[str, tuple[str, str]]:
        """The line and the component of each leaf that is not a whole line."""
        pairs = ((line, name) for line, own in self.lines.items() for name in own if name != line)
        return {name: (line, name[len(line) + 1 :]) for line, name in pairs}

    @cached_property
    def parts(self) -> dict[str, tuple[int, ...]]:
        """The rows of all that has results of its own: each line, each component, and last the total."""
        rows = {name: row for row, name in enumerate(self.names)}
        parts = {line: tuple(rows[name] for name in own) for line, own in self.lines.items()}
        return parts | {name: (rows[name],) for name in self.components} | {TOTAL: tuple(rows.values())}

    @cached_property
    def scenarios(self) -> Scenarios:
        around = self.multiplier, self.economy, self.first_month, self.path_factors
        return Scenarios(self.root, self.leaves + self.hidden, *around, len(self.hidden))

    @property
    def is_independent(self) -> bool:
        """Apart from any multiplier or driver."""
        return not self.scenarios.groups

    @property
    def joins_totals(self) -> bool:
        return any(group.on == "totals" for group in self.scenarios.groups)

    @property
    def is_indexed(self) -> bool:
        return any(leaf.indexed_by for leaf in self.leaves)

    @property
    def shares_a_factor(self) -> bool:
        return self.multiplier is not None or self.is_indexed

    @property
    def drives_counts(self) -> bool:
        return self.multiplier is not None and self.multiplier.frequency_power > 0

    @property
    def can_be_drawn(self) -> bool:
        return all(group.can_be_drawn for group in self.groups)

    @cached_property
    def tail_indices(self) -> Floats:
        """Of each leaf's annual loss."""
        most = self.multiplier.tail_index if self.multiplier else math.inf
        return floats([min(leaf.tail_index, most) for leaf in self.leaves])

    @property
    def mean_factor(self) -> float:
        """What the multiplier does to the mean of gross claims, through their amounts and their numbers."""
        return self.multiplier.mixed_moments(Moments(1.0, 0.0, 0.0)).mean if self.multiplier else 1.0

    def rows_of(self, risk: Risk) -> list[int]:
        return [self.parts[leaf.name][0] for leaf in risk.leaves if leaf.name in self.parts]

    def least_loss(self, part: str) -> float:
        return -math.inf if self.is_signed(self.parts[part]) else 0.0

    def line_of(self, leaf: Leaf) -> str:
        return self.components[leaf.name][0] if leaf.name in self.components else leaf.name

    def is_signed(self, rows: Iterable[int]) -> bool:
        return any(self.leaves[row].is_signed for row in rows)

    def exact(self, rows: tuple[int, ...], by_recursion: bool = False) -> Exact:
        """The sum of these rows."""
        if (rows, by_recursion) not in self._exact:
            self._exact[rows, by_recursion] = self._multiplied(rows, by_recursion)
        return self._exact[rows, by_recursion]

    @cached_property
    def compounds(self) -> list[Compound | None]:
        """For the leaves whose claims, as a treaty meets them, are independent and never negative."""
        return [
            None if self.multiplier or leaf.indexed_by or leaf.is_signed else leaf.compound
            for leaf in self.leaves
        ]

    def total_of(self, compounds: Sequence[Compound | None]) -> Total | None:
        """The sum of those leaves with claims that pay something else, or with None for nothing."""
        rows = tuple(row for row, own in enumerate(compounds) if own)
        if all(compounds[row] is self.compounds[row] for row in rows):
            return self.exact(rows).total
        return self.root.summed({self.names[row]: own for row, own in enumerate(compounds) if own}).total

    def known_moments(self, rows: tuple[int, ...]) -> Moments:
        """Of a sum of rows that has no exact distribution. NaN for those that only simulation gives."""
        leaves, compounds = [self.leaves[row] for row in rows], [self.leaves[row].compound for row in rows]
        if any(leaf.indexed_by or (self.multiplier and leaf.name in self.others) for leaf in leaves):
            return Moments(math.nan, math.nan, math.nan)
        if self.multiplier and self.drives_counts and all(compounds):
            return self.multiplier.mixed_moments(Moments.added(own.moments for own in compounds if own))
        return Moments(self.mean_factor * sum(leaf.mean for leaf in leaves), math.nan, math.nan)

    def count_scores(self) -> tuple[Floats, dict[int, str]]:
        """The correlations of the normal scores behind the leaves' counts, and why some rows have none."""
        latent, obstacles = (
            np.eye(len(self.leaves)),
            {row: FROM_WAITS for row, own in enumerate(self.leaves) if own.renewal},
        )
        obstacles |= {
            row: "claims come from a table" for row, own in enumerate(self.leaves) if own.draws_itself
        }
        if self.drives_counts:
            obstacles |= dict.fromkeys(range(len(self.leaves)), "the multiplier drives the claim numbers")
        for group in self.scenarios.groups:
            rows, scores = self.rows_of(group), group.count_scores()
            if isinstance(scores, str):
                obstacles |= dict.fromkeys(rows, scores)
            else:
                latent[np.ix_(rows, rows)] = scores
        return latent, obstacles

    def grown(self, growth: Mapping[str, Growth]) -> Self:
        unchanged = {leaf.name: Growth() for leaf in self.hidden}
        return replace(self, risks=self.root.grown({**unchanged, **growth}).members)

    def mapped(self, change: Callable[[Risk], Risk]) -> Self:
        return replace(self, risks=tuple(risk.mapped(change) for risk in self.risks))

    def with_risks(self, changed: Mapping[Any, Risk]) -> Self:
        """With others in the place of some of `marginals`."""
        return self.mapped(lambda own: changed.get(own, own))

    def with_models(self, models: Mapping[str, Copula | CountModel]) -> Self:
        """With other models in the groups of these names."""

        def change(own: Risk) -> Risk:
            return (
                own.with_model(models[own.name])
                if isinstance(own, JoinedGroup) and own.name in models
                else own
            )

        same = all(models.get(group.name, group.model) is group.model for group in self.groups)
        return self if same else self.mapped(change)

    def without_idle_drivers(self) -> Self:
        return self if self.is_indexed or self.economy is None else replace(self, economy=None)

    @cached_property
    def _exact(self) -> dict[tuple[tuple[int, ...], bool], Exact]:
        return {}

    def _multiplied(self, rows: tuple[int, ...], by_recursion: bool) -> Exact:
        leaves = [self.leaves[row] for row in rows]
        spared = [leaf.name in self.others for leaf in leaves]
        multiplier = None if all(spared) else self.multiplier
        obstacles = {
            "the multiplier drives claim numbers too": self.drives_counts,
            "the multiplier acts on the claims alone": multiplier and any(spared),
            "a driver inflates the claims": any(leaf.indexed_by for leaf in leaves),
            "the multiplier acts on a loss that can be a gain": multiplier and self.is_signed(rows),
        }
        for reason in (reason for reason, applies in obstacles.items() if applies):
            return Exact(None, reason)
        total, reason = self.root.exact([leaf.name for leaf in leaves])
        if by_recursion and isinstance(total, BookTotal) and not any(leaf.has_clusters for leaf in leaves):
            total = BookTotal(replace(total.book, by_recursion=True))
        return Exact(MultipliedTotal(total, multiplier) if total and multiplier else total, reason)


def _needed(risks: Iterable[Risk], wanted: Container[str]) -> Iterator[Risk]:
    """The risks that give these leaves their joint law. A group that joins no two of them gives way."""

    def has_some(risk: Risk) -> bool:
        return any(leaf.name in wanted for leaf in risk.leaves)

    for risk in filter(has_some, risks):
        is_whole = all(leaf.name in wanted for leaf in risk.leaves) and risk.name != TOTAL
        if is_whole or not isinstance(risk, Group):
            yield risk
        elif risk.is_independent or sum(map(has_some, risk.members)) == 1:
            yield from _needed(risk.members, wanted)
        else:
            yield risk
