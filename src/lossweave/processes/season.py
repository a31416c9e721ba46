"""How a year's claims spread over its calendar.

Operational time is the share of the year's expected claims that has passed. A process runs in it at a
constant rate, and the season turns it into the share of the calendar year.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, Ints, floats
from lossweave._compiled import compiled
from lossweave._lazy import cached_property
from lossweave.errors import InputError

LAST_MOMENT = float(np.nextafter(1.0, 0.0))
_CELLS_A_PERIOD, _MOST_CELLS = 64, 2**18


class Season:
    """A constant intensity within each of some equal periods, from the start of the modelled year."""

    def __init__(self, shares: ArrayLike) -> None:
        """The periods' expected claims, in any unit."""
        given = floats(shares)
        if given.ndim != 1 or not (np.isfinite(given).all() and (given >= 0).all() and given.any()):
            raise InputError(
                "a season needs a list with a share for each period: none negative, and at least one above 0."
            )
        self.shares = floats(given / given.sum())
        self.shares.flags.writeable = False

    def __repr__(self) -> str:
        return f"Season({self.shares.tolist()})"

    @classmethod
    def flat(cls) -> "Season":
        return cls([1.0])

    @classmethod
    def mean(cls, seasons: Sequence["Season"], weights: ArrayLike) -> "Season":
        """That of the claims of several lines together, which have these numbers of them."""
        return cls((floats(weights)[:, None] * on_common_periods(seasons)).sum(axis=0))

    @cached_property
    def is_flat(self) -> bool:
        return bool((self.shares == self.shares[0]).all())

    @cached_property
    def edges(self) -> Floats:
        """The calendar times between which the intensity is constant."""
        return floats(np.arange(self.shares.size + 1) / self.shares.size)

    def operational(self, times: ArrayLike) -> Floats:
        """The share of the year's claims that is expected before these calendar times."""
        return floats(np.interp(floats(times), self.edges, self._passed))

    def calendar(self, operational: ArrayLike) -> Floats:
        """The inverse of `operational`: always under 1, and never in a period without claims."""
        times = np.array(operational, np.float64, order="C")
        return self.overwritten(times.reshape(-1)).reshape(times.shape)

    def overwritten(self, operational: Floats) -> Floats:
        """`calendar` in the list that is given. A second long list would cost more than the look-up."""
        if self.is_flat:
            operational.clip(0.0, LAST_MOMENT, out=operational)
        else:
            _to_calendar(*self._table, operational)
        return operational

    @cached_property
    def _passed(self) -> Floats:
        sums = np.append(0.0, np.cumsum(self.shares))
        return floats(sums / sums[-1])

    @cached_property
    def _table(self) -> tuple[Ints, Floats]:
        passed, edges = self._passed, self.edges
        live = np.flatnonzero(np.diff(passed) > 1e-300)
        slopes = 1 / (np.diff(passed)[live] * self.shares.size)
        rows = [passed[live], passed[live + 1], slopes, edges[live], np.nextafter(edges[live + 1], 0)]
        # A power of two, so that finding a cell rounds nothing.
        cells = min(1 << (_CELLS_A_PERIOD * live.size).bit_length(), _MOST_CELLS)
        guide = np.searchsorted(passed[live + 1], np.arange(cells) / cells, side="right")
        return guide, np.column_stack(rows)


def on_common_periods(seasons: Sequence[Season]) -> Floats:
    """A row of shares for each season, over the longest periods into which all of theirs divide."""
    periods = math.lcm(*(season.shares.size for season in seasons))
    parts = [periods // season.shares.size for season in seasons]
    return floats([np.repeat(season.shares / k, k) for season, k in zip(seasons, parts, strict=True)])


@compiled
def _to_calendar(guide: Ints, rows: Floats, times: Floats) -> None:
    for k in range(times.size):
        share = min(times[k], LAST_MOMENT) if times[k] > 0 else 0.0
        row = np.uint64(guide[np.uint32(share * guide.size)])
        while rows[row, 1] <= share:
            row += np.uint64(1)
        times[k] = min(rows[row, 3] + (share - rows[row, 0]) * rows[row, 2], rows[row, 4])
