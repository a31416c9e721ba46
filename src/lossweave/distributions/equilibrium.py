"""The integrated-tail law of an amount, whose density is P(X > x) / E[X].

It is the law of the wait still to come at an arbitrary moment, and of a ladder height in ruin theory.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions.amount import Amount
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.distributions.amounts.lomax import Lomax
from lossweave.distributions.inversion import Inverted
from lossweave.errors import InputError

_LARGEST = 1e290


def equilibrium(amount: Amount) -> Amount:
    """The law with density P(X > x) / E[X].

    >>> equilibrium(Lomax(3, 10))
    Lomax(shape=2.0, scale=10.0)
    """
    if not 0 < (mean := amount.moment(1)) < math.inf:
        raise InputError(
            f"a law with mean {mean:g} has no integrated tail, and so no stationary state. "
            "Use one whose mean is finite and above 0."
        )
    if isinstance(amount, Exponential):
        return amount
    return Lomax(amount.shape - 1, amount.scale) if isinstance(amount, Lomax) else IntegratedTail(amount)


@dataclass(frozen=True)
class IntegratedTail(Inverted):
    base: Amount

    @cached_property
    def _mean(self) -> float:
        return self.base.moment(1)

    @property
    def tail_index(self) -> float:
        return self.base.tail_index - 1

    def scaled(self, factor: float) -> Self:
        return replace(self, base=self.base.scaled(factor))

    def _ends(self) -> tuple[float, float]:
        return 0.0, self._greatest

    @cached_property
    def _greatest(self) -> float:
        return float(self.base.isf(0.0))

    def kinks(self) -> Floats:
        return np.union1d(self.base.kinks(), self.base.ppf(np.zeros(1)))

    def log_pdf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) < 0, -np.inf, self.base.log_sf(x) - math.log(self._mean))

    def cdf(self, x: ArrayLike) -> Floats:
        share = self.base.limited_mean(np.clip(floats(x), 0.0, _LARGEST)) / self._mean
        return np.where(floats(x) >= self._greatest, 1.0, np.minimum(share, 1.0))

    def sf(self, x: ArrayLike) -> Floats:
        share = self.base.stop_loss(np.clip(floats(x), 0.0, _LARGEST)) / self._mean
        return np.where(floats(x) <= 0, 1.0, np.where(floats(x) >= self._greatest, 0.0, share.clip(0.0, 1.0)))

    def moment(self, order: int) -> float:
        return self.base.moment(order + 1) / ((order + 1) * self._mean)
