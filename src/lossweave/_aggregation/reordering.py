"""Dependence on totals, where the claims are needed too.

Each line's years are drawn on their own, and are then put in the order of the copula's ranks within a
block (Iman and Conover). So every line keeps its law exactly, and a year keeps its claims.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, Ints
from lossweave._streams import BLOCK_YEARS, Streams
from lossweave.copulas import Copula
from lossweave.errors import InputError


@dataclass(frozen=True, eq=False)
class Reordering:
    copula: Copula
    names: Sequence[str]
    remembering: Sequence[int] = ()
    """The lines whose years depend on earlier ones. One such line can stay in place while the others move."""
    block: int = BLOCK_YEARS
    """A power of two. A shorter one is quicker for a few years, and blurs the far tail."""

    def sources(self, streams: Streams, start: int, totals: Floats) -> Ints:
        """For each line and path, the column of `totals` that it takes."""
        if len(self.remembering) > 1 and streams.year:
            lines = ", ".join(repr(self.names[row]) for row in self.remembering)
            raise InputError(
                f"The lines {lines} each carry a level or a waiting time from year to year. Beyond one year, "
                "dependence on totals allows only one such line. Put it on counts, or on waiting times."
            )
        tails = self.copula.sample_tails(*streams.ranks(start // self.block, self.names), self.block)
        # Stable sorts, because others break ties differently on other processors. Tied years are ranked at
        # random, or a line that stays in place would meet the others' good years first.
        shuffled = streams.generator(start // self.block, "ties").permutation(self.block)
        ranked, sources = (
            shuffled[np.argsort(totals[:, shuffled], kind="stable")],
            np.empty(totals.shape, np.int64),
        )
        np.put_along_axis(sources, np.argsort(-tails, kind="stable"), ranked, 1)
        return sources[:, np.argsort(sources[self.remembering[0]])] if self.remembering else sources
