"""A programme's recoveries as formulas in the year's claims, as far as such formulas exist."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, TypeVar

from lossweave._reinsurance.clauses import Payment
from lossweave._reinsurance.programme import Programme
from lossweave._reinsurance.ramp import NOTHING, WHOLE, Ramp, as_written
from lossweave._reinsurance.treaties import Terms, Treaty

Key = TypeVar("Key")
ClaimSum = tuple[tuple[int, Ramp], ...]
"""A year's sum of the claims of some rows, each through its ramp. The first ramp's first slope is 1."""


@dataclass(frozen=True, eq=False)
class Loss:
    """A year's amount: ramps of each row's claims, and ramps of sums of claims, all added up."""

    of_claims: Mapping[int, Ramp] = field(default_factory=dict)
    of_sums: Mapping[ClaimSum, Ramp] = field(default_factory=dict)

    @classmethod
    def added(cls, parts: Iterable["Loss | None"]) -> "Loss | None":
        known = []
        for part in parts:
            if part is None:
                return None
            known.append(part)
        return cls(collected(part.of_claims for part in known), collected(part.of_sums for part in known))

    def __mul__(self, factor: Fraction) -> "Loss":
        return Loss(
            {row: ramp * factor for row, ramp in self.of_claims.items()},
            {claims: ramp * factor for claims, ramp in self.of_sums.items()},
        )

    def as_one_sum(self) -> tuple[ClaimSum, Ramp] | None:
        """The amount as a never-falling ramp of a single sum of claims, where it is one."""
        if any(ramp.falls for ramp in self.of_claims.values()):
            return None
        ramps = sorted(self.of_claims.items())
        scale = next((slope for _, ramp in ramps for slope in ramp.slopes if slope > 0), Fraction(0))
        own = (
            {tuple((row, ramp.never_falling() * (1 / scale)) for row, ramp in ramps): WHOLE * scale}
            if scale
            else {}
        )
        sums = collected([own, self.of_sums]) or {(): NOTHING}
        (claims, ramp), *others = sums.items()
        return None if others or ramp.falls else (claims, ramp.never_falling())

    def through(self, outer: Ramp) -> "Loss | None":
        if len(outer.slopes) == 1:
            return self * outer.slopes[0]
        if (single := self.as_one_sum()) is None:
            return None
        return Loss(of_sums=collected([{single[0]: outer.after(single[1])}]))


def collected(parts: Iterable[Mapping[Key, Ramp]]) -> dict[Key, Ramp]:
    """The sum of each key's ramps, without those that cancel."""
    sums: dict[Key, Ramp] = {}
    for part in parts:
        for key, ramp in part.items():
            sums[key] = sums[key] + ramp if key in sums else ramp
    return {key: ramp for key, ramp in sums.items() if ramp}


class Entry(NamedTuple):
    """What some rows recover together. How it is split between them depends on single years."""

    rows: frozenset[int]
    loss: Loss | None


@dataclass(frozen=True, eq=False)
class Ledger:
    entries: Sequence[Entry] = ()

    def ceded(self, rows: Iterable[int]) -> Loss | None:
        chosen = frozenset(rows)
        return Loss.added(loss if own <= chosen else None for own, loss in self.entries if own & chosen)

    def net(self, rows: Sequence[int]) -> Loss | None:
        ceded = self.ceded(rows)
        return Loss.added([Loss(dict.fromkeys(rows, WHOLE)), ceded and ceded * Fraction(-1)])

    def net_claim(self, row: int) -> Ramp | None:
        """None where a claim's recovery depends on other claims."""
        if (net := self.net([row])) is None or net.of_sums:
            return None
        ramp = net.of_claims.get(row, NOTHING)
        return None if ramp.falls else ramp.never_falling()


class Posting(NamedTuple):
    in_layer: Loss | None
    """The year's loss to which the annual terms apply."""
    annual: Ramp
    """Those terms, before the share."""
    entries: list[Entry]


