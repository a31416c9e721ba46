"""Each year's premiums, expenses and cost of reinsurance, and the error that simulated means put in them.

Expected claims grow leaf by leaf. Premiums are set line by line, on the sum of a line's leaves.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._capital import Figure
from lossweave._evaluation import Evaluated
from lossweave._lazy import cached_property
from lossweave._projection import Budget
from lossweave._reinsurance import Programme, Treaty
from lossweave._surplus.outlook import Outlook, index_outlook, mean_growth
from lossweave._surplus.plan import Plan
from lossweave.errors import InputError


class _Prices(NamedTuple):
    """Each has a row for each year."""

    premium: Floats
    expenses: Floats
    treaty_growth: Floats
    """Each treaty's premium beside its first."""


@dataclass(frozen=True, eq=False)
class Pricing:
    plan: Plan
    run: Evaluated

    @cached_property
    def budgets(self) -> tuple[Budget, ...]:
        premium, expenses, _ = self._planned
        return tuple(map(Budget, premium.tolist(), expenses.tolist(), self._costs.sum(axis=1).tolist()))

    @cached_property
    def programmes(self) -> list[Programme | None]:
        """Each year's treaties, on the same terms and with that year's premiums."""
        if not self._treaties:
            return [None] * self.plan.years
        years = (self._planned.treaty_growth * [own.value for own in self.treaty_premiums]).tolist()
        return [
            Programme(
                [
                    replace(one, premium=own, loading=0.0)
                    for one, own in zip(self._treaties, year, strict=True)
                ]
            )
            for year in years
        ]

    @cached_property
    def gains(self) -> Floats:
        """As `repriced` takes them. The errors of the leaves' and the treaties' means add up."""
        planned, (premium, margin) = self._planned, np.zeros((2, self.plan.years))
        shares, growth = np.zeros_like(planned.treaty_growth), planned.treaty_growth
        shares += np.nan_to_num([own.value and own.error / own.value for own in self.treaty_premiums])
        for moved in self._with_each_leafs_error():
            premium += np.abs(change := moved.premium - planned.premium)
            margin += np.abs(change - (moved.expenses - planned.expenses))
            shares += np.abs(moved.treaty_growth - growth) / np.where(growth > 0, growth, 1.0)
        reinstated = shares[:, [bool(treaty.terms.paid_bands) for treaty in self._treaties]]
        costs = (self._costs * shares).sum(axis=1)
        return np.column_stack([premium, premium - margin, -costs, -reinstated.max(axis=1, initial=0.0)])

    @cached_property
    def treaty_premiums(self) -> list[Figure]:
        """Of the first year, before commission. Reinstatement premiums fall due with their claims."""
        premiums = self.run.results.means.premiums
        for treaty in (one for one, own in zip(self._treaties, premiums, strict=True) if own is None):
            raise InputError(
                f"projection: treaty {treaty.name!r} has an infinite expected recovery. Give it a `premium`."
            )
        return [own for own in premiums if own is not None]

    def expected_claims(self, line: str) -> Floats:
        """Gross, in each year."""
        return self._expected(line, self._values, self._growth)

    @property
    def growth(self) -> Floats:
        """Of the book's expected claims in each year, beside the first's."""
        return floats(self._growth @ _shares(np.abs(self._values)))

    def changes(self, line: str) -> bool:
        """Whether its expected claims move by over 1% by the last year."""
        rows = list(self.run.portfolio.parts[line])
        return bool(abs(_shares(np.abs(self._values[rows])) @ (self._growth[-1, rows] - 1)) > 0.01)

    @cached_property
    def _planned(self) -> _Prices:
        return self._prices(self._values, self._growth)

    def _with_each_leafs_error(self) -> Iterator[_Prices]:
        """With one leaf's expected claims at the top of their interval, in the first year and later."""
        levels, errors = self._outlook
        for row, mean in enumerate(self._means):
            if (error := np.nan_to_num(mean.error)) or errors[:, row].any():
                means, growth = self._values.copy(), self._growth.copy()
                means[row] += math.copysign(error, mean.value)
                growth[:, row] = self._growth_of(row, levels[:, row] * (1 + errors[:, row, None]))
                yield self._prices(means, growth)

    def _prices(self, means: Floats, growth: Floats) -> _Prices:
        plan, lines = self.plan, list(self.run.portfolio.lines)
        expected = floats([self._expected(line, means, growth) for line in lines]).clip(min=0.0)
        rows = zip(lines, expected, _shares(expected[:, 0]).tolist(), strict=True)
        premiums = np.column_stack([self._premiums(*own) for own in rows])
        fixed = plan.fixed_expenses * self._compounded(plan.expense_growth)
        expenses = fixed + (premiums * [plan.prices[line].expense_ratio for line in lines]).sum(axis=1)
        of_treaties = floats([self._treaty_growth(own, means, growth) for own in self._treaties])
        return _Prices(premiums.sum(axis=1), expenses, of_treaties.reshape(-1, plan.years).T)

    def _expected(self, line: str, means: Floats, growth: Floats) -> Floats:
        rows = list(self.run.portfolio.parts[line])
        return floats((means[rows] * growth[:, rows]).sum(axis=1))

    def _premiums(self, line: str, expected: Floats, share: float) -> Floats:
        """A line's, in each year. `expected` is 0 where it expects a gain."""
        own, whole = self.plan.prices[line], self.plan.premium
        if own.premium is not None:
            first = own.premium
        elif whole is not None and len(self.plan.prices) == 1:
            first = whole
        elif math.isinf(expected[0]):
            raise InputError(
                f"projection: line {line!r} has infinite expected claims, on which no premium can be based. "
                "Give each line its own `premium`, or that line a `limit`."
            )
        elif own.loading is None:
            first = (whole or 0.0) * share
        elif own.premium_growth is None:
            return (1 + own.loading) * expected
        else:
            first = (1 + own.loading) * expected[0]
        return first * self._compounded(own.premium_growth or 0.0)

    def _treaty_growth(self, treaty: Treaty, means: Floats, growth: Floats) -> Floats:
        if self.plan.reinsurance_growth is not None:
            return self._compounded(self.plan.reinsurance_growth)
        rows = list(treaty.lines)
        # A quota share takes its part of the gains. No layer is priced on them.
        takes_gains = treaty.terms.is_proportional and means[rows].sum() > 0
        weights = _shares(means[rows] if takes_gains else means[rows].clip(min=0.0))
        return floats((growth[:, rows] * weights).sum(axis=1).clip(min=0.0))

    def _compounded(self, rate: float) -> Floats:
        """A factor for each year, the first being 1."""
        return floats((1 + rate) ** np.arange(self.plan.years))

    @cached_property
    def _means(self) -> list[Figure]:
        return [self.run.results.means["gross", name] for name in self.run.portfolio.names]

    @cached_property
    def _values(self) -> Floats:
        return floats([mean.value for mean in self._means])

    @cached_property
    def _outlook(self) -> Outlook:
        return index_outlook(self.run.portfolio, self.run.streams.seed, self.plan.years)

    @cached_property
    def _growth(self) -> Floats:
        """Years × leaves: the expected gross claims beside the first year's."""
        levels = self._outlook.levels
        return np.column_stack([self._growth_of(row, levels[:, row]) for row in range(len(self._means))])

    def _growth_of(self, row: int, levels: Floats) -> Floats:
        return mean_growth([year.portfolio.leaves[row] for year in self.plan.business], levels)

    @property
    def _treaties(self) -> Sequence[Treaty]:
        return self.run.position.treaties

    @cached_property
    def _costs(self) -> Floats:
        """Years × treaties: the premiums, less commission."""
        return floats([[one.price(0.0) for one in own.treaties] if own else [] for own in self.programmes])


def _shares(means: Floats) -> Floats:
    """Infinite means outweigh all others."""
    weights = floats(np.isinf(means)) if np.isinf(means).any() else means
    return floats(weights / weights.sum()) if weights.any() else np.full(means.size, 1 / means.size)
