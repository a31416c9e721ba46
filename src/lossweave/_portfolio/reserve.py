"""The claims of earlier years as a risk."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from lossweave._aggregation import AnnualAmounts
from lossweave._arrays import Floats, floats
from lossweave._portfolio.annual import SignedAnnualTotal
from lossweave._portfolio.risk import Growth
from lossweave.distributions.signed import Shifted


@dataclass(frozen=True, eq=False, kw_only=True)
class Reserve(SignedAnnualTotal):
    """Its loss is the year's payments plus the closing best estimate, less what was booked."""

    best_estimate: float
    booked: float
    developed: float = 0.0
    """The part of `booked` that a stress has added since the treaties on it were bought."""
    payments: tuple[float, ...]
    """The share that is paid in each year from this one."""
    emergence: tuple[float, ...]
    """Each year's share of the variance of all future payments."""

    def amounts(self, series: int | None) -> AnnualAmounts:
        return replace(super().amounts(series), held=self.booked, payments=self.payments)

    def revalued(self, factors: Floats) -> Self:
        """With a factor on each year's payments."""
        whole = float(factors @ self.payments)
        return replace(
            self,
            price=self.price * whole,
            best_estimate=self.best_estimate * whole,
            booked=self.booked * whole,
            developed=self.developed + self.booked * (whole - 1),
            payments=tuple((factors * self.payments / whole).tolist()),
        )

    def grown(self, growth: Mapping[str, Growth]) -> Self:
        """It runs off. Each later result has the first one's shape, with mean 0 and its own variance."""
        if not (year := growth[self.name].year):
            return self
        left = self.best_estimate * math.fsum(self.payments[year:])
        spread = math.sqrt(self.emergence[year] / self.emergence[0]) if year < len(self.emergence) else 0.0
        return replace(
            self,
            law=Shifted(self.law.above, -self.law.above.moments().mean),
            price=self.price * spread,
            best_estimate=left,
            booked=left,
            payments=tuple(still_to_pay(self.payments, year).tolist()),
            emergence=self.emergence[year:],
        )


def still_to_pay(payments: Sequence[float] | Floats, years: int) -> Floats:
    """A pattern as it goes on after so many years. Once it has ended, any change is paid at once."""
    rest = floats(payments)[years:]
    return floats(rest / rest.sum()) if rest.sum() > 1e-12 else floats([1.0])
