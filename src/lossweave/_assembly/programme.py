"""The model file's treaties as a programme on its lines."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

from lossweave._assembly.layers import about_layers
from lossweave._assembly.lines import LineInput
from lossweave._evaluation import Position
from lossweave._findings import Findings
from lossweave._intake.labels import fold, tidy
from lossweave._model.treaties import TreatySection
from lossweave._portfolio import TOTAL, Leaf, Portfolio, Reserve
from lossweave._reinsurance import ExcessOfLoss, Programme, QuotaShare, StopLoss, Treaty
from lossweave._wording import listed
from lossweave.errors import InputError, suggestion


def with_treaties(
    position: Position, sections: Sequence[TreatySection], lines: Sequence[LineInput]
) -> tuple[Position, Findings]:
    """`lines` say how the claims fell into events, which the risks themselves need not know."""
    portfolio = position.portfolio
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
        if max(rows) < len(lines):
            _refuse_hidden_claims(section, place, [(portfolio.leaves[row], lines[row]) for row in rows])
        else:
            _check_cover_of_reserves(section, place, [portfolio.leaves[row] for row in rows])
        keys = section.model_dump(exclude_unset=True, exclude_none=True, exclude={"name"})
        resolved.append({"name": name} | keys | {"lines": sorted(covered, key=portfolio.parts.__getitem__)})
        # A layer whose neighbour below is not bought still sees the loss that the tower sees.
        has_leader = section.same_subject and (has_leader or number == 1)
        if section.share:
            treaties.append(replace(_treaty(section, name, rows), same_subject=has_leader))
            has_leader = True
    on_claims = [own for own in treaties if own.lines[0] < len(lines)]
    on_reserves = [replace(own, premium=own.premium or 0.0) for own in treaties if own not in on_claims]
    programme, cover = (Programme(own) if own else None for own in (on_claims, on_reserves))
    warnings = [text for own in (programme, cover) if own for text in _unmarked_towers(own)]
    warnings += about_layers(programme, portfolio, lines) if programme else ()
    found = Findings(warnings=tuple(warnings), sections={"treaties": resolved} if resolved else {})
    return replace(position, programme=programme, reserve_cover=cover), found


def _covered(section: TreatySection, place: str, portfolio: Portfolio) -> list[str]:
    """The lines and components, spelt as the portfolio spells them."""
    known = {fold(name): name for name in portfolio.parts if name != TOTAL}
    covered, rows = list[str](), set[int]()
    if not (named := section.lines or [own for own in portfolio.lines if own not in portfolio.others]):
        raise InputError(
            f'{place}: it covers a reserve only if it says so, as in lines = ["{portfolio.others[0]}"].'
        )
    for name in named:
        if fold(name) not in known:
            raise InputError(f"{place}.lines: there is no line {name!r}. {suggestion(name, known.values())}")
        if not rows.isdisjoint(own := portfolio.parts[known[fold(name)]]):
            raise InputError(f"{place}.lines names {name!r} twice. Remove one.")
        covered.append(known[fold(name)])
        rows.update(own)
    return covered


def _check_cover_of_reserves(section: TreatySection, place: str, covered: Sequence[Leaf]) -> None:
    if others := [leaf.name for leaf in covered if not isinstance(leaf, Reserve)]:
        raise InputError(f"{place}.lines: a treaty covers lines, or else reserves. Remove {listed(others)}.")
    if section.type == "excess_of_loss":
        raise InputError(f'{place}: a reserve has no single claims. Use type = "stop_loss" or "quota_share".')
    if section.loading or (section.type == "stop_loss" and section.premium is None):
        raise InputError(f"{place}: a treaty on reserves runs until they are paid. Give its `premium`.")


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
