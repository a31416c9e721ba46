"""A finished simulation, as a book for each basis and part."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lossweave._aggregation import Total, Years
from lossweave._arrays import Floats, Ints, floats
from lossweave._capital import Digest, SimulatedBook
from lossweave._capital.allocation import products_with_total
from lossweave._capital.controls import HEAVY, Control
from lossweave._capital.simulated import UNKNOWN
from lossweave._evaluation.kept_years import KeptYears
from lossweave._evaluation.position import NET_COST, Position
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
    _whole: dict[str, SimulatedBook] = field(default_factory=dict)

    @property
    def years(self) -> int:
        return self.digest.totals.size

    def losses(self, basis: str, rows: Sequence[int], years: Ints | None = None) -> Floats:
        """The sum of these rows, in these years or in all."""

        def kept(name: str, row: int) -> Floats:
            return self.kept.row(name, row) if years is None else self.kept.some(name, row, years)

        return self._summed(basis, rows, kept)

    def first_losses(self, basis: str, rows: Sequence[int]) -> Floats:
        """The same in `first_years`."""
        return self._summed(basis, rows, lambda name, row: getattr(self.first_years, name)[row])

    def book(self, basis: str, part: str = TOTAL) -> SimulatedBook:
        rows = self.position.portfolio.parts[part]
        if part != TOTAL:
            shares = self._shares[basis] * np.isin(np.arange(len(self.controls)), rows)
            return self._book(self.losses(basis, rows), shares, rows, basis == "gross")
        if basis not in self._whole:
            self._whole[basis] = self._whole_book(basis, rows)
        return self._whole[basis]

    def recoveries(self, treaty: int) -> SimulatedBook:
        position = self.position
        return self._book(
            self.kept.row("recoveries", treaty),
            position.ceded_of_huge_claims[treaty],
            position.treaties[treaty].lines,
        )

    def plain(self, field: str, row: int) -> SimulatedBook:
        """For quantiles of any row of `Years`, and for the mean of one that is bounded."""
        return SimulatedBook(self.kept.row(field, row), UNKNOWN, math.inf, self.by_blocks)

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

    def _summed(self, basis: str, rows: Sequence[int], get: Callable[[str, int], Floats]) -> Floats:
        total = functools.reduce(operator.add, (get(_FIELDS[basis], row) for row in rows))
        for place, (treaty, row) in enumerate(self.payers if basis == NET_COST else ()):
            if row in rows:
                total = total + self.premiums[treaty] * get("reinstated_by_line", place)
        return floats(total)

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
