"""Ceded and net losses by FFT, for the programmes and the dependence where that is exact."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from lossweave._aggregation import Book, BookTotal, Compound, Total
from lossweave._lazy import cached_property
from lossweave._reinsurance.clauses import Payment
from lossweave._reinsurance.ledger import (
    ClaimSum,
    Ledger,
    Loss,
    Posting,
    collected,
    posted,
    reinstatement_ramp,
    with_reinstatements,
)
from lossweave._reinsurance.mapped_amount import mapped
from lossweave._reinsurance.mapped_total import MappedTotal
from lossweave._reinsurance.programme import Programme
from lossweave._reinsurance.ramp import WHOLE, Ramp
from lossweave._reinsurance.thresholds import NUDGE, Estimate, Thresholds
from lossweave._reinsurance.treaties import Treaty
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.distributions.counts.fixed import Fixed

Join = Callable[[Sequence[Compound | None]], Total | None]


class TreatyFigures(NamedTuple):
    """The means of a treaty's rows in `Cessions`. Each is None where only simulation gives it."""

    recovery: Estimate | None
    attached: Estimate | None
    exhausted: Estimate | None
    reinstated: Estimate | None


def computed_cessions(
    programme: Programme, compounds: Sequence[Compound | None], join: Join, shared: Collection[int]
) -> "Computed":
    """A line that is not a plain compound sum is None.

    `join` adds up lines with changed claims, in which None is a line left out, or says that it cannot.
    A line whose claims are unchanged reaches it as the very same object.
    """
    return Computed(programme, tuple(compounds), join, *posted(programme, shared))


@dataclass(frozen=True, eq=False)
class Computed:
    """Of any rows together, `ceded`, `net` or `net_cost`. Each is None where only simulation gives it."""

    programme: Programme
    _compounds: Sequence[Compound | None]
    _join: Join
    _ledger: Ledger
    _postings: Sequence[Posting]
    _sums: dict[ClaimSum, Thresholds | None] = field(default_factory=dict, repr=False)
    _totals: dict[tuple[str, tuple[int, ...]], Total | None] = field(default_factory=dict, repr=False)

    def total(self, basis: str, rows: Sequence[int]) -> Total | None:
        if (basis, tuple(rows)) not in self._totals:
            self._totals[basis, tuple(rows)] = self._total(self._loss(basis, rows))
        return self._totals[basis, tuple(rows)]

    def mean(self, basis: str, rows: Sequence[int]) -> Estimate | None:
        """Known in more cases than the distributions are."""
        return self._mean(self._loss(basis, rows))

    def paid(self, place: int, kind: Payment) -> Estimate | None:
        """The part of a treaty's `reinstated` that is of one kind."""
        in_layer, terms = self._postings[place].in_layer, self.programme.treaties[place].terms
        return self._mean(in_layer and in_layer.through(reinstatement_ramp(terms, kind)))

    @cached_property
    def treaties(self) -> list[TreatyFigures]:
        return [self._figures(*pair) for pair in zip(self.programme.treaties, self._postings, strict=True)]

    def _loss(self, basis: str, rows: Sequence[int]) -> Loss | None:
        if basis == "ceded":
            return self._ledger.ceded(rows)
        ledger = self._ledger if basis == "net" else self._costs
        return ledger.net(rows) if ledger else None

    @cached_property
    def _costs(self) -> Ledger | None:
        """None where a premium that is reinstated rests on simulation."""
        treaties = list(self.programme.treaties)
        for place in (own for own in self.programme.reinstatable if treaties[own].premium is None):
            recovery, _, _, reinstated = self.treaties[place]
            if recovery is None or reinstated is None or treaties[place].principle:
                return None
            treaties[place] = treaties[place].priced(recovery.value, reinstated.value)
        return with_reinstatements(self._ledger, self._postings, Programme(treaties))

    def _sum(self, claims: ClaimSum) -> Thresholds | None:
        if claims not in self._sums:
            lines = {row: _changed(line, ramp) for row, ramp in claims if (line := self._compounds[row])}
            total: Total | None = None
            if len(lines) == len(claims) > 1:
                total = self._join([lines.get(row) for row in range(len(self._compounds))])
            elif len(lines) == len(claims):
                total = BookTotal(
                    Book(tuple(lines.values()) or (Compound(Fixed(1), Discrete((0.0,), (1.0,))),))
                )
            self._sums[claims] = None if total is None else Thresholds(total)
        return self._sums[claims]

    def _as_one_sum(self, loss: Loss | None) -> tuple[Thresholds, Ramp] | None:
        if loss is None or (single := loss.as_one_sum()) is None or (inner := self._sum(single[0])) is None:
            return None
        return inner, single[1]

    def _total(self, loss: Loss | None) -> Total | None:
        if (single := self._as_one_sum(loss)) is None:
            return None
        inner, ramp = single
        if isinstance(inner.total, BookTotal) and inner.total.book.single_amount is not None:
            return BookTotal(Book((_changed(inner.total.book.lines[0], ramp),)))
        return inner.total if ramp == WHOLE else MappedTotal(inner, ramp)

    def _mean(self, loss: Loss | None) -> Estimate | None:
        """The sums' last slopes join the claims' own ramps first, so that infinite means cancel."""
        if loss is None:
            return None
        value = error = 0.0
        of_claims = [loss.of_claims]
        for claims, ramp in loss.of_sums.items():
            if (inner := self._sum(claims)) is None:
                return None
            bends = inner.mean_of_bends(ramp)
            value, error = value + bends.value, error + bends.error
            of_claims.append({row: own * ramp.slopes[-1] for row, own in claims})
        for row, ramp in collected(of_claims).items():
            if (line := self._compounds[row]) is None:
                return None
            for start, width, _, slope in ramp.pieces():
                value += line.expected_claims * slope * line.claim.layer_moment(1, start, width)
        return Estimate(max(value, 0.0), error)

    def _figures(self, treaty: Treaty, posting: Posting) -> TreatyFigures:
        in_layer, annual, entries = posting
        recovery = self._mean(Loss.added(entry.loss for entry in entries))
        due = reinstatement_ramp(treaty.terms)
        reinstated = self._mean(in_layer and in_layer.through(due)) if due else Estimate(0.0)
        attached = exhausted = None
        if (single := self._as_one_sum(in_layer)) is not None:
            inner, paid = single[0], annual.after(single[1])
            attached = inner.at(float(paid.inverse(0.0))).exceeded if paid else Estimate(0.0)
            if annual.slopes[-1] == 0:
                can_end = paid.values[-1] == annual.values[-1]
                exhausted = inner.at(float(paid.knots[-1])).reached if can_end else Estimate(0.0)
            elif math.isfinite(treaty.terms.limit):
                exhausted = _any_claim_reaches(inner.total, float(single[1].inverse(treaty.terms.limit)))
        if annual.slopes[-1] and math.isinf(treaty.terms.limit):
            exhausted = Estimate(0.0)
        return TreatyFigures(recovery, attached, exhausted, reinstated)


def _changed(line: Compound, ramp: Ramp) -> Compound:
    return line if ramp == WHOLE else replace(line, claim=mapped(line.claim, ramp))


def _any_claim_reaches(total: Total, amount: float) -> Estimate | None:
    if not isinstance(total, BookTotal):
        return None
    under = (float(line.claim.cdf(amount * (1 - NUDGE))) for line in total.book.lines)
    chance = 1 - total.book.chance_that_all_claims(under)
    return Estimate(chance, 100 * NUDGE * chance)
