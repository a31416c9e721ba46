"""Simulated years, with what the treaties make of each."""

from dataclasses import dataclass

import numpy as np

from lossweave._aggregation import ListedSampler, Sampler, Years
from lossweave._claim_list import ClaimList
from lossweave._reinsurance.programme import Programme
from lossweave._streams import Streams


@dataclass(frozen=True, eq=False)
class CededSampler:
    gross: Sampler
    """Unless it lists claims, the treaties must need only annual totals."""
    programme: Programme

    @property
    def part_years(self) -> int:
        return self.gross.part_years

    def __call__(self, streams: Streams, start: int, size: int) -> Years:
        if isinstance(self.gross, ListedSampler):
            return self.gross(streams, start, size, self._ceded)
        years = self.gross(streams, start, size)
        return self._ceded(ClaimList.of_totals(years.losses), years)._replace(largest=years.largest)

    def _ceded(self, claims: ClaimList, years: Years) -> Years:
        lines, programme = len(years.losses), self.programme
        cessions = (programme if claims.peaks is None else programme.with_sums(lines)).apply(
            claims, by_treaty=True
        )
        net, largest = claims.sums(cessions.net, lines)
        due = [
            claims.sums(own, lines)[0][list(programme.treaties[place].lines)]
            for place, own in zip(programme.reinstatable, cessions.reinstating, strict=False)
        ]
        return years._replace(
            net=net,
            ceded=claims.sums(cessions.ceded, lines)[0],
            largest=None if years.largest is None else np.vstack([years.largest, largest]),
            recoveries=cessions.recoveries,
            reinstated=cessions.reinstated,
            exhausted=cessions.exhausted,
            reinstated_by_line=np.vstack(due) if due else None,
        )


def payers(programme: Programme) -> list[tuple[int, int]]:
    """Each treaty with paid reinstatements or loss-sensitive clauses, with each of its lines."""
    return [(place, row) for place in programme.reinstatable for row in programme.treaties[place].lines]
