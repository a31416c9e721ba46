"""A stored run's dependence groups, each with its own rows of the tables about pairs."""

from collections.abc import Collection
from typing import NamedTuple

from lossweave._audit.resolved import GroupSection
from lossweave._intake import ALL_LINES
from lossweave.reports.stored import Stored, Table

_SUBJECTS = {
    "counts": "{} annual claim counts",
    "totals": "{} annual totals",
    "events": "the severities within an event",
    "waiting": "the waiting times between {} claims",
}


class Group(NamedTuple):
    written: GroupSection
    is_fitted: bool
    others: Collection[str] = ()
    """For the group with no name: the members of those that have one."""

    @property
    def title(self) -> str:
        return self.written.name and f"Group “{self.written.name}”"

    @property
    def key(self) -> str:
        """Its `line` in the tables of fits."""
        return self.written.name or ALL_LINES

    @property
    def subject(self) -> str:
        return _SUBJECTS[self.written.on].format("its members'" if self.written.name else "the lines'")

    def rows(self, pairs: Table) -> Table:
        """No member is in two groups, so a pair tells its group."""
        members, on = set(self.written.members).difference(self.others), self.written.on
        kept = (row for row in pairs if row.on == on or (not on and row.on != "drivers"))
        return Table([row for row in kept if {row.line_a, row.line_b} <= members])


def groups_of(stored: Stored) -> list[Group]:
    """The resolved model leaves out a section whose lines are independent, but the tables may speak of it."""
    whole = [""] * bool(stored.facts["dependence_estimated"])
    fitted = stored.facts.get("estimated_groups", whole)
    groups = [Group(own, own.name in fitted) for own in stored.groups]
    if all(own.name for own in stored.groups):
        held = {name for own in stored.groups for name in own.members}
        names = stored.with_components(stored.lines)
        rest = Group(GroupSection("", "", names, {}), "" in fitted, held)
        if not groups or rest.rows(stored["calibration"]):
            groups.append(rest)
    return groups
