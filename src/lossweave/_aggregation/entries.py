"""The lines' own claims, merged into one list in the order of time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lossweave._aggregation.amounts import by_year
from lossweave._arrays import Floats, Ints
from lossweave._claim_list import ClaimList


class Entries(NamedTuple):
    """One line's claims, year by year."""

    counts: Ints
    times: Floats
    labels: Ints | None
    amounts: Floats
    owner: int = 0
    """Lines with the same owner share their events' labels."""

    @classmethod
    def none(cls, years: int) -> "Entries":
        return cls(np.zeros(years, np.int64), np.empty(0), None, np.empty(0))

    def spread(self, places: Ints, years: int) -> "Entries":
        """As some of so many years, of which the others have none."""
        counts = np.zeros(years, np.int64)
        counts[places] = self.counts
        return self._replace(counts=counts)


def merged(lines: Sequence[Entries]) -> ClaimList:
    labels = np.empty(0, np.int64)
    if any(line.labels is not None for line in lines):
        labels = np.concatenate(list(_distinct_labels(lines)))
    times, amounts = (
        np.concatenate([line.times for line in lines]),
        np.concatenate([line.amounts for line in lines]),
    )
    return ClaimList.in_order(np.array([line.counts for line in lines]), times, labels, amounts)


def merged_above(lines: Sequence[Entries], floors: Floats, small: Floats) -> ClaimList:
    """`small` has the totals and the largest of the claims with no entries, and takes those up to a floor."""
    large, years = list(lines), small.shape[2]
    for row in np.flatnonzero((floors > 0) & np.isfinite(floors)).tolist():
        counts, times, _, amounts, _ = lines[row]
        places = np.flatnonzero(amounts > floors[row])
        in_year = np.bincount(np.searchsorted(np.cumsum(counts), places, side="right"), minlength=years)
        large[row] = Entries(in_year, times[places], None, amounts[places])
        amounts[places] = 0.0
        small[0, row] += by_year(np.add, amounts, counts)
        small[1, row] = np.maximum(small[1, row], by_year(np.maximum, amounts, counts))
    totals, largest = small
    sums = [Entries(np.ones(years, np.int64), np.zeros(years), None, own) for own in totals]
    peaks = np.divide(largest, totals, out=np.ones_like(totals), where=totals > 0)
    return merged([*large, *sums])._replace(peaks=np.vstack([np.ones_like(peaks), peaks]))


def _distinct_labels(lines: Sequence[Entries]) -> Iterator[Ints]:
    """Each owner's follow those of the one before. A claim that is its own event has -1."""
    used: dict[int, int] = {}
    for line in lines:
        if line.labels is not None:
            used[line.owner] = max(used.get(line.owner, 0), int(line.labels.max(initial=-1)) + 1)
    firsts = dict(zip(used, np.cumsum([0, *used.values()]).tolist(), strict=False))
    for line in lines:
        yield np.full(line.times.size, -1) if line.labels is None else line.labels + firsts[line.owner]
