"""What an insurer has decided before any claim is known."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Bools, Floats, floats
from lossweave._projection.management import Cycle, Requirement, Rules
from lossweave._projection.sheet import Sheet

_ROUNDING = 1e-10


class Budget(NamedTuple):
    """A year's prices. The first three accrue evenly through it."""

    premium: float
    expenses: float = 0.0
    reinsurance_premium: float = 0.0
    reinstatement_factor: float = 1.0
    """On the reinstatement premiums that the year's claims call for."""

    @property
    def margin(self) -> float:
        return self.premium - self.expenses - self.reinsurance_premium


@dataclass(frozen=True)
class Dividend:
    """A share of the year's profit that leaves at least `floor`, or all above `ceiling` if that is more."""

    share: float = 0.0
    floor: float = 0.0
    ceiling: float = math.inf

    def paid(self, surplus: Floats, profit: Floats) -> Floats:
        of_profit = np.minimum(self.share * profit, surplus - self.floor)
        return floats(np.maximum(np.maximum(of_profit, surplus - self.ceiling), 0.0))


@dataclass(frozen=True, eq=False)
class Company:
    capital: float
    budgets: tuple[Budget, ...]
    """One for each year."""
    payments: Floats
    """A row for each line: the share of a claim that is paid at once, and then in each following year."""
    accrues: Bools
    """The lines whose loss builds up evenly through the year, whatever time their claims carry."""
    dividend: Dividend = Dividend()
    initial_capitals: tuple[float, ...] = (0.0,)
    """In rising order, on top of `capital`. With each, ruin is when it plus the surplus is under 0."""
    sheet: Sheet | None = None
    """Its rows of claims are the lines above."""
    cycle: Cycle = Cycle()  # noqa: RUF009
    fixed_expenses: tuple[float, ...] = ()
    """Those of each budget that do not follow the cycle."""
    requirement: Requirement | None = None
    rules: Rules = Rules()  # noqa: RUF009

    @property
    def opening_assets(self) -> float:
        return self.capital + (self.sheet.provisions if self.sheet else 0.0)

    def earned(self, year: int, rates: Floats) -> tuple[Floats, Floats]:
        """The premium and the expenses, at so many times the planned premium rates."""
        budget, fixed = self.budgets[year], self.fixed_expenses[year] if self.fixed_expenses else 0.0
        return budget.premium * rates, budget.expenses + (budget.expenses - fixed) * (rates - 1)

    def invested(self, assets: Floats) -> Floats:
        """The holdings beside today's. Each keeps its share of the assets, so they are rebalanced yearly."""
        today = max(self.opening_assets, self.sheet.invested if self.sheet else 0.0)
        return floats(
            np.maximum(1 + (assets - self.opening_assets) / (today if today > 0 else math.inf), 0.0)
        )

    @property
    def floors(self) -> Floats:
        """The ruin barriers, set low so that rounding does not ruin capital that just meets a retention."""
        capitals, premium = floats(self.initial_capitals), max(budget.premium for budget in self.budgets)
        return floats(-capitals - _ROUNDING * (capitals + abs(self.capital) + premium))
