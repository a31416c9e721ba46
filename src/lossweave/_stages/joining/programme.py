"""The model file's treaties as a programme on its lines."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

from lossweave._intake.labels import fold, tidy
from lossweave._model.treaties import TreatySection
from lossweave._reinsurance import ExcessOfLoss, Programme, QuotaShare, StopLoss, Treaty
from lossweave._stages.findings import Findings, listed, rounded
from lossweave._stages.fits.lines import Line
from lossweave.errors import InputError, suggestion


def programme_of(
    sections: Sequence[TreatySection], lines: Sequence[Line], shares_events: bool
) -> tuple[Programme | None, Findings]:
    """`shares_events` is False where every claim is an event of its own."""
    if not sections:
        return None, Findings()
    treaties: list[Treaty] = []
    for number, section in enumerate(sections, 1):
        place, name = f"treaties[{number}]", tidy(section.name or "") or f"treaty {number}"
        if fold(name) in {fold(treaty.name) for treaty in treaties}:
            raise InputError(
                f"{place}.name: an earlier treaty is called {name!r} too. Give each its own name."
            )
        treaties.append(_treaty(section, name, _rows(section, place, lines)))
    programme = Programme(treaties)

    warnings = list(_unmarked_towers(programme))
    for treaty in treaties:
        if isinstance(treaty, ExcessOfLoss):
            warnings += _doubts(treaty, [lines[row] for row in treaty.lines], shares_events)
    resolved = [
        {"name": treaty.name}
        | section.model_dump(exclude_unset=True, exclude_none=True, exclude={"name"})
        | {"lines": [lines[row].name for row in treaty.lines]}
        for section, treaty in zip(sections, treaties, strict=True)
    ]
    return programme, Findings(warnings=tuple(warnings), sections={"treaties": resolved})


def _rows(section: TreatySection, place: str, lines: Sequence[Line]) -> tuple[int, ...]:
    names = [line.name for line in lines]
    row_of = {fold(name): row for row, name in enumerate(names)}
    rows: list[int] = []
    for name in section.lines or names:
        if fold(name) not in row_of:
            raise InputError(f"{place}.lines: there is no line {name!r}. {suggestion(name, names)}")
        if row_of[fold(name)] in rows:
            raise InputError(f"{place}.lines names {name!r} twice. Remove one.")
        rows.append(row_of[fold(name)])
    totals_only = [names[row] for row in rows if not lines[row].has_claim_counts]
    if totals_only and section.type == "excess_of_loss":
        raise InputError(
            f"{place}: an excess of loss needs single claims, and only the annual total is known of "
            f'{listed(totals_only)}. Name the other lines in `lines`, or use type = "stop_loss".'
        )
    summed = [names[row] for row in rows if lines[row].is_summed]
    if summed and section.type == "excess_of_loss" and section.per == "claim":
        raise InputError(
            f"{place}: the treaty is per claim, but the model adds up the claims of one event in "
            f'{listed(summed)}. Write per = "event" if it covers those sums. Otherwise fit single claims: '
            "with no `summed_by_event`, and the dependence in [dependence.totals], which may be empty."
        )
    return tuple(rows)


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
        if not isinstance(treaty, QuotaShare)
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


def _missing_events(lines: Sequence[Line], shares_events: bool) -> Iterator[str]:
    """Why a treaty per event on these lines sees less than whole events."""
    known = {line.name: line.in_events for line in lines if line.in_events}
    if split := [name for name, own in known.items() if own.is_split]:
        yield (
            f"it applies to each claim of {listed(split)}, whose events hold several, and its recoveries may "
            "be far too low. A line's claims are not added up while it has a treaty per claim, a `limit`, a "
            "`deductible` or given parameters. Price it in a run without those."
        )
    elif len(known) < len(lines) and not shares_events:
        yield (
            "no claims of this model share an event, so it applies to each claim. Unless each is a whole "
            "event, name the claims' `event` column, or use [dependence.events] or `common_shock`."
        )
    elif sum(own.meets_others for own in known.values()) > 1 and not shares_events:
        yield (
            "no event of this model hits several lines, so it applies to each line's part of an event, and "
            "its recoveries may be far too low. Lines share events under [dependence.events] or a common "
            "shock."
        )
    if cut := [line.name for line in lines if line.threshold and line.is_summed]:
        yield f"the events of {listed(cut)} lack their claims under the threshold, so it recovers too little."


def _doubts(treaty: ExcessOfLoss, lines: Sequence[Line], shares_events: bool) -> Iterator[str]:
    if treaty.per == "event":
        for reason in _missing_events(lines, shares_events):
            yield f"Treaty {treaty.name!r} is per event, but {reason}"
    limits = [line.section.limit or math.inf for line in lines]
    if (treaty.per == "claim" or not shares_events) and max(limits) <= treaty.attachment:
        yield (
            f"Treaty {treaty.name!r} can never pay: it attaches at {rounded(treaty.attachment)}, and the "
            f"`limit` of its lines holds each claim to {rounded(max(limits))}."
        )
    for line, limit in zip(lines, limits, strict=True):
        if treaty.attachment < min(line.threshold - line.section.deductible, limit):
            yield (
                f"Treaty {treaty.name!r} attaches at {rounded(treaty.attachment)}, but line {line.name!r} "
                f"has no claims under its threshold of {rounded(line.threshold)}. Recoveries on those are "
                "missing."
            )
    if treaty.reinstatements is not None and math.isfinite(treaty.annual_limit):
        cover = (treaty.reinstatements + 1) * treaty.limit
        if not math.isclose(cover, treaty.annual_limit):
            yield (
                f"Treaty {treaty.name!r} has an `annual_limit` of {rounded(treaty.annual_limit)}, and its "
                f"`reinstatements` allow {rounded(cover)}. The lower one applies."
            )
