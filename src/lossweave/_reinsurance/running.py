"""Treaties in the course of a year: the net loss at any moment is what they leave of the claims so far.

A recovery is split over its claims pro rata, so a new claim changes the earlier ones of its event, and under
a stop loss all of the year's. The first is booked as corrections, and the second needs only the lines' sums.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from lossweave._arrays import Bools, Floats, Ints
from lossweave._claim_list import ClaimList
from lossweave._reinsurance.programme import Programme
from lossweave._reinsurance.treaties import Treaty
from lossweave.errors import InputError


class Booked(NamedTuple):
    claims: ClaimList
    """With an entry of 0 for each correction."""
    net: Floats
    """For each entry, as is `reinstatement_premiums`."""
    reinstatement_premiums: Floats
    recoveries: Floats
    """For each year."""


class RunningTerms(NamedTuple):
    on_claims: Programme
    on_sums: Programme
    """The stop losses, and the quota shares that follow them on their lines."""

    @classmethod
    def of(cls, programme: Programme) -> Self:
        on_claims, on_sums, summed = list[Treaty](), list[Treaty](), set[int]()
        for group in programme.groups:
            summed |= {row for treaty in group if treaty.terms.per == "year" for row in treaty.lines}
            # A clause sees one loss ratio, so its treaty cannot be followed in two parts.
            whole = [set(treaty.lines) for treaty in group if treaty.terms.is_proportional and treaty.clauses]
            while joining := [rows for rows in whole if rows & summed and rows - summed]:
                summed = summed.union(*joining)
            for treaty in group:
                if treaty.terms.is_excess_of_loss and summed & set(treaty.lines):
                    raise InputError(
                        f"treaty {treaty.name!r} sees claims that a stop loss shares or has reduced. That is "
                        "settled only at the year's end, so ruin within the year cannot be followed. Put the "
                        "excess of loss before the stop loss, which then needs no `same_subject`."
                    )
            on_claims += _on_lines(group, {row for treaty in group for row in treaty.lines} - summed)
            on_sums += _on_lines(group, summed)
        return cls(Programme(on_claims), Programme(on_sums))

    @property
    def _per_event(self) -> list[Treaty]:
        return [
            treaty
            for treaty in self.on_claims.treaties
            if treaty.terms.per == "event" and not treaty.terms.has_claim_terms
        ]

    def roughly_followed(self) -> list[str]:
        """The treaties per event whose split lags where an event's claims come apart, and matters to another.

        One correction is too few for a third claim, and for annual terms that overlapping events share.
        """
        groups = [*self.on_claims.groups, *self.on_sums.groups]
        return [
            treaty.name
            for place, group in enumerate(groups)
            for treaty in group
            if treaty in self._per_event and _can_lag(treaty)
            if any(_sees_the_split(later, treaty) for rest in groups[place + 1 :] for later in rest)
        ]

    def booked(self, claims: ClaimList) -> Booked:
        """After `on_claims`. An event's earlier claims are corrected with its last covered one."""
        settled = self.on_claims.apply(claims, with_costs=True)
        net, costs, recoveries = settled.net, settled.reinstatement_costs, settled.recoveries.sum(axis=0)
        if not (covered := [row for treaty in self._per_event for row in treaty.lines]):
            return Booked(claims, net, costs, recoveries)
        last = _last_of_events(claims, np.isin(claims.line, covered))
        if not (is_early := claims.time < claims.time[last]).any():
            return Booked(claims, net, costs, recoveries)

        so_far = self.on_claims.apply(claims, as_incurred=True, with_costs=True)
        early = np.flatnonzero(is_early & ((so_far.net != net) | (so_far.reinstatement_costs != costs)))
        places, added = last[early] + 1, np.bincount(claims.year[early] + 1, minlength=claims.starts.size)

        def corrected(first: Floats, final: Floats) -> Floats:
            return np.insert(np.where(is_early, first, final), places, final[early] - first[early])

        entries = ClaimList(
            claims.starts + np.cumsum(added),
            np.insert(claims.line, places, claims.line[early]),
            np.insert(claims.event, places, claims.event[early]),
            np.insert(claims.time, places, claims.time[places - 1]),
            np.insert(claims.gross, places, 0.0),
        )
        return Booked(
            entries, corrected(so_far.net, net), corrected(so_far.reinstatement_costs, costs), recoveries
        )


def _on_lines(group: list[Treaty], rows: set[int]) -> list[Treaty]:
    """Only a quota share can lose some of its lines here, and it treats each line apart."""
    kept = [(treaty, lines) for treaty in group if (lines := tuple(rows.intersection(treaty.lines)))]
    return [
        replace(treaty, lines=lines, same_subject=place > 0) for place, (treaty, lines) in enumerate(kept)
    ]


def _can_lag(treaty: Treaty) -> bool:
    return len(treaty.lines) > (1 if treaty.terms.has_annual_terms else 2)


def _sees_the_split(later: Treaty, treaty: Treaty) -> bool:
    shared = set(later.lines) & set(treaty.lines)
    return bool(shared) and (later.terms.is_excess_of_loss or len(shared) < len(treaty.lines))


def _last_of_events(claims: ClaimList, is_covered: Bools) -> Ints:
    """For each claim, the place of its event's last covered one, or its own if that is later."""
    events, places = claims.starts[claims.year] + claims.event, np.arange(claims.event.size)
    last = np.zeros(places.size, np.int64)
    np.maximum.at(last, events[is_covered], places[is_covered])
    return np.maximum(np.take(last, events), places)
