"""The risks in their groups."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from lossweave._assembly.groups import GroupInput
from lossweave._calibration.copula_tables import copula_from
from lossweave._dependence import Events
from lossweave._intake.labels import fold
from lossweave._model.dependence import GivenCopula
from lossweave._portfolio import Leaf, Risk
from lossweave._portfolio.count_group import CountGroup
from lossweave._portfolio.event_group import EventGroup
from lossweave._portfolio.group import Independent, JoinedGroup
from lossweave._portfolio.tables import TableGroup, TableLine
from lossweave._portfolio.total_group import TotalGroup
from lossweave._portfolio.waiting_group import WaitingGroup
from lossweave.copulas import Copula
from lossweave.copulas.independence import Independence
from lossweave.count_models.base import CountModel
from lossweave.distributions import Amount
from lossweave.distributions.counts.poisson import Poisson
from lossweave.errors import InputError, suggestion


class Tree(NamedTuple):
    risks: tuple[Risk, ...]
    """Those that are in no group."""
    groups: Mapping[str, JoinedGroup]


def tree_of(
    leaves: Sequence[Leaf],
    groups: Sequence[GroupInput],
    events: Mapping[str, Events],
    models: Mapping[str, Copula | CountModel],
) -> Tree:
    """A group that has no model yet is independent."""
    free: dict[str, Risk] = {leaf.name: leaf for leaf in leaves}
    built: dict[str, JoinedGroup] = {}
    tabled = [own for own in leaves if isinstance(own, TableLine) and own.catalogue]
    for name in dict.fromkeys(own.catalogue for own in tabled):
        free[name] = TableGroup(
            name=name, members=tuple(free.pop(own.name) for own in tabled if own.catalogue == name)
        )
    for group in groups:
        plan = group.plan
        for line, parts in group.within.items():
            free[line] = Independent(name=line, members=tuple(map(free.pop, parts)))
        if len(plan.members) > 1 or plan.on in ("events", "waiting"):
            members = tuple(map(free.pop, plan.members))
            model = models.get(plan.name) or Independence(max(len(members), 2))
            built[plan.name] = free[plan.name] = _group(group, members, model, events.get(plan.name))
        elif plan.members:
            free[plan.name] = free.pop(plan.members[0])
    return Tree(tuple(free.values()), built)


def _group(
    group: GroupInput, members: tuple[Risk, ...], model: Copula | CountModel, events: Events | None
) -> JoinedGroup:
    plan, names = group.plan, group.plan.members
    keys: dict[str, Any] = {"name": plan.name, "members": members, "model": model}
    for leaf in (own for each in members for own in each.leaves if own.draws_itself and plan.on != "totals"):
        raise InputError(
            f"{plan.place}: the events of {leaf.name!r} come in the years of its table, which no model of "
            f'{plan.on} can change. Use on = "totals", or set event = false in its `table`.'
        )
    if isinstance(group.section, GivenCopula):
        _refuse_lines_without_waits([leaf for member in members for leaf in member.leaves])
        return WaitingGroup(name=plan.name, members=members, model=_copula(group.section, names, plan.place))
    if (section := group.events) and events:
        times = _copula(section.times, names, f"{plan.place}.times") if section.times else None
        return EventGroup(
            **keys, events=events, times=times, delays=_delays(section.delays, names, plan.place)
        )
    return CountGroup(**keys, blocks=plan.blocks) if plan.on == "counts" else TotalGroup(**keys)


def _copula(section: GivenCopula, names: Sequence[str], place: str) -> Copula:
    if len(names) < 2:
        raise InputError(f"{place}: a copula needs two lines or more, and there are {len(names)}.")
    try:
        return copula_from(section.model_dump(), names)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _delays(given: Mapping[str, Any], hit: Sequence[str], place: str) -> dict[str, Amount]:
    known = {fold(name): name for name in hit}
    for name in (name for name in given if fold(name) not in known):
        raise InputError(f"{place}.delays: events hit no line {name!r}. {suggestion(name, hit)}")
    return {known[fold(name)]: choice.law for name, choice in given.items()}


def _refuse_lines_without_waits(leaves: Sequence[Leaf]) -> None:
    for leaf in leaves:
        if not (
            isinstance(leaf.renewal.waits, Amount) if leaf.renewal else isinstance(leaf.arrivals, Poisson)
        ):
            raise InputError(
                f"dependence.waiting: line {leaf.name!r} has no independent waiting times to join. "
                'Give it frequency = "poisson", or a `waiting` family.'
            )
