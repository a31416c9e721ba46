"""Groups that name their members, checked to form a tree."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from lossweave._intake.labels import fold
from lossweave._portfolio import TOTAL
from lossweave.errors import InputError, suggestion

_ONE_GROUP = (
    "A member belongs to at most one group. To join that group with others, name it in a group on totals."
)
_ONLY_RETURNS = "An asset is a member only by a random `return`; a `driver` and the curve move on their own. "


class Nesting:
    def __init__(
        self,
        lines: Mapping[str, Sequence[str]],
        groups: Sequence[tuple[str, str, Sequence[str], str]],
        others: Sequence[str] = (),
    ) -> None:
        """`lines` has each one's leaves. A group is its name, what it is on, its members, and its place.

        `others` are the risks beside the lines.
        """
        self._lines = {line: own for line, own in lines.items() if list(own) != [line]}
        self._line_of = {leaf: line for line, own in lines.items() for leaf in own}
        self._known = {fold(name): name for line, own in lines.items() for name in (line, *own)}
        for name in (name for name in others if fold(name) in self._known):
            raise InputError(f"{name!r} is the name of a line or component too. Rename one.")
        self._others = [*others, *[TOTAL] * bool(lines)]
        self._known |= {fold(name): name for name in self._others}
        self._lines[TOTAL] = list(self._line_of)
        self._places = {name: place for name, _, _, place in groups}
        for name, _, _, place in (group for group in groups if group[0]):
            if fold(name) in self._known or fold(name) == TOTAL:
                raise InputError(
                    f"{place}: {name!r} is the name of a line, a group or the total. Give it another."
                )
            self._known[fold(name)] = name
        self.members = {
            name: [self._member(own, on, place) for own in members] for name, on, members, place in groups
        }
        self._parents: dict[str, str] = {}
        for name, members in self.members.items():
            for member in members:
                self._adopt(member, name)
        self.order = self._inner_first()

    def within(self, group: str) -> dict[str, tuple[str, ...]]:
        """For the total and each member that has components, the components and groups that make it up."""
        lines = (member for member in self.members[group] if member in self._lines)
        return {
            line: tuple(dict.fromkeys(self._top(leaf, line) for leaf in self._lines[line])) for line in lines
        }

    def _member(self, given: str, on: str, place: str) -> str:
        if (name := self._known.get(fold(given))) is None:
            raise InputError(
                f"{place}.members: there is no line, component or group {given!r}. "
                + _ONLY_RETURNS * fold(given).startswith(fold("assets/"))
                + suggestion(given, self._known.values())
            )
        if on != "totals" and name in self._others:
            raise InputError(
                f'{place}.members: {name!r} is joined only by its annual loss. Use on = "totals".'
            )
        if on == "totals" or not (name in self._places or name in self._lines):
            return name
        if name in self._places:
            raise InputError(
                f"{place}.members: {name!r} is a group, which has no one number of claims or amount of an "
                "event. "
                'Name its members in its place, or use on = "totals".'
            )
        if len(self._lines[name]) > 1:
            raise InputError(
                f"{place}.members: {name!r} has components, each with its own claims. Name them, as in "
                f'{self._lines[name][0]!r}, or use on = "totals".'
            )
        return self._lines[name][0]

    def _adopt(self, member: str, group: str) -> None:
        if (other := self._parents.setdefault(member, group)) != group:
            raise InputError(
                f"{self._places[group]}: {member!r} is in {self._title(other)} too. {self._cure(group)}"
            )
        if self.members[group].count(member) > 1:
            raise InputError(f"{self._places[group]}.members names {member!r} twice. Remove one.")

    def _leaves(self, name: str) -> set[str]:
        if name in self.members:
            return {leaf for member in self.members[name] for leaf in self._leaves(member)}
        return set(self._lines.get(name, [name]))

    def _top(self, leaf: str, line: str) -> str:
        """The largest group within a line that holds this component."""
        own_line, group = self._line_of[leaf], self._parents[line]
        node = own_line if own_line != line and own_line in self._parents else leaf
        while (parent := self._parents.get(node)) is not None:
            if parent == group or not self._leaves(parent) <= set(self._lines[line]):
                raise InputError(
                    f"{self._places[group]}: {line!r} holds {node!r}, which is in {self._title(parent)} too. "
                    f"{self._cure(group)}"
                )
            node = parent
        return node

    def _inner_first(self) -> list[str]:
        try:
            list(TopologicalSorter(self.members).static_order())
            needs = {
                name: [*own, *(part for parts in self.within(name).values() for part in parts)]
                for name, own in self.members.items()
            }
            return [name for name in TopologicalSorter(needs).static_order() if name in self.members]
        except CycleError as error:
            name = error.args[1][0]
            raise InputError(
                f"{self._places[name]}: the group is a member of itself. Remove it from one."
            ) from None

    def _title(self, group: str) -> str:
        return f"the group {group!r}" if group else f"[{self._places[group]}]"

    def _cure(self, group: str) -> str:
        section = f"[{self._places[group]}] is one group of all its lines"
        return f"{section}: write it among the [[dependence.groups]]. " * (not group) + _ONE_GROUP
