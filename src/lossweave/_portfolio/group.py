"""Risks that are made of risks."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, NamedTuple, Self

from lossweave._aggregation import Amounts, BookTotal, Source
from lossweave._aggregation.book import Book
from lossweave._aggregation.compound import Compound
from lossweave._aggregation.grouped_counts import joint_counts
from lossweave._aggregation.reordering import Reordering
from lossweave._aggregation.shifted import ShiftedTotal
from lossweave._arrays import Floats
from lossweave._lazy import cached_property
from lossweave._portfolio.risk import Exact, Growth, Leaf, Risk, Transform
from lossweave.copulas import Copula, Gaussian
from lossweave.copulas.independence import Independence
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.count_models.base import CountModel
from lossweave.distributions.base import Distribution
from lossweave.processes.season import Season

On = Literal["counts", "totals", "events", "waiting"]


class Layout(NamedTuple):
    """How a portfolio's leaves are drawn, by their names."""

    rows: Mapping[str, int]
    streams: Mapping[str, str]
    """The name of each one's random stream of arrivals."""
    seasons: Mapping[str, Season]
    amounts: Mapping[str, Amounts]
    first_month: int = 1

    def of(self, names: Sequence[str]) -> tuple[list[int], list[str], list[Season]]:
        return (
            [self.rows[n] for n in names],
            [self.streams[n] for n in names],
            [self.seasons[n] for n in names],
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Group(Risk):
    members: tuple[Risk, ...]

    @property
    def parts(self) -> tuple[Risk, ...]:
        """The members as they are within the group."""
        return self.members

    @cached_property
    def leaves(self) -> tuple[Leaf, ...]:
        return tuple(leaf for part in self.parts for leaf in part.leaves)

    @cached_property
    def nested(self) -> tuple[Risk, ...]:
        return (*(own for member in self.members for own in member.nested), self)

    @property
    def names(self) -> list[str]:
        return [member.name for member in self.members]

    @property
    @abstractmethod
    def is_independent(self) -> bool:
        """Of its own members."""

    def exact(self, names: Sequence[str]) -> Exact:
        if len(touched := self._touched(names)) == 1:
            return touched[0][0].exact(names)
        leaves = {leaf.name: leaf for leaf in self.leaves}
        for leaf in (leaves[name] for name in names if leaves[name].summand is None):
            return Exact(None, leaf.why_no_transform)
        total, reason = self.summed({name: own for name in names if (own := leaves[name].summand)})
        shift = math.fsum(leaves[name].shift for name in names)
        return Exact(ShiftedTotal(total, shift) if total and shift else total, reason)

    def summed(self, compounds: Mapping[str, Compound]) -> Exact:
        """The sum of these leaves, whose claims may pay something else than their own do."""
        groups, reason = self.transform(names := list(compounds))
        if groups is None:
            return Exact(None, reason)
        counts = joint_counts(names, [own.frequency for own in compounds.values()], groups)
        return Exact(
            BookTotal(Book(tuple(compounds.values()), counts)), reason or "the lines are independent"
        )

    def transform(self, names: Sequence[str]) -> Transform:
        touched = self._touched(names)
        if len(touched) > 1 and not self.is_independent:
            return self._joint_transform()
        found = [part.transform(own) for part, own in touched]
        for obstacle in (own for own in found if own.groups is None):
            return obstacle
        reasons = dict.fromkeys(own.reason for own in found if own.reason)
        return Transform([group for own in found for group in own.groups or ()], ", and ".join(reasons))

    def grown(self, growth: Mapping[str, Growth]) -> Self:
        return replace(self, members=tuple(member.grown(growth) for member in self.members))

    def mapped(self, change: Callable[[Risk], Risk]) -> Risk:
        members = tuple(member.mapped(change) for member in self.members)
        return change(self if members == self.members else replace(self, members=members))

    def _joint_transform(self) -> Transform:
        return Transform(())

    def _touched(self, names: Sequence[str]) -> list[tuple[Risk, list[str]]]:
        """The parts that hold some of these leaves, each with its own."""
        wanted = set(names)
        pairs = ((part, [leaf.name for leaf in part.leaves if leaf.name in wanted]) for part in self.parts)
        return [(part, own) for part, own in pairs if own]


@dataclass(frozen=True, eq=False, kw_only=True)
class Independent(Group):
    @property
    def is_independent(self) -> bool:
        return True


@dataclass(frozen=True, eq=False, kw_only=True)
class JoinedGroup(Group):
    """Members with a model of their dependence. One with no name is the only group of its kind."""

    on: ClassVar[On]
    has_model: ClassVar[bool] = True
    """Whether one is calibrated, written down and varied."""
    model: Copula | CountModel

    @cached_property
    def has_independent_model(self) -> bool:
        model = self.model
        if isinstance(model, Gaussian):
            return int((model.rho != 0).sum()) == len(model.rho)
        if isinstance(model, OneParameterCopula):
            return (
                model == replace(model, theta=model.at_strength(0.0, model.dimension).theta)
                and not model.kendall()
                and not model.corners().any()
            )
        return isinstance(model, Independence)

    @property
    def is_independent(self) -> bool:
        return self.has_independent_model

    @property
    def copula(self) -> Copula:
        assert isinstance(self.model, Copula)
        return self.model

    @property
    def subject(self) -> str:
        """What the model joins."""
        return f"the {self.on}"

    @property
    def can_be_drawn(self) -> bool:
        return not isinstance(self.model, CountModel) or self.model.defect is None

    @property
    def shares_events(self) -> bool:
        return False

    @property
    def has_clusters(self) -> bool:
        """Whether its own events can bring one member several claims."""
        return False

    @property
    def remembers(self) -> bool:
        return False

    def can_meet(self, i: int, j: int) -> bool:
        """Whether the model ever joins these two members."""
        return True

    @abstractmethod
    def margin(self, place: int) -> Distribution:
        """The law of what the model joins of one member."""

    def rank_margin(self, place: int) -> Distribution:
        """One that is as good for a rank correlation, and may be quicker to find."""
        return self.margin(place)

    def source(self, layout: Layout) -> Source | None:
        """None where its leaves arrive as they would without it."""
        return None

    def reordering(self, rows: Mapping[str, int], block: int) -> Reordering | None:
        return None

    def count_scores(self) -> Floats | str:
        """The correlations of the normal scores behind its leaves' counts, or why there are none."""
        return f"dependence acts on {self.on}"

    def with_model(self, model: Copula | CountModel) -> Self:
        """The same parts under another model."""
        return self if model is self.model else replace(self, members=self.parts, model=model)
