"""A finished simulation, as a book for each basis and line."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lossweave._aggregation import Total, Years
from lossweave._arrays import Floats, Ints, floats
from lossweave._capital import Digest, SimulatedBook
from lossweave._capital.controls import HEAVY, Control
from lossweave._capital.simulated import UNKNOWN
from lossweave._model.schema import TOTAL
from lossweave._stages.figures.kept_years import KeptYears
from lossweave._stages.joining.joint import Joint

_FIELDS = {"gross": "losses", "ceded": "ceded", "net": "net"}


@dataclass(frozen=True, eq=False)
class Simulated:
    joint: Joint
    lines: Sequence[Total | None]
    """Their own gross distributions, where these are computed."""
    digest: Digest
    products: Floats
    """Those of `products_with_total`, gross and then any net."""
    kept: KeptYears
    first_years: Years
    """In full, for the checks."""
    by_blocks: bool
    _whole: dict[str, SimulatedBook] = field(default_factory=dict)

    @property
    def years(self) -> int:
        return self.digest.totals.size

    def losses(self, basis: str, row: int, years: Ints | None = None) -> Floats:
        """A line's, in these years or in all."""
        return (
            self.kept.row(_FIELDS[basis], row)
            if years is None
            else self.kept.some(_FIELDS[basis], row, years)
        )

    def book(self, basis: str, line: str = TOTAL) -> SimulatedBook:
        if line != TOTAL:
            row = self.joint.names.index(line)
            return self._book(self.losses(basis, row), self._shares[basis] * self._only(row), basis, [row])
        if basis not in self._whole:
            self._whole[basis] = self._whole_book(basis)
        return self._whole[basis]

    def recoveries(self, treaty: int) -> SimulatedBook:
        return self._book(self.kept.row("recoveries", treaty), self._treaty_shares[treaty])

    def plain(self, field: str, row: int) -> SimulatedBook:
        """For quantiles of any row of `Years`, and for the mean of one that is bounded."""
        return SimulatedBook(self.kept.row(field, row), UNKNOWN, math.inf, self.by_blocks)

    def _whole_book(self, basis: str) -> SimulatedBook:
        rows, known = list(range(len(self.lines))), [line for line in self.lines if line]
        if basis == "gross" and len(known) == len(rows):
            return SimulatedBook.of_lines(known, self.digest, self.by_blocks)
        totals = (
            self.digest.totals if basis == "gross" else floats(sum(self.losses(basis, row) for row in rows))
        )
        return self._book(totals, self._shares[basis], basis, rows)

    def _book(
        self, totals: Floats, shares: Floats, basis: str = "", rows: Sequence[int] = ()
    ) -> SimulatedBook:
        """`shares` says how much of each line's very large losses the totals take."""
        indices = np.where(shares > 0, self.joint.tail_indices, math.inf)
        controls = [
            Control(line, large, float(share), is_optional=index > HEAVY)
            if line and share > 0 and index > 1
            else None
            for line, large, share, index in zip(self.lines, self.digest.large, shares, indices, strict=True)
        ]
        uncontrolled = float(np.where([own is None for own in controls], indices, math.inf).min())
        known = self.joint.driven_moments(rows) if basis == "gross" and self.joint.drives_counts else None
        return SimulatedBook(
            totals, known or UNKNOWN, float(indices.min()), self.by_blocks, controls, uncontrolled
        )

    def _only(self, row: int) -> Floats:
        return floats(np.arange(len(self.lines)) == row)

    @cached_property
    def _treaty_shares(self) -> Floats:
        """Treaties × lines, from a year in which one line has one huge claim."""
        size = len(self.lines)
        if self.joint.programme is None:
            return np.zeros((0, size))
        return np.round(self.joint.programme.shares_of_largest(np.full(size, np.inf)), 12)

    @cached_property
    def _shares(self) -> dict[str, Floats]:
        ceded = self._treaty_shares.sum(axis=0)
        return {"gross": np.ones(ceded.size), "ceded": ceded, "net": np.round(1 - ceded, 9)}
