"""What moves a plan from year to year beside its losses: the cycle, the SCR and the rules that watch it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._projection.sheet import Tax


@dataclass(frozen=True)
class Cycle:
    """The log premium rate as an AR(2) process, whose swings have this period and fade by this damping."""

    std: float = 0.0
    period: float = 7.0
    damping: float = 0.8
    start: float = 0.0

    def opening(self, paths: int) -> Floats:
        """The first year's log rate, and the year's before."""
        return np.full((2, paths), math.log1p(self.start))

    def stepped(self, state: Floats, normals: Floats | float) -> Floats:
        first, second = self._weights
        return floats([first * state[0] + second * state[1] + self._shock * normals, state[0]])

    def factor(self, state: Floats, shocks: int) -> Floats:
        """On the planned premium, after so many random steps. With a `start` of 0 its mean is 1."""
        effects = [0.0, 1.0]
        for _ in range(shocks):
            effects.append(float(np.dot(self._weights, effects[:-3:-1])))
        variance = self._shock**2 * math.fsum(own**2 for own in effects[: shocks + 1])
        return floats(np.exp(state[0] - variance / 2) / (1 + self.start))

    @cached_property
    def _weights(self) -> tuple[float, float]:
        return 2 * self.damping * math.cos(2 * math.pi / self.period), -(self.damping**2)

    @cached_property
    def _shock(self) -> float:
        first, second = self._weights
        return self.std * math.sqrt((1 + second) * ((1 - second) ** 2 - first**2) / (1 - second))


BUSINESS, RESERVES, MARKET, EQUITIES = range(4)
"""The parts of a later SCR. The first has claims, default and operational losses; the last, property too."""


class Requirement(NamedTuple):
    """A later SCR: each part's mean and capital grow with its volume, and the capitals are joined again."""

    means: Floats
    """Before any premium."""
    products: Floats
    """Of each two parts' capitals and their correlation."""
    per_unpaid: float
    """The volume of a unit of unpaid claims."""
    tax: Tax
    growth: Floats
    """Of the expected claims, in the year that follows each year's end."""
    margins: Floats
    """What that year's budget leaves for claims."""
    earned: Floats
    """The part of it that follows the premium rates."""

    def after(
        self, year: int, rates: Floats, unpaid: Floats, invested: Floats, at_risk: Floats | float
    ) -> Floats:
        """`rates` is the cycle's expected factor on the next year's premium."""
        parts = self.growth[year], self.per_unpaid * np.maximum(unpaid, 0.0), invested, invested * at_risk
        volumes = floats(np.broadcast_arrays(*parts))
        capital = np.sqrt(np.einsum("ap,ab,bp->p", volumes, self.products, volumes).clip(0))
        budget = self.margins[year] + self.earned[year] * (rates - 1)
        loss = np.einsum("a,ap->p", self.means, volumes) + capital - budget
        return floats(np.maximum(self.tax.loss_after(loss), 0.0))


class Rules(NamedTuple):
    """Each is a solvency ratio."""

    dividend_above: float | None = None
    raise_below: float | None = None
    raise_to: float | None = None
    derisk_below: float | None = None

    def dividend(self, surplus: Floats, scr: Floats) -> Floats:
        if self.dividend_above is None:
            return np.zeros(surplus.size)
        return floats(np.maximum(surplus - self.dividend_above * scr, 0.0))

    def raised(self, surplus: Floats, scr: Floats) -> Floats:
        if self.raise_below is None:
            return np.zeros(surplus.size)
        return np.where(
            surplus < self.raise_below * scr, (self.raise_to or self.raise_below) * scr - surplus, 0.0
        )

    def at_risk(self, surplus: Floats, scr: Floats) -> Floats:
        """The share of the equities and property that is held in the next year."""
        return (
            np.ones(surplus.size) if self.derisk_below is None else floats(surplus >= self.derisk_below * scr)
        )


def ratio(own_funds: Floats, scr: Floats) -> Floats:
    """Infinite where no capital is required."""
    return floats(np.divide(own_funds, scr, out=np.copysign(np.inf, own_funds), where=scr > 0))
