"""What every reserving method gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave.errors import InputError
from lossweave.reserving.law import Law

LEVELS = floats((np.arange(1000) + 0.5) / 1000)
_RAREST = 1e-7
View = Literal["ultimate", "one_year"]
"""All future payments; or next year's payments plus the best estimate at its end."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """All amounts are undiscounted. The mean of each view is the best estimate."""

    reserves: Floats
    """The best estimate of each origin."""
    payments: Floats
    """Their sum by future year."""
    latest: Floats
    """What each origin has paid; with no paid triangle, what it has incurred."""
    std_ultimate: Floats
    """Of each origin."""
    std_one_year: Floats
    """Of each origin."""
    emergence: Floats
    """Each future year's share of the ultimate view's variance."""
    laws: Mapping[View, Law]
    warnings: tuple[str, ...] = ()
    times: Floats | None = None
    """Of each origin, in years after the first. Without them, origins are a year apart."""

    @property
    def best_estimate(self) -> float:
        return float(self.reserves.sum())

    @property
    def ultimates(self) -> Floats:
        """Of each origin."""
        return floats(self.latest + self.reserves)

    @property
    def ultimate(self) -> Floats:
        """Of all future payments: the quantiles at 0.0005, 0.0015 and so on to 0.9995."""
        return self.quantiles(LEVELS)

    @property
    def one_year(self) -> Floats:
        """The same of next year's payments plus the best estimate at its end."""
        return self.quantiles(LEVELS, "one_year")

    def total_std(self, view: View = "ultimate") -> float:
        return self._law(view).std

    def quantiles(self, levels: ArrayLike, view: View = "ultimate") -> Floats:
        chances = floats(levels)
        # A level of 1e-7 may come back from its normal score a rounding error short.
        for level in chances[~(np.minimum(chances, 1 - chances) >= 0.999 * _RAREST)][:1]:
            raise InputError(f"A reserve's levels run from {_RAREST:g} to 1 - {_RAREST:g}, not {level:g}.")
        return self._law(view).quantiles(chances)

    def quantile(self, level: float, view: View = "ultimate") -> float:
        return float(self.quantiles([level], view)[0])

    def risk_adjustment(self, confidence: float) -> float:
        """What the reserve needs above its best estimate to be enough with this chance."""
        return self.quantile(confidence) - self.best_estimate

    def discounted(self, rates: ArrayLike) -> float:
        """The present value of the payments, each at the middle of its year.

        Args:
            rates: One yearly rate, or the spot rate for each future year. The last holds for all later ones.
        """
        spot, years = np.atleast_1d(floats(rates)), np.arange(self.payments.size)
        if spot.ndim > 1 or not spot.size or not (np.isfinite(spot) & (spot > -1)).all():
            raise InputError("`rates` is a yearly rate above -1, or a list with one for each future year.")
        return float(self.payments @ (1 + spot[years.clip(max=spot.size - 1)]) ** -(years + 0.5))

    def _law(self, view: View) -> Law:
        if view not in self.laws:
            raise InputError(f'`view` is "ultimate" or "one_year", not {view!r}.')
        return self.laws[view]


def emergence(first: float, std_by_year: Floats) -> Floats:
    """The first year has this share of the variance, and the later ones the rest, by these errors."""
    later = std_by_year[1:] ** 2
    if first >= 1 or not later.any():
        return floats([1.0] if first > 1 - 1e-12 else [first, 1 - first])
    return floats(np.append(first, (1 - first) * later / later.sum()))
