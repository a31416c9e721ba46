"""Which lines' catastrophe tables are of the same events, or of the same years."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from lossweave._aggregation.loss_tables import Losses, united
from lossweave._assembly.lines import LineInput
from lossweave._intake import LossTable
from lossweave._model.source import LossTableSource
from lossweave._scipy import stats
from lossweave._wording import listed
from lossweave.errors import InputError

SHARED = "shared events"
_BEYOND_CHANCE = 1e-6
Lines = Mapping[str, Sequence[LineInput]]


def with_catalogues(lines: Lines) -> dict[str, list[LineInput]]:
    """Each leaf that shares its table's events has the name of their group."""
    tabled = [leaf for own in lines.values() for leaf in own if leaf.table]
    sets = {leaf.name: [leaf] for leaf in tabled}
    for one, other in combinations(tabled, 2):
        if sets[one.name] is not sets[other.name] and _share(one, other):
            both = sorted(sets[one.name] + sets[other.name], key=tabled.index)
            sets |= dict.fromkeys((own.name for own in both), both)
    names: dict[str, str] = {}
    for number, members in enumerate({id(own): own for own in sets.values() if len(own) > 1}.values(), 1):
        name = _source(members[0]).catalogue or SHARED + f" {number}" * (number > 1)
        names |= dict.fromkeys((own.name for own in members), name)
    return {
        line: [replace(own, catalogue=names.get(own.name, "")) for own in leaves]
        for line, leaves in lines.items()
    }


def catalogues_in(leaves: Sequence[LineInput]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for leaf in (own for own in leaves if own.catalogue):
        found.setdefault(leaf.catalogue, []).append(leaf.name)
    return found


def is_asked_for(leaf: LineInput) -> bool:
    """Whether the model file says that it shares events, and does not just leave it to be found."""
    return bool(_source(leaf).event or _source(leaf).catalogue)


def about_catalogues(leaves: Sequence[LineInput], is_used: bool) -> Iterator[str]:
    for name, members in catalogues_in(leaves).items():
        if not is_used:
            yield (
                f"The tables of {listed(members)} have the same events, but the model's dependence takes "
                "their "
                f"place. To keep them, write it as [[dependence.groups]], with {name!r} as a member."
            )
        elif not all(is_asked_for(own) for own in leaves if own.catalogue == name):
            yield (
                f"The tables of {listed(members)} show the same events or years, and so share them. Say so "
                "with one "
                "`catalogue` name in each `table`, or give them different names."
            )


def _source(leaf: LineInput) -> LossTableSource:
    assert leaf.section.table is not None
    return leaf.section.table


def _share(one: LineInput, other: LineInput) -> bool:
    names = {_source(own).catalogue for own in (one, other)}
    assert one.table is not None
    assert other.table is not None
    if len(names) > 1 or not (names != {None} or _look_alike(one.table, other.table)):
        return False
    obstacle = _obstacle(one.table, other.table)
    if obstacle and is_asked_for(one) and is_asked_for(other):
        raise InputError(
            f"{one.place}.table and {other.place}.table have the same events, but {obstacle}. Correct them; "
            "or if "
            "they are different events, give each `table` its own `catalogue` name."
        )
    return not obstacle


def _look_alike(one: LossTable, other: LossTable) -> bool:
    a, b = one.losses, other.losses
    if a.years is None or b.years is None:
        has_ids = (one.has_ids and other.has_ids) or (
            one.digest == other.digest and one.has_ids == other.has_ids
        )
        return has_ids and a.has_events and b.has_events and bool(np.isin(a.events, b.events).any())
    if one.digest == other.digest and a.year_count == b.year_count:
        return True
    if one.has_ids and other.has_ids:
        return _common_rows(a, b)[0].size > 0
    if a.year_count != b.year_count or a.year_count < 20:
        return False
    totals = [own.by_year(np.add, own.losses) for own in (a, b)]
    # A table that is sorted by its losses has ranks in place of years.
    if any((np.diff(own) >= 0).all() or (np.diff(own) <= 0).all() for own in totals):
        return False
    return bool(stats.spearmanr(totals[0], totals[1], alternative="greater").pvalue < _BEYOND_CHANCE)


def _common_rows(a: Losses, b: Losses) -> tuple[np.ndarray, np.ndarray]:
    _, (ours, theirs) = united([a, b])
    _, in_a, in_b = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
    return in_a, in_b


def _obstacle(one: LossTable, other: LossTable) -> str | None:
    a, b = one.losses, other.losses
    if a.year_count != b.year_count:
        return (
            "only one has years" if 0 in (a.year_count, b.year_count) else "other numbers of years or samples"
        )
    if a.years is None:
        if one.digest != other.digest and not (one.has_ids and other.has_ids):
            return "no `event` column to match them by"
        in_a, in_b = _common_rows(a, b)
        return None if np.allclose(a.rates[in_a], b.rates[in_b], rtol=0.01, atol=0) else "other rates"
    listed_years = np.intersect1d(a.years, np.asarray(b.years))
    is_alike = np.allclose(a.year_weights[listed_years], b.year_weights[listed_years], rtol=0.01, atol=0)
    return None if is_alike else "other weights"
