"""What an insurer has decided before any claim is known."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Bools, Floats, floats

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

    @property
    def floors(self) -> Floats:
        """The ruin barriers, set low so that rounding does not ruin capital that just meets a retention."""
        capitals, premium = floats(self.initial_capitals), max(budget.premium for budget in self.budgets)
        return floats(-capitals - _ROUNDING * (capitals + abs(self.capital) + premium))
