"""Signs that an excess of loss does not see the claims that it was bought for."""

import math
from collections.abc import Iterator, Sequence

from lossweave._assembly.lines import LineInput
from lossweave._portfolio import Leaf, Portfolio
from lossweave._portfolio.event_group import EventGroup
from lossweave._portfolio.lines import CompoundRisk
from lossweave._reinsurance import ExcessOfLoss, Programme
from lossweave._wording import listed, rounded


def about_layers(programme: Programme, portfolio: Portfolio, lines: Sequence[LineInput]) -> Iterator[str]:
    for treaty in (own for own in programme.treaties if own.terms.is_excess_of_loss):
        terms, least = treaty.terms, max(treaty.terms.attachment, treaty.terms.franchise)
        subject, covered = f"Treaty {treaty.name!r}", [lines[row] for row in treaty.lines]
        leaves = [portfolio.leaves[row] for row in treaty.lines]
        sees_sums = terms.per == "event" and not portfolio.scenarios.in_events.isdisjoint(treaty.lines)
        if isinstance(treaty, ExcessOfLoss) and terms.per == "event":
            yield from (
                f"{subject} is per event, but {why}" for why in _missing_events(leaves, covered, portfolio)
            )
        elif terms.sees_events and next(_missing_events(leaves, covered, portfolio), None):
            yield (
                f"{subject} has an `event_limit`, but the model does not hold its lines' events whole, so "
                "its recoveries may be too high. Name the claims' `event` column, or use [dependence.events]."
            )
        spread = (own for own in portfolio.groups if isinstance(own, EventGroup) and own.is_spread)
        if math.isfinite(terms.hours) and all(
            {*treaty.lines}.isdisjoint(portfolio.rows_of(own)) for own in spread
        ):
            yield (
                f"{subject} has `hours`, which changes nothing: all claims of one event come at one time. "
                "Give the events `delays`."
            )
        factor = float(portfolio.multiplier.law.isf(0.0)) if portfolio.multiplier else 1.0
        largest = factor * max(leaf.largest_claim for leaf in leaves)
        if not sees_sums and largest <= least:
            yield (
                f"{subject} can never pay: it attaches at {rounded(least)}, and the `limit` of "
                f"its lines holds each claim to {rounded(largest)}."
            )
        if terms.profile and largest > (top := terms.profile.sums_insured[-1]):
            yield (
                f"{subject}: a claim can exceed the largest of its `sums_insured`, {rounded(top)}, and is "
                "then shared as that band's are. Give its lines that `limit`, or add a band."
            )
        if not isinstance(treaty, ExcessOfLoss):
            continue
        yield from _missing_small_claims(treaty.name, least, leaves, covered)
        if treaty.reinstatements is not None and math.isfinite(treaty.annual_limit):
            cover = (treaty.reinstatements + 1) * treaty.limit
            if not math.isclose(cover, treaty.annual_limit):
                yield (
                    f"{subject} has an `annual_limit` of {rounded(treaty.annual_limit)}, and its "
                    f"`reinstatements` allow {rounded(cover)}. The lower one applies."
                )


def _missing_small_claims(
    name: str, attachment: float, leaves: Sequence[Leaf], lines: Sequence[LineInput]
) -> Iterator[str]:
    for risk in _lowest(leaves, lines):
        if attachment < min(risk.threshold - risk.deductible, risk.limit):
            yield (
                f"Treaty {name!r} attaches at {rounded(attachment)}, but line {risk.name!r} "
                f"has no claims under its threshold of {rounded(risk.threshold)}. Recoveries on those are "
                "missing."
            )


def _lowest(leaves: Sequence[Leaf], lines: Sequence[LineInput]) -> list[CompoundRisk]:
    """Of each line, the component with the lowest threshold. It has the claims under the others'."""
    starts: dict[str, CompoundRisk] = {}
    for leaf, line in zip(leaves, lines, strict=True):
        if (
            isinstance(leaf, CompoundRisk)
            and leaf.threshold <= starts.setdefault(line.keys[1], leaf).threshold
        ):
            starts[line.keys[1]] = leaf
    return list(starts.values())


def _missing_events(
    leaves: Sequence[Leaf], lines: Sequence[LineInput], portfolio: Portfolio
) -> Iterator[str]:
    """Why a treaty per event on these lines sees less than whole events."""
    known = {line.name: line.in_events for line in lines if line.in_events}
    shared = {
        leaf.name for group in portfolio.scenarios.groups if group.shares_events for leaf in group.leaves
    }
    are_joined = not shared.isdisjoint(line.name for line in lines)
    whole = {line.name for line in lines if line.is_clustered or line.section.summed_by_event}
    if split := [name for name, own in known.items() if own.has_several and name not in whole]:
        yield (
            f"it applies to each claim of {listed(split)}, whose events hold several, and its recoveries may "
            "be far too low. A given `frequency` is of single claims: give `event_frequency` in its place."
        )
    elif len(known) < len(lines) and not are_joined:
        single = listed(line.name for line in lines if line.name not in known) if known else "this model"
        yield (
            f"no claims of {single} share an event, so it applies to each claim. Unless each is a whole "
            "event, name the claims' `event` column, or use [dependence.events] or `common_shock`."
        )
    elif sum(own.meets_others for own in known.values()) > 1 and not are_joined:
        yield (
            "no event of this model hits several lines, so it applies to each line's part of an event, and "
            "its recoveries may be far too low. Lines share events under [dependence.events] or a common "
            "shock."
        )
    if cut := [risk.name for risk in _lowest(leaves, lines) if risk.name in whole and risk.threshold]:
        yield f"the events of {listed(cut)} lack their claims under the threshold, so it recovers too little."
