"""A finished simulation, as a book for each basis and part."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from lossweave._aggregation import Total, Years
from lossweave._arrays import Floats, Ints, floats
from lossweave._capital import Digest, Figure, SimulatedBook
from lossweave._capital.allocation import products_with_total
from lossweave._capital.controls import HEAVY, Control
from lossweave._capital.simulated import UNKNOWN
from lossweave._evaluation.bad_years import BadYears
from lossweave._evaluation.kept_years import KeptYears, Term, Terms, summed_in
from lossweave._evaluation.position import NET_COST, Position
from lossweave._evaluation.sieve import ATTACHED
from lossweave._evaluation.tail_years import TailYears
from lossweave._lazy import cached_property
from lossweave._portfolio import TOTAL
from lossweave._reinsurance.sampler import payers

_FIELDS = {"gross": "losses", "ceded": "ceded", "net": "net", NET_COST: "net"}


@dataclass(frozen=True, eq=False)
class Simulated:
    position: Position
    controls: Sequence[Total | None]
    """Each leaf's own gross distribution, where that is computed."""
    digest: Digest
    products: Floats
    """Those of `products_with_total`, gross and then any net."""
    kept: KeptYears
    first_years: Years
    """In full, for the checks."""
    by_blocks: bool
    premiums: Sequence[float] = ()
    """Each treaty's upfront premium, on which `net_cost` depends."""
    tail: TailYears | None = None
    """Where more years are simulated than these."""
    _whole: dict[str, SimulatedBook] = field(default_factory=dict)

    @property
    def years(self) -> int:
        return self.digest.totals.size

    @property
    def all_years(self) -> int:
        return self.tail.years if self.tail else self.years

    def terms(self, basis: str, rows: Sequence[int]) -> Terms:
        payers = enumerate(self.payers if basis == NET_COST else ())
        dues = (
            Term("reinstated_by_line", place, self.premiums[own])
            for place, (own, row) in payers
            if row in rows
        )
        return (*(Term(_FIELDS[basis], row) for row in rows), *dues)

    def losses(self, basis: str, rows: Sequence[int], years: Ints | None = None) -> Floats:
        """The sum of these rows, in these years or in all."""
        return self.kept.summed(self.terms(basis, rows), years)

    def first_losses(self, basis: str, rows: Sequence[int]) -> Floats:
        """The same in `first_years`."""
        return summed_in(self.first_years, self.terms(basis, rows))

    def book(self, basis: str, part: str = TOTAL) -> SimulatedBook:
        rows = self.position.portfolio.parts[part]
        if part != TOTAL:
            shares = self._shares[basis] * np.isin(np.arange(len(self.controls)), rows)
            book = self._book(self.losses(basis, rows), shares, rows, basis == "gross")
            return self._lengthened(book, self.terms(basis, rows))
        if basis not in self._whole:
            self._whole[basis] = self._lengthened(self._whole_book(basis, rows), self.terms(basis, rows))
        return self._whole[basis]

    def bad_years(self, basis: str) -> BadYears:
        return BadYears(self.book(basis), self.kept, self.tail)

    def recoveries(self, treaty: int) -> SimulatedBook:
        shares, rows = self.position.ceded_of_huge_claims[treaty], self.position.treaties[treaty].lines
        book = self._book(self.kept.row("recoveries", treaty), shares, rows)
        return self._lengthened(book, (Term("recoveries", treaty),))

    def plain(self, field: str, row: int) -> SimulatedBook:
        """For quantiles of any row of `Years`, and for the mean of one that is bounded."""
        book = SimulatedBook(self.kept.row(field, row), UNKNOWN, math.inf, self.by_blocks)
        return self._lengthened(book, (Term(field, row),))

    def chance(self, field: str, row: int) -> Figure:
        """That a treaty has `recoveries`, or is `exhausted`."""
        if self.tail and self.tail.sums:
            hits = self.tail.sums[ATTACHED if field == "recoveries" else field][row].sum()
            return Figure.of_chance(int(hits), self.tail.years)
        return Figure.of_chance(int(np.count_nonzero(self.kept.row(field, row) > 0)), self.years)

    def in_steps(self) -> Iterator[tuple[Terms, SimulatedBook]]:
        """For quantiles of what each treaty and those before it leave to be borne."""
        totals, signed = self.digest.totals, self.book("gross").signed
        terms = self.terms("gross", range(len(self.controls)))
        for row, treaty in enumerate(self.position.treaties):
            step: Terms = (Term("recoveries", row, -1.0),)
            if treaty.terms.paid_bands and self.premiums:
                step += (Term("reinstated", row, self.premiums[row]),)
            totals, terms = totals + self.kept.summed(step), terms + step
            book = SimulatedBook(totals, UNKNOWN, math.inf, self.by_blocks, signed=signed)
            yield terms, self._lengthened(book, terms)

    def products_of(self, basis: str) -> Floats:
        """Those of `products_with_total`."""
        if basis != NET_COST:
            return floats(self.products[int(basis == "net")])
        totals = self.book(basis).totals
        rows = (self.losses(basis, [row]) for row in range(len(self.controls)))
        return np.stack([products_with_total(np.stack([own, totals - own]))[:, 0] for own in rows], axis=1)

    @cached_property
    def payers(self) -> list[tuple[int, int]]:
        return payers(self.position.programme) if self.position.programme else []

    def _lengthened(self, book: SimulatedBook, terms: Terms) -> SimulatedBook:
        return self.tail.lengthened(book, terms) if self.tail else book

    def _whole_book(self, basis: str, rows: tuple[int, ...]) -> SimulatedBook:
        known, signed = list(filter(None, self.controls)), self.position.portfolio.is_signed(rows)
        if basis == "gross" and len(known) == len(rows):
            return SimulatedBook.of_lines(known, self.digest, self.by_blocks, signed=signed)
        totals = self.digest.totals if basis == "gross" else self.losses(basis, rows)
        return self._book(totals, self._shares[basis], rows, basis == "gross")

    def _book(
        self, totals: Floats, shares: Floats, rows: tuple[int, ...], is_gross: bool = False
    ) -> SimulatedBook:
        """`shares` says how much of each leaf's very large losses the totals take."""
        portfolio = self.position.portfolio
        indices = np.where(shares > 0, portfolio.tail_indices, math.inf)
        controls = [
            Control(line, large, float(share), is_optional=index > HEAVY)
            if line and share > 0 and index > 1
            else None
            for line, large, share, index in zip(
                self.controls, self.digest.large, shares, indices, strict=True
            )
        ]
        uncontrolled = float(np.where([own is None for own in controls], indices, math.inf).min())
        known = portfolio.known_moments(rows) if is_gross else UNKNOWN
        return SimulatedBook(
            totals,
            known,
            float(indices.min()),
            self.by_blocks,
            controls,
            uncontrolled,
            signed=portfolio.is_signed(rows),
        )

    @cached_property
    def _shares(self) -> dict[str, Floats]:
        ceded = self.position.ceded_of_huge_claims.sum(axis=0)
        net = np.round(1 - ceded, 9)
        return {"gross": np.ones(ceded.size), "ceded": ceded, "net": net, NET_COST: net}
