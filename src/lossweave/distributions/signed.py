"""The law of an annual loss that can be negative, which is a gain.

Each is an amount plus a constant, so that the methods that add up amounts serve for it too.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave.distributions.amount import Amount
from lossweave.distributions.base import Atoms, Distribution, Moments


class Signed(Distribution):
    """A law gives `shift`, `above` and `scaled`. The rest follows, unless a closed form overrides it."""

    @property
    @abstractmethod
    def shift(self) -> float:
        """The lower end; without one, a point so far down that nothing computed notices."""

    @property
    @abstractmethod
    def above(self) -> Amount:
        """The law of X - shift."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """The law of factor × X, for a factor above 0."""

    @property
    def tail_index(self) -> float:
        """Moments exist for orders below this one. The lower tail is always light."""
        return self.above.tail_index

    def cdf(self, x: ArrayLike) -> Floats:
        return self.above.cdf(floats(x) - self.shift)

    def sf(self, x: ArrayLike) -> Floats:
        return self.above.sf(floats(x) - self.shift)

    def ppf(self, p: ArrayLike) -> Floats:
        return self.above.ppf(p) + self.shift

    def isf(self, q: ArrayLike) -> Floats:
        return self.above.isf(q) + self.shift

    def moments(self) -> Moments:
        own = self.above.moments()
        return own._replace(mean=own.mean + self.shift)

    def atoms(self) -> Atoms:
        values, probabilities = self.above.atoms()
        return Atoms(values + self.shift, probabilities)

    def stop_loss(self, x: ArrayLike) -> Floats:
        """E[max(X - x, 0)], for any finite x."""
        excess = floats(x) - self.shift
        return floats(self.above.stop_loss(np.maximum(excess, 0.0)) + np.maximum(-excess, 0.0))


@dataclass(frozen=True)
class Shifted(Signed):
    """An amount plus a constant."""

    amount: Amount
    constant: float

    @property
    def shift(self) -> float:
        return self.constant

    @property
    def above(self) -> Amount:
        return self.amount

    def scaled(self, factor: float) -> Self:
        return type(self)(self.amount.scaled(factor), self.constant * factor)

    def cdf(self, x: ArrayLike) -> Floats:
        return self.amount.cdf(self._excess(x))

    def sf(self, x: ArrayLike) -> Floats:
        return self.amount.sf(self._excess(x))

    def _excess(self, x: ArrayLike) -> Floats:
        """Adding the constant and taking it off again must not round a point mass to its other side."""
        at, values = floats(x), self.amount.atoms().values
        if not values.size:
            return at - self.constant
        nearest = values[np.searchsorted(values + self.constant, at).clip(max=values.size - 1)]
        return np.where(nearest + self.constant == at, nearest, at - self.constant)
