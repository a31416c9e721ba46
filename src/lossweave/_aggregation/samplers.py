"""The three ways to a year's losses, from the quickest to the fullest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lossweave._aggregation.multiplier import Multiplier
from lossweave._aggregation.reordering import Reordering, reordered
from lossweave._aggregation.simulation import Years
from lossweave._aggregation.tabulated import Tabulated
from lossweave._aggregation.timed import TimedSampler, TimedYear
from lossweave._arrays import Floats, floats
from lossweave._claim_list import ClaimList
from lossweave._streams import BLOCK_YEARS, Streams
from lossweave.copulas import Copula
from lossweave.distributions.base import Distribution
from lossweave.distributions.quantiles import quantile_pieces
from lossweave.drivers.economy import DriverYear, Economy

_TOLERANCE_FOR_TOTALS = 1e-5
"""A computed distribution is no closer than this to the truth, and has a corner at every knot."""


class TotalSampler:
    """Draws each line's total from its own distribution, through the copula. It needs no claims."""

    def __init__(
        self,
        totals: Mapping[str, Distribution],
        copula: Copula,
        multiplier: Multiplier | None = None,
        economy: Economy | None = None,
        reorderings: Sequence[Reordering] = (),
        is_brief: bool = False,
        hidden: int = 0,
    ) -> None:
        """`reorderings` join sums of the lines. A brief simulation is not worth tables of the quantiles."""
        self._names, self._copula, self._multiplier, self._economy = list(totals), copula, multiplier, economy
        self._quantiles = [law.isf if is_brief else _quantiles(law) for law in totals.values()]
        self._reorderings, self._is_brief, self._rows = reorderings, is_brief, len(totals) - hidden
        self.part_years = reorderings[0].block if reorderings else BLOCK_YEARS

    def __call__(self, streams: Streams, start: int, size: int) -> Years:
        own = replace(streams, group="/") if self._reorderings else streams  # Apart from any group's ranks.
        wanted = self.part_years if self._reorderings else size
        ranks = own.ranks(start // self.part_years, self._names)
        tails = self._copula.sample_tails(*ranks, wanted if self._is_brief else BLOCK_YEARS)
        losses = floats([at(own[:wanted]) for at, own in zip(self._quantiles, tails, strict=True)])
        if self._reorderings:
            losses = np.take_along_axis(
                losses, reordered(self._reorderings, streams, start, losses)[:, :size], 1
            )
        factors = self._multiplier.factors(streams, start, size) if self._multiplier else None
        drivers = self._economy.draw(streams, start, self.part_years, None) if self._economy else None
        losses = losses[: self._rows]
        if self._multiplier and factors is not None:
            losses = losses * self._multiplier.by_row(factors, self._rows)
        return Years(losses, None, factors, drivers=_year_ends(drivers, slice(size)))


def _quantiles(law: Distribution) -> Callable[[Floats], Floats]:
    if law.cdf(np.nextafter(0.0, -1.0)) > 0:  # Tables are accurate in proportion, which fails around 0.
        return law.isf
    return (
        quantile_pieces(law, _TOLERANCE_FOR_TOTALS) if isinstance(law, Tabulated) else quantile_pieces(law)
    ).at


@dataclass(frozen=True, eq=False)
class ClaimSampler:
    """Adds the claims up as they are drawn, with no times."""

    timed: TimedSampler

    @property
    def part_years(self) -> int:
        return self.timed.part_years

    def __call__(self, streams: Streams, start: int, size: int) -> Years:
        year = self.timed.draw(streams, start, self.part_years)
        return _years(year, *year.sums(size), slice(size))


@dataclass(frozen=True, eq=False)
class ListedSampler:
    """Lists the claims in the order of time, a few years at once."""

    timed: TimedSampler
    floors: Floats
    """For each line, the amount up to which nothing looks at a single claim."""

    @property
    def part_years(self) -> int:
        return self.timed.part_years

    def __call__(
        self,
        streams: Streams,
        start: int,
        size: int,
        further: Callable[[ClaimList, Years], Years] = lambda _, years: years,
    ) -> Years:
        """`further` adds what else follows from the claims."""
        year, slices = self.timed.draw(streams, start, self.part_years), []
        for first, claims in year.slices(size, self.floors):
            sums = claims.sums(claims.gross, len(self.timed.rows))
            slices.append(further(claims, _years(year, *sums, slice(first, first + claims.years))))
        return Years.joined(slices)


def _years(year: TimedYear, losses: Floats, largest: Floats, columns: slice) -> Years:
    factors = None if year.factors is None else year.factors[columns]
    drivers = _year_ends(year.drivers, columns)
    return Years(losses, year.counts[:, columns], factors, largest[None], drivers)


def _year_ends(drivers: DriverYear | None, columns: slice) -> Floats | None:
    if drivers is None:
        return None
    return np.stack([drivers.values[:, columns], np.exp(drivers.log_index[:, -1, columns])])
