"""Reading a stored run's resolved model, in which lines may have components and groups may nest."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

Section = dict[str, Any]
Place = tuple[str, str | None]
"""A line, with one of its components if it has any."""

_OWN_ARRIVALS = {"frequency", "event_frequency", "waiting", "total", "table"}


class GroupSection(NamedTuple):
    name: str
    """Empty for a section that joins all the lines."""
    on: str
    members: list[str]
    section: Section


def name_of(place: Place) -> str:
    return place[0] if place[1] is None else f"{place[0]}/{place[1]}"


def leaf_sections(model: Mapping[str, Any]) -> dict[Place, Section]:
    return {
        (line, component): own
        for line, section in model.get("lines", {}).items()
        for component, own in (section.get("components") or {None: section}).items()
    }


def members_of(model: Mapping[str, Any], on: str) -> list[str]:
    """What the rows of a matrix in `[dependence.ON]` stand for."""
    if on == "totals":
        return list(model["lines"])
    leaves = leaf_sections(model).items()
    return [name_of(place) for place, own in leaves if on != "events" or not _OWN_ARRIVALS & own.keys()]


def group_sections(model: Mapping[str, Any]) -> Iterator[GroupSection]:
    """The inner ones first."""
    sections = model.get("dependence", {})
    yield from (
        GroupSection(own["name"], own["on"], own["members"], own) for own in sections.get("groups", ())
    )
    for on in (on for on in ("counts", "totals", "events", "waiting") if on in sections):
        hit = {name for own in sections[on].get("hits", ()) for name in own["lines"]}
        members = [name for name in members_of(model, on) if name in hit or not hit]
        yield GroupSection("", on, members, sections[on])
