"""Scenarios that keep the risks and change the groups that join them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from lossweave._evaluation import Position
from lossweave._portfolio import TOTAL, Group, Independent, JoinedGroup, Portfolio, Risk, TotalGroup
from lossweave.copulas import Comonotone


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    kind: str
    position: Position
    detail: str
    keeps_leaves: bool = False
    """Whether each line with no components, and each component, has the law that it has in the base."""
    keeps_lines: bool = False
    """Whether each line has. A change between its components changes it."""

    @property
    def bases_with_same_mean(self) -> tuple[str, ...]:
        """Dependence moves a mean only through a layer that covers what it joins."""
        position = self.position
        if not self.keeps_leaves:
            return ()
        is_apart = all(own.terms.is_proportional or len(own.lines) == 1 for own in position.treaties)
        return (
            position.retained_bases
            if is_apart or (self.keeps_lines and position.keeps_lines_apart)
            else ("gross",)
        )


def rejoined(name: str, kind: str, detail: str, base: Position, portfolio: Portfolio) -> Scenario:
    """The base's treaties on a portfolio that has its leaves in other groups, or under other models."""
    before, kept = base.portfolio, set(portfolio.root.nested)
    # A group is another object if its model has changed, or anything within it.
    lost = [group for group in before.scenarios.groups if group not in kept]
    gained = [group for group in portfolio.scenarios.groups if group not in before.root.nested]
    keeps_leaves = all(
        own.arrivals == other.arrivals for own, other in zip(before.leaves, portfolio.leaves, strict=True)
    )
    keeps_lines = keeps_leaves and not any(_joins_components(before, group) for group in lost + gained)
    position = base if portfolio is before else replace(base, portfolio=portfolio)
    if clustered_rows(position) != clustered_rows(base):
        position = Position(portfolio)
    return Scenario(name, kind, position, detail, keeps_leaves, keeps_lines)


def clustered_rows(position: Position) -> set[int]:
    """Those whose net loss depends on the clusters of claims that only their group's shocks give them."""
    portfolio = position.portfolio
    return _under_event_treaties(position, [group for group in portfolio.groups if group.has_clusters])


def tied_groups(portfolio: Portfolio) -> list[JoinedGroup]:
    """A driver that inflates claims is calibrated to some of their counts, under their own models."""
    tied = set(portfolio.economy.lines) if portfolio.economy and portfolio.is_indexed else set()
    return [group for group in portfolio.groups if tied & _rows(portfolio, [group])]


def without_dependence(base: Position) -> Iterator[Scenario]:
    """A multiplier or a driver cannot be taken away without changing the lines, and stays."""
    portfolio, spanning = base.portfolio, _spanning(base.portfolio)
    if not portfolio.shares_a_factor:
        name, detail = "independence", "The lines are independent."
    elif spanning and set(spanning).isdisjoint(tied_groups(portfolio)):
        name, detail = "shared_factors", "Only the multiplier and drivers join the lines."
    else:
        return
    if any(_joins_components(portfolio, group) for group in spanning):
        detail += " The groups that span lines no longer join a line's own components either."
    risks = tuple(_within_lines(portfolio, portfolio.root))
    yield rejoined(
        name, "independence", detail, base, replace(portfolio, risks=risks) if spanning else portfolio
    )


def comonotone(base: Position) -> Iterator[Scenario]:
    """For treaties across lines, where a group on totals can make the lines as they are comonotone."""
    portfolio, spanning = base.portfolio, _spanning(base.portfolio)
    if (
        base.keeps_lines_apart
        or portfolio.shares_a_factor
        or any(_joins_components(portfolio, group) for group in spanning)
        or _under_event_treaties(base, [group for group in spanning if group.shares_events])
    ):
        return
    by_line: dict[str, list[Risk]] = {line: [] for line in portfolio.lines}
    for risk in _within_lines(portfolio, portfolio.root):
        by_line[_lines(portfolio, risk).pop()].append(risk)
    members = tuple(
        own[0] if own[0].name == line else Independent(name=line, members=tuple(own))
        for line, own in by_line.items()
    )
    # A group's name is that of its random numbers, which two groups must not share.
    is_taken = any(not own.name for member in members for own in member.nested)
    group = TotalGroup(name=TOTAL * is_taken, members=members, model=Comonotone(len(members)))
    detail = "The lines' gross annual totals rise and fall together."
    yield rejoined("comonotone", "comonotone", detail, base, replace(portfolio, risks=(group,)))


def of_group(group: JoinedGroup, preposition: str = "of") -> str:
    """To follow a noun. The only group of a model needs no name."""
    return f" {preposition} {group.name!r}" if group.name else ""


def _lines(portfolio: Portfolio, risk: Risk) -> set[str]:
    return {portfolio.line_of(portfolio.leaves[row]) for row in portfolio.rows_of(risk)}


def _rows(portfolio: Portfolio, groups: Collection[JoinedGroup]) -> set[int]:
    return {row for group in groups for row in portfolio.rows_of(group)}


def _under_event_treaties(position: Position, groups: Collection[JoinedGroup]) -> set[int]:
    covered = {row for treaty in position.treaties if treaty.terms.sees_events for row in treaty.lines}
    return covered & _rows(position.portfolio, groups)


def _spanning(portfolio: Portfolio) -> list[JoinedGroup]:
    return [group for group in portfolio.scenarios.groups if len(_lines(portfolio, group)) > 1]


def _joins_components(portfolio: Portfolio, group: JoinedGroup) -> bool:
    return sum(len(_lines(portfolio, member)) for member in group.members) > len(_lines(portfolio, group))


def _within_lines(portfolio: Portfolio, group: Group) -> Iterator[Risk]:
    """The largest risks in it that each lie within one line."""
    for part in group.parts:
        if isinstance(part, Group) and len(_lines(portfolio, part)) > 1:
            yield from _within_lines(portfolio, part)
        elif _lines(portfolio, part):
            yield part
