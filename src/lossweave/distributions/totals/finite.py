"""The `discrete` and `empirical` families where some values are negative."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions.amount import Amount
from lossweave.distributions.amounts.discrete import Discrete, check_probabilities
from lossweave.distributions.amounts.empirical import Empirical
from lossweave.distributions.base import Atoms, Moments
from lossweave.distributions.parameters import PROBABILITY, REAL, Family, parameter
from lossweave.distributions.signed import Signed
from lossweave.distributions.steps import Steps


@dataclass(frozen=True)
class SignedFinite(Family, Signed):
    """It has a table of its own, so that its quantiles are the given values to the last digit."""

    values: tuple[float, ...] = parameter(REAL, kind="numbers", currency=1)

    @property
    def _weights(self) -> tuple[float, ...] | None:
        """None where the values are equally likely."""
        return None

    @cached_property
    def _steps(self) -> Steps:
        values, places = np.unique(self.values, return_inverse=True)
        return Steps(values, floats(np.bincount(places, self._weights)))

    @property
    def shift(self) -> float:
        return float(self.atoms().values[0])

    def scaled(self, factor: float) -> Self:
        return replace(self, values=tuple((floats(self.values) * factor).tolist()))

    def atoms(self) -> Atoms:
        return self._steps.atoms

    def cdf(self, x: ArrayLike) -> Floats:
        return self._steps.cdf(x)

    def sf(self, x: ArrayLike) -> Floats:
        return self._steps.sf(x)

    def ppf(self, p: ArrayLike) -> Floats:
        return self._steps.ppf(p)

    def isf(self, q: ArrayLike) -> Floats:
        return self._steps.isf(q)

    def moments(self) -> Moments:
        return Moments.from_atoms(self.atoms())


@dataclass(frozen=True)
class SignedDiscrete(SignedFinite):
    family = "discrete"
    probabilities: tuple[float, ...] = parameter(PROBABILITY, kind="numbers")

    def _check_together(self) -> None:
        check_probabilities(self.values, self.probabilities)

    @property
    def _weights(self) -> tuple[float, ...]:
        return self.probabilities

    @cached_property
    def above(self) -> Amount:
        values, probabilities = self.atoms()
        return Discrete(tuple((values - self.shift).tolist()), tuple(probabilities.tolist()))


@dataclass(frozen=True)
class SignedEmpirical(SignedFinite):
    family = "empirical"

    @cached_property
    def above(self) -> Amount:
        return Empirical(tuple((floats(self.values) - self.shift).tolist()))
