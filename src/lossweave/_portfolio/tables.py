"""Lines that are drawn from a catastrophe model's table, and the group of those that share its events."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self, cast

import numpy as np

from lossweave._aggregation import BookTotal, Source, Total
from lossweave._aggregation.amounts import LineAmounts
from lossweave._aggregation.book import Book
from lossweave._aggregation.catalogue import Catalogue
from lossweave._aggregation.compound import Compound
from lossweave._aggregation.event_laws import event_law, gathered
from lossweave._aggregation.loss_tables import Losses, united
from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._portfolio.group import JoinedGroup, Layout
from lossweave._portfolio.risk import Exact, Leaf, Transform
from lossweave.copulas import Copula
from lossweave.copulas.bounds import Comonotone
from lossweave.count_models.base import CountModel
from lossweave.distributions import Amount, Count, Layer
from lossweave.distributions.base import Distribution
from lossweave.distributions.counts.fixed import Fixed
from lossweave.distributions.counts.observed import Observed
from lossweave.distributions.counts.poisson import Poisson


@dataclass(frozen=True, eq=False, kw_only=True)
class TableLine(Leaf):
    table: Losses
    catalogue: str = ""
    """The name that it has in common with the lines whose events it shares."""
    deductible: float = 0.0
    limit: float = math.inf
    """Of each row of the table."""

    @cached_property
    def layer(self) -> Layer:
        return Layer(event_law(self.table), self.deductible, self.limit)

    @property
    def paid(self) -> Floats:
        return floats(np.clip(self.table.losses - self.deductible, 0.0, self.limit))

    def of_years(self, operation: np.ufunc) -> Amount:
        """The law of the sum, or the largest, of a year's payments."""
        return gathered(self.table.by_year(operation, self.paid), self.table.year_weights)

    @cached_property
    def arrivals(self) -> Count:
        table, is_felt = self.table, self.table.losses > 0
        if table.years is None:
            return Poisson(float(table.rates[is_felt].sum()))
        if not table.has_events:
            return Fixed(1)
        numbers = table.by_year(np.add, floats(is_felt)).astype(np.int64)
        return Observed(tuple(np.bincount(numbers, table.year_weights).clip(0, 1).tolist()))

    @cached_property
    def compound(self) -> Compound | None:
        if self.table.years is None:
            return Compound(
                self.arrivals, self.layer if self.deductible or self.limit < math.inf else self.layer.base
            )
        return None if self.has_claims else self.summand

    @cached_property
    def summand(self) -> Compound | None:
        return self.compound if self.table.years is None else Compound(Fixed(1), self.of_years(np.add))

    @cached_property
    def total(self) -> Total:
        assert self.summand is not None
        return BookTotal(Book((self.summand,)))

    @property
    def why_no_transform(self) -> str:
        return f"the events of {self.name!r} come in the years of its table"

    @property
    def is_signed(self) -> bool:
        return False

    @property
    def has_claims(self) -> bool:
        return self.table.has_events

    @property
    def largest_claim(self) -> float:
        return self.limit

    @property
    def draws_itself(self) -> bool:
        return True

    def amounts(self, series: int | None) -> LineAmounts:
        return LineAmounts(self.name, self.layer, None, series, self.price, not self.has_claims)

    def source(self, layout: Layout) -> Source:
        return _source([self], layout, "")


@dataclass(frozen=True, eq=False, kw_only=True)
class TableGroup(JoinedGroup):
    """Its dependence is in the tables, and no model can replace it."""

    on = "events"
    has_model = False
    model: Copula = field(default_factory=lambda: Comonotone(2))
    """Of the secondary uncertainty."""

    @property
    def lines(self) -> tuple[TableLine, ...]:
        return cast(tuple[TableLine, ...], self.members)

    @property
    def is_independent(self) -> bool:
        return False

    @property
    def shares_events(self) -> bool:
        return True

    def as_one(self, names: Sequence[str]) -> TableLine | None:
        """These members as one line. None with secondary uncertainty, since betas add up to no beta."""
        lines = [own for own in self.lines if own.name in names]
        if any(own.table.stds is not None for own in lines):
            return None
        if (key := tuple(own.name for own in lines)) not in self._sums:
            table, _ = united([replace(own.table, losses=own.paid) for own in lines])
            self._sums[key] = TableLine(name=self.name, table=table)
        return self._sums[key]

    def exact(self, names: Sequence[str]) -> Exact:
        if len(self._touched(names)) > 1 and (whole := self.as_one(names)):
            return Exact(whole.total, "the tables' events add up")
        return super().exact(names)

    def margin(self, place: int) -> Distribution:
        return self.lines[place].layer.base

    def source(self, layout: Layout) -> Source:
        return _source(self.lines, layout, self.name)

    def count_scores(self) -> str:
        return "claims come from a table"

    def with_model(self, model: Copula | CountModel) -> Self:
        return self

    def _joint_transform(self) -> Transform:
        return Transform(None, "tables that share their events have no transform that FFT could use")

    @cached_property
    def _sums(self) -> dict[tuple[str, ...], TableLine]:
        return {}


def _source(lines: Sequence[TableLine], layout: Layout, group: str) -> Source:
    rows, streams, seasons = layout.of([own.name for own in lines])
    amounts = [cast(LineAmounts, layout.amounts[own.name]) for own in lines]
    catalogue = Catalogue(streams, [own.table for own in lines], amounts, seasons[0], layout.first_month)
    return Source(rows, catalogue, group, catalogue)
