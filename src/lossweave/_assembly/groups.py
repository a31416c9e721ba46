"""The groups that a model has: their members, how they nest, and the matrices that are given for them."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._assembly.catalogues import about_catalogues, catalogues_in, is_asked_for, with_catalogues
from lossweave._assembly.lines import LineInput
from lossweave._assembly.nesting import Nesting
from lossweave._calibration.plan import AUTO, Plan
from lossweave._intake.claims import Claims
from lossweave._intake.labels import fold, tidy
from lossweave._intake.matrix import read_matrix
from lossweave._model.dependence import Dependence, EventDependence, GivenCopula, GroupSection
from lossweave._model.load import Model
from lossweave._model.messages import dotted
from lossweave._portfolio import TOTAL
from lossweave._portfolio.group import On
from lossweave._wording import listed
from lossweave.errors import InputError, suggestion

_OFTEN_LATE = 0.25
_OTHERS, _RESERVES, _WITH_RESERVES = "other risks", "all reserves", "claims and reserves"


@dataclass(frozen=True, eq=False)
class GroupInput:
    plan: Plan
    section: Dependence | GivenCopula
    within: Mapping[str, tuple[str, ...]]
    """For each member that is a line with components: the components and groups that make it up."""
    digests: Mapping[str, str]
    warnings: tuple[str, ...]

    @property
    def events(self) -> EventDependence | None:
        return (
            self.section if self.plan.on == "events" and isinstance(self.section, EventDependence) else None
        )


class _Asked(NamedTuple):
    name: str
    on: On
    section: Dependence | GivenCopula
    members: Sequence[str]

    @property
    def place(self) -> str:
        return dotted(["dependence", "groups", self.name]) if self.name else f"dependence.{self.on}"


def with_reserve_groups(model: Model, has_lines: bool) -> Model:
    """Unless it has groups of its own: triangles show a real company, whose reserves move together."""
    file, groups = model.file, list[GroupSection]()
    if file.dependence.groups or not any(own.triangle for own in file.reserves.values()):
        return model
    members = [f"reserves/{name}" for name in file.reserves]
    if len(members) > 1:
        groups.append(GroupSection(name=_RESERVES, on="totals", members=members, measure="spearman"))
    if has_lines:
        members = [TOTAL, _RESERVES if groups else members[0]]
        groups.append(GroupSection(name=_WITH_RESERVES, on="totals", members=members, measure="spearman"))
    dependence = file.dependence.model_copy(update={"groups": groups})
    return replace(model, file=file.model_copy(update={"dependence": dependence}))


def named_as_hit(model: Model) -> set[str]:
    """Folded: what the model file names as taking its claims from events."""
    sections = model.file.dependence
    hits = sections.events.hits or () if sections.events else ()
    members = (name for group in sections.groups if group.on == "events" for name in group.members)
    return set(map(fold, [*members, *(name for hit in hits for name in hit.lines)]))


def shares_events(lines: Iterable[LineInput], claims: Claims | None) -> bool:
    has_claims = (line.in_events for line in lines if line.claims and line.in_events)
    return bool(claims and not claims.period_totals and any(own.meets_others for own in has_claims))


def with_groups(
    model: Model, lines: dict[str, list[LineInput]], claims: Claims | None, others: Sequence[str] = ()
) -> tuple[dict[str, list[LineInput]], list[GroupInput], list[str]]:
    """And warnings. Events that tables were only found to share give way to the model's own dependence."""
    linked = with_catalogues(lines)
    shared = [leaf for own in linked.values() for leaf in own if leaf.catalogue]
    try:
        return linked, _groups_of(model, linked, claims, others), list(about_catalogues(shared, is_used=True))
    except InputError:
        if not shared or any(map(is_asked_for, shared)):
            raise
    return lines, _groups_of(model, lines, claims, others), list(about_catalogues(shared, is_used=False))


