"""A resolved model, taken apart into what a step of the analysis of change can replace."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lossweave._audit.balance_sheet import PRICES, members_in, parts_of, sections_of, without_prices
from lossweave._audit.resolved import Place, leaf_sections, members_of, name_of
from lossweave._audit.stored import Document
from lossweave._lazy import cached_property
from lossweave._portfolio import TOTAL
from lossweave.errors import InputError

_WORDS = ("note", "measure")
"""Keys that change no loss of a resolved model."""


@dataclass(frozen=True, eq=False)
class Outline:
    first_month: int
    leaves: Mapping[Place, Document]
    drivers: Mapping[str, Document]
    dependence: Mapping[str, Document]
    """The multiplier, and the section that joins all the lines."""
    groups: Mapping[str, Document]
    """The inner ones first."""
    treaties: Sequence[Document]
    sheet: Mapping[str, Document]
    """Those of `parts_of`."""

    @classmethod
    def of(cls, model: Document) -> Self:
        dependence = dict(model.get("dependence", {}))
        groups = {own["name"]: own for own in dependence.pop("groups", ())}
        return cls(
            model.get("first_month", 1),
            _plain({place: without_prices(own) for place, own in leaf_sections(model).items()}),
            _plain(model.get("drivers", {})),
            _plain(dependence),
            _plain(groups),
            list(_plain(dict(enumerate(model.get("treaties", ())))).values()),
            {name: own if name == PRICES else _plain({0: own})[0] for name, own in parts_of(model).items()},
        )

    @cached_property
    def lines(self) -> Document:
        lines: Document = {}
        for (line, component), section in self.leaves.items():
            if component is None:
                lines[line] = section
            else:
                lines.setdefault(line, {"components": {}})["components"][component] = section
        return lines

    @cached_property
    def names(self) -> set[str]:
        """Of all that a group may have, apart from groups."""
        return {*self.lines, *map(name_of, self.leaves), *members_in(self.sheet), *[TOTAL] * bool(self.lines)}

    @property
    def document(self) -> Document:
        groups = {"groups": list(self.groups.values())} if self.groups else {}
        return {
            "first_month": self.first_month,
            **sections_of(self.sheet, self.lines),
            "drivers": self.drivers,
            "dependence": {**self.dependence, **groups},
            "treaties": self.treaties,
        }

    def dependence_of(self, source: "Outline") -> Iterator[tuple[str, Document]]:
        """Another model's sections, among these leaves."""
        for on, section in source.dependence.items():
            old, new = (members_of({"lines": own.lines}, on) for own in (source, self))
            if on == "multiplier" or old == new:
                yield on, dict(section)
            elif len(new) > 1 or on == "events":
                yield on, _among(section, old, new)

    def groups_of(self, groups: Mapping[str, tuple[Document, "Outline"]]) -> dict[str, Document]:
        """Groups of other models, among these leaves. One that is left with one member gives way to it."""
        found, stand_ins = dict[str, Document](), dict[str, str | None]()

        def stand_in(name: str, source: Outline, within: tuple[str, ...]) -> str | None:
            if name not in source.groups:
                return name if self.has(name, source) else None
            if name not in groups or name in within:
                raise InputError(f"the group {within[-1]!r} needs its member {name!r}.")
            if name not in stand_ins:
                section, source = groups[name]
                kept = {own: stand_in(own, source, (*within, name)) for own in section["members"]}
                old, new = list(kept), [own for own in kept if kept[own]]
                if len(new) > (section["on"] != "events"):
                    found[name] = _renamed(section if old == new else _among(section, old, new), kept)
                stand_ins[name] = name if name in found else kept[new[0]] if new else None
            return stand_ins[name]

        for name, (_, source) in groups.items():
            stand_in(name, source, ())
        return found

    def treaties_of(self, source: "Outline") -> Iterator[Document]:
        has_leader = False
        for treaty in source.treaties:
            has_leader = has_leader and treaty.get("same_subject", False)
            if covered := [name for name in treaty["lines"] if self.has(name, source)]:
                yield treaty | {"lines": covered, "same_subject": has_leader}
                has_leader = True

    def has(self, name: str, source: "Outline") -> bool:
        """A component of a line that is whole here is not absent: its losses cannot be told apart."""
        if name in self.names:
            return True
        for line in (place[0] for place in source.leaves if name_of(place) == name):
            if (line, None) in self.leaves:
                raise InputError(f"{name!r} is a component, and the line {line!r} is whole.")
        return False


def _plain(sections: Mapping[Any, Document]) -> dict[Any, Document]:
    return {name: {k: v for k, v in own.items() if k not in _WORDS} for name, own in sections.items()}


def _renamed(group: Document, names: Mapping[str, str | None]) -> Document:
    lists = {key: group[key] for key in ("members", "reflect") if key in group}
    return group | {key: [names[name] for name in own if names[name]] for key, own in lists.items()}


def _among(section: Document, old: list[str], new: list[str]) -> Document:
    own = {
        "parameters": {
            key: _parameter(value, key, old, new) for key, value in section.get("parameters", {}).items()
        },
        "reflect": [name for name in section.get("reflect", ()) if name in new],
    }
    return section | {key: value for key, value in own.items() if key in section}


def _parameter(value: Any, key: str, old: list[str], new: Collection[str]) -> Any:
    """For other members. One that goes by their places cannot be carried over, except a matrix."""
    if not isinstance(value, list) or all(isinstance(item, dict) and "lines" in item for item in value):
        return value
    if key != "rho" or not set(new) <= set(old):
        raise InputError(f"the dependence's `{key}` is for other lines.")
    rows = [old.index(name) for name in new]
    return np.array(value)[np.ix_(rows, rows)].tolist()
