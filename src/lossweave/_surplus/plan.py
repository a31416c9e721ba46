"""A business plan, and the portfolio of each of its years."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import TimedSampler
from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._portfolio import Growth, Portfolio
from lossweave.errors import LossweaveError


class ClaimTerms(NamedTuple):
    """Of a leaf."""

    trend: float = 0.0
    inflation: float = 0.0
    payments: Sequence[float] = (1.0,)


class Price(NamedTuple):
    """Of a line. With neither `premium` nor `loading`, it has its share of the whole book's premium."""

    premium: float | None = None
    loading: float | None = None
    premium_growth: float | None = None
    expense_ratio: float = 0.0


class Business(NamedTuple):
    portfolio: Portfolio
    sampler: TimedSampler


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    portfolio: Portfolio
    on_paths: Portfolio
    """With the other risks too, and with any parameter risk lasting from year to year."""
    years: int
    claims: Mapping[str, ClaimTerms]
    prices: Mapping[str, Price]
    premium: float | None = None
    """The whole book's."""
    fixed_expenses: float = 0.0
    expense_growth: float = 0.0
    reinsurance_growth: float | None = None
    """By default, a treaty's premium follows the expected gross claims that it covers."""

    @cached_property
    def business(self) -> list[Business]:
        """Of each year. Without growth they are all one, and share its tables."""
        first = Business(self.portfolio, self.on_paths.scenarios.timed_sampler())
        if not (self.on_paths.others or any(own.trend or own.inflation for own in self.claims.values())):
            return [first] * self.years
        return [first, *map(self._later, range(1, self.years))]

    @property
    def payments(self) -> Floats:
        """Those of `Company`."""
        patterns = [self.claims[name].payments for name in self.portfolio.names]
        payments = np.zeros((len(patterns), max(map(len, patterns))))
        for row, own in enumerate(patterns):
            payments[row, : len(own)] = floats(own) / math.fsum(own)
        return payments

    def _later(self, year: int) -> Business:
        growth = {
            name: Growth((1 + own.trend) ** year, (1 + own.inflation) ** year)
            for name, own in self.claims.items()
        } | dict.fromkeys(self.on_paths.others, Growth(year=year))
        try:
            later = self.portfolio.grown(growth)
            drawn = later if self.on_paths is self.portfolio else self.on_paths.grown(growth)
            return Business(later, drawn.scenarios.timed_sampler())
        except LossweaveError as error:
            raise type(error)(f"projection.trend, in year {year + 1}: {error}") from None