def _groups_of(
    model: Model, lines: Mapping[str, Sequence[LineInput]], claims: Claims | None, others: Sequence[str]
) -> list[GroupInput]:
    """Members come before the group that they are in."""
    asked = [_Asked(tidy(own.name), own.on, own, own.members) for own in model.file.dependence.groups]
    for own in (own for own in asked if not fold(own.name)):
        raise InputError(
            f"dependence.groups: the group of {listed(own.members)} needs a name that is not blank."
        )
    asked += _of_all_lines(model, lines, claims)
    leaves = {line: [leaf.name for leaf in own] for line, own in lines.items()}
    shared = catalogues_in([leaf for own in lines.values() for leaf in own])
    nesting = Nesting(
        leaves,
        [(name, "events", own, f"the tables' catalogue {name!r}") for name, own in shared.items()]
        + [(own.name, own.on, own.members, own.place) for own in asked],
        others,
    )
    by_name = {own.name: own for own in asked}
    is_listed = {fold(line) for line in lines} <= set(map(fold, model.listed))
    return [
        _planned(
            by_name[name]._replace(members=nesting.members[name]),
            nesting.within(name),
            model.folder,
            is_listed,
        )
        for name in nesting.order
        if name not in shared
    ]


def _of_all_lines(
    model: Model, lines: Mapping[str, Sequence[LineInput]], claims: Claims | None
) -> list[_Asked]:
    """As the model file says; else, with no groups, on events where the claims share any, else on totals."""
    sections, leaves = model.file.dependence, [leaf for own in lines.values() for leaf in own]
    if sections.waiting:
        return [_Asked("", "waiting", sections.waiting, [leaf.name for leaf in leaves])]
    if (chosen := sections.chosen()) is None:
        if claims is None or sections.groups_of_lines or any(leaf.sizes for leaf in leaves):
            return []
        apart = any(leaf.section.describes_more_than_a_claim for leaf in leaves if leaf.claims)
        if shares_events(leaves, claims) and not apart:
            return [_Asked("", "events", EventDependence(), _hit(EventDependence(), leaves, claims))]
        if not any(leaf.catalogue for leaf in leaves):
            return [_Asked("", "totals", Dependence(), list(lines))]
        # Only claims show any dependence, and the tables keep their own.
        members = [
            name
            for line, own in lines.items()
            for name in (
                [leaf.name for leaf in own if leaf.claims] if any(leaf.catalogue for leaf in own) else [line]
            )
        ]
        return [_Asked(_OTHERS, "totals", Dependence(), members)] * (len(members) > 1)
    on, section = chosen
    if isinstance(section, EventDependence):
        return [_Asked("", on, section, _hit(section, leaves, claims))]
    return [_Asked("", on, section, list(lines) if on == "totals" else [leaf.name for leaf in leaves])]


def _hit(section: EventDependence, leaves: Sequence[LineInput], claims: Claims | None) -> list[str]:
    if section.hits is not None:
        named = {fold(name) for hit in section.hits for name in hit.lines}
        return [leaf.name for leaf in leaves if named & {fold(leaf.name), fold("/".join(leaf.keys[1::2]))}]
    if claims is not None:
        return [leaf.name for leaf in leaves if leaf.claims]
    return [
        leaf.name for leaf in leaves if leaf.section.severity and not leaf.section.describes_more_than_a_claim
    ]


