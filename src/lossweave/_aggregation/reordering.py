"""Dependence on totals, where the claims are needed too.

Each member's years are drawn on their own, and are then put in the order of the copula's ranks within a
block (Iman and Conover). So every member keeps its law exactly, and a year keeps all that lies within it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lossweave._arrays import Floats, Ints, floats, stable_order
from lossweave._streams import BLOCK_YEARS, Streams
from lossweave._wording import listed
from lossweave.copulas import Copula
from lossweave.errors import InputError


@dataclass(frozen=True, eq=False)
class Reordering:
    copula: Copula
    members: Mapping[str, Sequence[int]]
    """The rows of each, in the copula's order."""
    group: str = ""
    remembering: Sequence[str] = ()
    """The members whose years depend on earlier ones. One can stay in place while the others move."""
    block: int = BLOCK_YEARS
    """A power of two. A shorter one is quicker for a few years, and blurs the far tail."""

    def sources(self, streams: Streams, start: int, totals: Floats) -> Ints:
        """For each member and path, the column of `totals` that it takes."""
        if len(self.remembering) > 1 and streams.year:
            raise InputError(
                f"{listed(self.remembering)} each carry a level or a waiting time from year to year. Beyond "
                "one year, dependence on totals allows only one such line. Put it on counts, or on waiting "
                "times."
            )
        block, names = start // self.block, list(self.members)
        tails = self.copula.sample_tails(*replace(streams, group=self.group).ranks(block, names), self.block)
        # Stable sorts, because others break ties differently on other processors. Tied years are ranked at
        # random, or a member that stays in place would meet the others' good years first.
        shuffled = streams.generator(block, "ties", self.group).permutation(self.block)
        ranked = shuffled[stable_order(totals[:, shuffled])]
        sources = np.empty(totals.shape, np.int64)
        np.put_along_axis(sources, stable_order(-tails), ranked, 1)
        if not self.remembering:
            return sources
        return sources[:, np.argsort(sources[names.index(self.remembering[0])])]


def reordered(reorderings: Sequence[Reordering], streams: Streams, start: int, losses: Floats) -> Ints:
    """For each row and path, the column of `losses` that it takes. Inner groups come first."""
    sources = np.tile(np.arange(losses.shape[1]), (len(losses), 1))
    for own in reorderings:
        members = own.members.values()
        totals = floats([sum(losses[row][sources[row]] for row in rows) for rows in members])
        for rows, columns in zip(members, own.sources(streams, start, totals), strict=True):
            for row in rows:
                sources[row] = sources[row][columns]
    return sources