def posted(programme: Programme, shared: Collection[int]) -> tuple[Ledger, list[Posting]]:
    """`shared` has the rows whose claims can share an event with another claim."""
    ledger, postings, in_events = Ledger(), [], frozenset(shared)
    for group in programme.groups:
        own = [_posting(treaty, ledger, in_events) for treaty in group]
        ledger = Ledger(_merged([*ledger.entries, *(entry for posting in own for entry in posting.entries)]))
        postings += own
    return ledger, postings


def reinstatement_ramp(terms: Terms, kind: Payment | None = None) -> Ramp:
    """What a year's `paid_bands` cost, or those of one kind, in upfront premiums, by `Posting.in_layer`."""
    bands = terms.bands_by_kind[kind] if kind else terms.paid_bands
    due = sum((Ramp.layer(start, width) * as_written(rate) for start, width, rate in bands), NOTHING)
    return due.after(Ramp.layer(*terms.layer)) if terms.per == "year" else due


def with_reinstatements(ledger: Ledger, postings: Sequence[Posting], programme: Programme) -> Ledger:
    """With the reinstatement premiums set against the recoveries, so that `net` includes them.

    The rows of a treaty that has no premium yet have no formula. `ceded` can then fall, and be negative.
    """
    entries = list(ledger.entries)
    for place in programme.reinstatable:
        treaty, in_layer = programme.treaties[place], postings[place].in_layer
        if treaty.premium == 0:
            continue
        rows = frozenset(treaty.lines)
        if treaty.premium is None or in_layer is None:
            entries.append(Entry(rows, None))
            continue
        due = reinstatement_ramp(treaty.terms) * -as_written(treaty.premium)
        if len(due.slopes) == 1 and not in_layer.of_sums:
            # Every unit of the layer costs the same, so each claim bears its own.
            parts = in_layer.of_claims.items()
            entries += [Entry(frozenset([row]), Loss({row: own}).through(due)) for row, own in parts]
        else:
            entries.append(Entry(rows, in_layer.through(due)))
    return Ledger(_merged(entries))


def _posting(treaty: Treaty, before: Ledger, shared: frozenset[int]) -> Posting:
    terms, share, rows = treaty.terms, as_written(treaty.share), frozenset(treaty.lines)
    layer, annual = Ramp.layer(*terms.layer), Ramp.layer(*terms.annual_layer)
    if terms.is_proportional:
        return Posting(before.net(treaty.lines), WHOLE, list(_shares(before, rows, share)))
    if terms.per == "year":
        in_layer, annual = before.net(treaty.lines), layer
    elif terms.has_claim_terms or (terms.per == "event" and rows & shared):
        in_layer = None
    else:
        claims = {row: before.net_claim(row) for row in treaty.lines}
        parts = {
            row: None if ramp is None else Loss({row: layer.after(ramp)}) for row, ramp in claims.items()
        }
        in_layer = Loss.added(parts.values())
        if not terms.has_annual_terms:
            entries = [Entry(frozenset([row]), part and part * share) for row, part in parts.items()]
            return Posting(in_layer, annual, entries)
    return Posting(in_layer, annual, [Entry(rows, in_layer and in_layer.through(annual * share))])


def _shares(before: Ledger, rows: frozenset[int], share: Fraction) -> Iterator[Entry]:
    """A quota share takes its part of the gross loss, and gives back its part of the earlier recoveries."""
    for row in sorted(rows):
        yield Entry(frozenset([row]), Loss({row: WHOLE * share}))
    for own, loss in before.entries:
        if own & rows:
            yield Entry(own & rows, loss * -share if loss and own <= rows else None)


def _merged(entries: Iterable[Entry]) -> list[Entry]:
    by_rows: dict[frozenset[int], list[Loss | None]] = {}
    for rows, loss in entries:
        by_rows.setdefault(rows, []).append(loss)
    return [Entry(rows, Loss.added(losses)) for rows, losses in by_rows.items()]