def _planned(
    asked: _Asked, within: Mapping[str, tuple[str, ...]], folder: Path, is_listed: bool
) -> GroupInput:
    (name, on, section, members), place = asked, asked.place
    joined, digests, warnings = list(members), dict[str, str](), list[str]()
    plan = Plan(name=name, on=on, members=tuple(members), model=section.model, place=place)
    if isinstance(section, GivenCopula):
        return GroupInput(plan, section, within, {}, ())

    def matrix(given: object, key: str) -> Floats:
        own = f"{place}.{key}"
        if isinstance(given, str):
            try:
                found = read_matrix(folder / given, joined)
            except InputError as error:
                raise InputError(f"{own} (text in quotes names a file): {error}") from None
            digests[own] = hashlib.sha256((folder / given).read_bytes()).hexdigest()
            return _symmetric(found, own, joined)
        if isinstance(given, dict):
            return _symmetric(_by_name(given, own, joined), own, joined)
        if isinstance(given, list) and len(joined) > 2 and not (name or is_listed):
            warnings.append(f"The matrix's rows are taken to be in the order {listed(joined)}.")
        return matrix_of(given, own, joined)

    if len(joined) < 2 and (section.matrix is not None or section.parameters or (name and on != "events")):
        raise InputError(f"{place}: dependence needs two lines or more, and there are {len(joined)}.")
    parameters = dict(section.parameters)
    target = None if section.matrix is None else matrix(section.matrix, "matrix")
    if "rho" in parameters and section.model in (AUTO, "gaussian", "t"):
        rho = matrix(parameters["rho"], "parameters.rho")
        parameters["rho"] = np.where(np.isnan(rho), 1.0, rho).tolist()
    keys = section.model_dump(include={"measure", "if_inadmissible", "period", "fit", "blocks"})
    plan = replace(plan, target=target, parameters=parameters, reflect=tuple(section.reflect), **keys)
    return GroupInput(plan, section, within, digests, (*warnings, *_long_delays(section, place)))


def _long_delays(section: Dependence, place: str) -> Iterator[str]:
    for name, delay in section.delays.items() if isinstance(section, EventDependence) else ():
        if delay.law and (late := float(delay.law.sf(1 - 1e-9))) > _OFTEN_LATE:
            yield (
                f"{place}.delays.{dotted([name])}: {late:.0%} of the delays are a year or "
                "more, and wrap round the year's end. Delays are in years: write 7 days as 0.019."
            )


def matrix_of(given: object, place: str, names: list[str]) -> Floats:
    """From rows of numbers, or from one number, which leaves the diagonal NaN."""
    size, cells = len(names), np.array(given, dtype=object)
    numeric = all(type(cell) in (int, float) and np.isfinite(cell) for cell in cells.flat)
    if not numeric or cells.shape not in ((), (size, size)):
        raise InputError(
            f"{place}: give one number, or {size} rows of {size} numbers in the order {listed(names)}."
        )
    return (
        _symmetric(floats(cells), place, names)
        if cells.shape
        else np.where(np.eye(size, dtype=bool), np.nan, floats(cells))
    )


def _by_name(rows: Mapping[str, Any], place: str, names: list[str]) -> Floats:
    """It may have other lines too. An entry that is missing is that across the diagonal."""
    if not all(
        isinstance(row, dict) and all(type(own) in (int, float) for own in row.values())
        for row in rows.values()
    ):
        raise InputError(f"{place}: give each line a table of numbers, as in {{ a = {{ b = 0.3 }} }}.")
    cells = {(fold(a), fold(b)): own for a, row in rows.items() for b, own in row.items()}
    known, keys = {own for pair in cells for own in pair}, list(map(fold, names))
    for name in (own for own in names if fold(own) not in known):
        raise InputError(
            f"{place} has no row or column {name!r}. Give its entries, even if 0. {suggestion(name, rows)}"
        )
    matrix = floats(
        [[cells.get((a, b), cells.get((b, a), 1 if a == b else np.nan)) for b in keys] for a in keys]
    )
    for i, j in np.argwhere(~np.isfinite(matrix))[:1]:
        raise InputError(f"{place} has no entry for {names[i]!r} and {names[j]!r}. Give one, even if 0.")
    return matrix


def _symmetric(matrix: Floats, place: str, names: list[str]) -> Floats:
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > 1e-9)[:1]:
        raise InputError(
            f"{place} is not symmetric: entry ({i + 1}, {j + 1}), for {names[i]!r} and {names[j]!r}, is "
            f"{matrix[i, j]:g}, but entry ({j + 1}, {i + 1}) is {matrix[j, i]:g}. Make them equal."
        )
    return floats((matrix + matrix.T) / 2)
