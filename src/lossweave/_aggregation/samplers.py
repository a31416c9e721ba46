"""The three ways to a year's losses, from the quickest to the fullest."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from lossweave._aggregation.multiplier import Multiplier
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

    part_years = BLOCK_YEARS

    def __init__(
        self,
        totals: Mapping[str, Distribution],
        copula: Copula,
        multiplier: Multiplier | None = None,
        economy: Economy | None = None,
    ) -> None:
        self._names, self._copula, self._multiplier, self._economy = list(totals), copula, multiplier, economy
        self._tables = [
            quantile_pieces(law, _TOLERANCE_FOR_TOTALS)
            if isinstance(law, Tabulated)
            else quantile_pieces(law)
            for law in totals.values()
        ]

    def __call__(self, streams: Streams, start: int, size: int) -> Years:
        tails = self._copula.sample_tails(*streams.ranks(start // BLOCK_YEARS, self._names), BLOCK_YEARS)
        losses = floats([table.at(own[:size]) for table, own in zip(self._tables, tails, strict=True)])
        factors = self._multiplier.factors(streams, start, size) if self._multiplier else None
        drivers = self._economy.draw(streams, start, BLOCK_YEARS, None) if self._economy else None
        losses = losses if factors is None else losses * factors
        return Years(losses, None, factors, drivers=_year_ends(drivers, slice(size)))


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
            sums = claims.sums(claims.gross, len(self.timed.lines))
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
