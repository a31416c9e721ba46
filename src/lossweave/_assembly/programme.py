"""The model file's treaties as a programme on its lines."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

from lossweave._assembly.layers import about_layers
from lossweave._assembly.lines import LineInput
from lossweave._findings import Findings
from lossweave._intake.labels import fold, tidy
from lossweave._model.treaties import TreatySection
from lossweave._portfolio import TOTAL, Leaf, Portfolio
from lossweave._reinsurance import ExcessOfLoss, Programme, QuotaShare, StopLoss, Treaty
from lossweave._wording import listed
from lossweave.errors import InputError, suggestion


def programme_of(
    sections: Sequence[TreatySection], portfolio: Portfolio, lines: Sequence[LineInput]
) -> tuple[Programme | None, Findings]:
    """`lines` say how the claims fell into events, which the risks themselves need not know."""
    treaties, resolved, names, has_leader = list[Treaty](), list[dict[str, Any]](), set[str](), False
    for number, section in enumerate(sections, 1):
        place, name = f"treaties[{number}]", tidy(section.name or "") or f"treaty {number}"
        if fold(name) in names:
            raise InputError(
                f"{place}.name: an earlier treaty is called {name!r} too. Give each its own name."
            )
        names.add(fold(name))
        covered = _covered(section, place, portfolio)
        rows = tuple(row for part in covered for row in portfolio.parts[part])
        _refuse_hidden_claims(section, place, [(portfolio.leaves[row], lines[row]) for row in rows])
        keys = section.model_dump(exclude_unset=True, exclude_none=True, exclude={"name"})
        resolved.append({"name": name} | keys | {"lines": sorted(covered, key=portfolio.parts.__getitem__)})
        # A layer whose neighbour below is not bought still sees the loss that the tower sees.
        has_leader = section.same_subject and (has_leader or number == 1)
        if section.share:
            treaties.append(replace(_treaty(section, name, rows), same_subject=has_leader))
            has_leader = True
    if not treaties:
        return None, Findings(sections={"treaties": resolved} if resolved else {})
    programme = Programme(treaties)
    warnings = [*_unmarked_towers(programme), *about_layers(programme, portfolio, lines)]
    return programme, Findings(warnings=tuple(warnings), sections={"treaties": resolved})


def _covered(section: TreatySection, place: str, portfolio: Portfolio) -> list[str]:
    """The lines and components, spelt as the portfolio spells them."""
    known = {fold(name): name for name in portfolio.parts if name != TOTAL}
    covered, rows = list[str](), set[int]()
    for name in section.lines or portfolio.lines:
        if fold(name) not in known:
            raise InputError(f"{place}.lines: there is no line {name!r}. {suggestion(name, known.values())}")
        if not rows.isdisjoint(own := portfolio.parts[known[fold(name)]]):
            raise InputError(f"{place}.lines names {name!r} twice. Remove one.")
        covered.append(known[fold(name)])
        rows.update(own)
    return covered


def _refuse_hidden_claims(
    section: TreatySection, place: str, covered: Sequence[tuple[Leaf, LineInput]]
) -> None:
    if section.type != "excess_of_loss":
        return
    if totals_only := [leaf.name for leaf, _ in covered if not leaf.has_claims]:
        raise InputError(
            f"{place}: an excess of loss needs single claims, and only the annual total is known of "
            f"{listed(totals_only)}. Name the other lines or components in `lines`, or use type = "
            '"stop_loss".'
        )
    if section.per == "claim" and (
        summed := [line.name for _, line in covered if line.section.summed_by_event]
    ):
        raise InputError(
            f"{place}: the treaty is per claim, but the model adds up the claims of one event in "
            f'{listed(summed)}. Write per = "event" if it covers those sums, or remove `summed_by_event`.'
        )


def _treaty(section: TreatySection, name: str, rows: tuple[int, ...]) -> Treaty:
    keys: dict[str, Any] = {"name": name, "lines": rows}
    keys |= section.model_dump(include={"share", "premium", "loading", "same_subject"})
    if section.type == "quota_share":
        return QuotaShare(commission=section.commission, **keys)
    keys |= {"attachment": section.attachment, "limit": section.limit or math.inf}
    if section.type == "stop_loss":
        return StopLoss(**keys)
    return ExcessOfLoss(
        per=section.per,
        annual_deductible=section.annual_deductible,
        annual_limit=section.annual_limit or math.inf,
        reinstatements=section.reinstatements,
        reinstatement_rates=section.reinstatement_rates,
        **keys,
    )


def _unmarked_towers(programme: Programme) -> Iterator[str]:
    """A layer that starts where another ends, or places more of it, was meant to see the same loss."""
    layers = [
        (place, treaty)
        for place, group in enumerate(programme.groups)
        for treaty in group
        if not treaty.terms.is_proportional
    ]
    for (first_place, first), (second_place, second) in combinations(layers, 2):
        one, other = first.terms, second.terms
        if first_place == second_place or one.per != other.per or not set(first.lines) & set(second.lines):
            continue
        stacked = math.isclose(one.attachment + one.limit, other.attachment)
        repeated = one[:3] == other[:3] and first.share + second.share <= 1 + 1e-9
        if stacked or repeated:
            yield (
                f"Treaty {second.name!r} applies to what {first.name!r} leaves, though the two look like "
                "layers of one tower. If they are, list them together and write `same_subject = true` on "
                "each after the first."
            )
