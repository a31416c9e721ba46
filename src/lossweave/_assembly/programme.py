"""The model file's treaties as a programme on its lines."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, combinations
from typing import Any, NamedTuple

from lossweave._arrays import floats
from lossweave._assembly.layers import about_layers
from lossweave._assembly.lines import LineInput
from lossweave._assembly.treaty_prices import about_quotes, price_of, refuse_infinite_prices
from lossweave._assembly.treaty_types import treaty_of
from lossweave._evaluation import Position
from lossweave._findings import Findings
from lossweave._intake.labels import fold, tidy
from lossweave._model.treaties import CLAUSES, PRICES, TreatySection
from lossweave._portfolio import TOTAL, Leaf, Portfolio, Reserve
from lossweave._reinsurance import Programme, Treaty
from lossweave._reinsurance.treaties import ProRata
from lossweave._wording import listed, rounded
from lossweave.errors import InputError, suggestion


class _Entry(NamedTuple):
    section: TreatySection
    place: str
    name: str
    rows: tuple[int, ...]


def with_treaties(
    position: Position, sections: Sequence[TreatySection], lines: Sequence[LineInput]
) -> tuple[Position, Findings]:
    """`lines` say how the claims fell into events, which the risks themselves need not know."""
    portfolio = position.portfolio
    resolved, entries, names, warnings = list[dict[str, Any]](), list[_Entry](), set[str](), list[str]()
    for number, section in enumerate(sections, 1):
        place, name = f"treaties[{number}]", tidy(section.name or "") or f"treaty {number}"
        if fold(name) in names:
            raise InputError(
                f"{place}.name: an earlier treaty is called {name!r} too. Give each its own name."
            )
        names.add(fold(name))
        covered = _covered(section, place, portfolio)
        rows = tuple(row for part in covered for row in portfolio.parts[part])
        if max(rows) < len(lines) and section.type != "adverse_development":
            _refuse_hidden_claims(section, place, [(portfolio.leaves[row], lines[row]) for row in rows])
        else:
            _check_cover_of_reserves(section, place, [portfolio.leaves[row] for row in rows])
        keys = section.model_dump(exclude_unset=True, exclude_none=True, exclude={"name"})
        resolved.append({"name": name} | keys | {"lines": sorted(covered, key=portfolio.parts.__getitem__)})
        entries.append(_Entry(section, place, name, rows))
        warnings += about_quotes(section, name) if section.share else ()
    groups = _in_inuring_order(entries)
    programme, cover = (
        _programme(
            [[own for own in group if (own.rows[0] < len(lines)) == on_claims] for group in groups],
            portfolio,
            lines,
        )
        for on_claims in (True, False)
    )
    warnings += [text for own in (programme, cover) if own for text in _unmarked_towers(own)]
    warnings += _whole_prices(cover, portfolio) if cover else ()
    warnings += about_layers(programme, portfolio, lines) if programme else ()
    position = replace(position, programme=programme, reserve_cover=cover)
    refuse_infinite_prices(position)
    return position, Findings(warnings=tuple(warnings), sections={"treaties": resolved} if resolved else {})


def _in_inuring_order(entries: Sequence[_Entry]) -> list[list[_Entry]]:
    """Those that see the same loss, whether or not they are bought."""
    places = [own.section.inuring for own in entries if own.section.inuring is not None]
    for entry in (own for own in entries if places and own.section.inuring is None):
        raise InputError(
            f"{entry.place}: other treaties state their `inuring`. Give it for all, or for none."
        )
    if entries and entries[0].section.same_subject:
        raise InputError(
            f"treaty {entries[0].name!r} is the first, so there is none to share a subject with. Remove "
            "`same_subject`."
        )
    places = places or list(accumulate(int(not own.section.same_subject) for own in entries))
    return [[own for own, at in zip(entries, places, strict=True) if at == one] for one in sorted({*places})]


def _programme(
    groups: Sequence[Sequence[_Entry]], portfolio: Portfolio, lines: Sequence[LineInput]
) -> Programme | None:
    treaties = list[Treaty]()
    booked = floats(
        [own.booked - own.developed if isinstance(own, Reserve) else 0.0 for own in portfolio.leaves]
    )
    for group in groups:
        subject = booked.copy()
        for number, (section, place, name, rows) in enumerate(own for own in group if own.section.share):
            keys = {"name": name, "lines": rows, "share": section.share, "same_subject": number > 0}
            keys |= price_of(section, place, rows, lines)
            if not (covered := [lines[row] for row in rows if row < len(lines)]):
                keys["premium"] = keys["premium"] or 0.0
            treaties.append(treaty_of(section, place, keys, covered, float(subject[list(rows)].sum())))
            booked[list(rows)] -= treaties[-1].terms.is_proportional * section.share * subject[list(rows)]
    return Programme(treaties) if treaties else None


def _covered(section: TreatySection, place: str, portfolio: Portfolio) -> list[str]:
    """The lines and components, spelt as the portfolio spells them."""
    known = {fold(name): name for name in portfolio.parts if name != TOTAL}
    covered, rows = list[str](), set[int]()
    named = section.lines or [own for own in portfolio.lines if own not in portfolio.others]
    if section.type == "adverse_development" and not section.lines:
        if not (named := [own.name for own in portfolio.leaves if isinstance(own, Reserve)]):
            raise InputError(f"{place}: an adverse development cover is on reserves. Add [reserves.NAME].")
    elif not named:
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
        covers = (
            "it covers reserves"
            if section.type == "adverse_development"
            else "a treaty covers lines, or else reserves"
        )
        raise InputError(f"{place}.lines: {covers}. Remove {listed(others)}.")
    if _needs_claims(section):
        raise InputError(f'{place}: a reserve has no single claims. Use type = "stop_loss" or "quota_share".')
    prices = {key for key in PRICES if getattr(section, key) is not None} - {"loading"}
    is_unpriced = not prices and section.type != "quota_share"
    if section.loading or is_unpriced or prices - {"premium", "rate_on_line"}:
        raise InputError(f"{place}: a treaty on reserves runs until they are paid. Give its `premium`.")
    for key in (own for own in CLAUSES if getattr(section, own)):
        raise InputError(f"{place}.{key} is for a treaty on the year's claims. Remove it.")


def _needs_claims(section: TreatySection) -> bool:
    return section.type in ("excess_of_loss", "surplus") or section.event_limit is not None


def _refuse_hidden_claims(
    section: TreatySection, place: str, covered: Sequence[tuple[Leaf, LineInput]]
) -> None:
    if not _needs_claims(section):
        return
    kind = {"surplus": "a surplus treaty", "quota_share": "an event limit"}.get(
        section.type, "an excess of loss"
    )
    if totals_only := [leaf.name for leaf, _ in covered if not leaf.has_claims]:
        raise InputError(
            f"{place}: {kind} needs single claims, and only the annual total is known of "
            f"{listed(totals_only)}. Name the other lines or components in `lines`, or use type = "
            '"stop_loss".'
        )
    if (
        section.per == "claim"
        and section.type != "quota_share"
        and (summed := [line.name for _, line in covered if line.section.summed_by_event])
    ):
        raise InputError(
            f"{place}: the treaty is per claim, but the model adds up the claims of one event in "
            f'{listed(summed)}. Write per = "event" if it covers those sums, or remove `summed_by_event`.'
        )


def _whole_prices(cover: Programme, portfolio: Portfolio) -> Iterator[str]:
    for treaty in (own for own in cover.treaties if own.terms.is_proportional):
        reserves = (portfolio.leaves[row] for row in treaty.lines)
        ceded = treaty.share * math.fsum(own.booked for own in reserves if isinstance(own, Reserve))
        if (treaty.premium or 0.0) > ceded / 2:
            yield (
                f"Treaty {treaty.name!r} is charged its `premium` on top of the {rounded(ceded)} of "
                "reserves that it takes over. If that is its whole price, give only what lies above them."
            )


def _unmarked_towers(programme: Programme) -> Iterator[str]:
    """A layer that starts where another ends, or places more of it, was meant to see the same loss."""
    layers = [
        (place, treaty)
        for place, group in enumerate(programme.groups)
        for treaty in group
        if not isinstance(treaty, ProRata)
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
                "each after the first. Or give them one `inuring` number."
            )
