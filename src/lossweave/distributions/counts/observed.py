"""A count with the chances that a table of years shows. No model file can name it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Complexes, Floats, floats
from lossweave.distributions.base import Atoms, Moments
from lossweave.distributions.count import Count
from lossweave.distributions.parameters import PROBABILITY, parameter


@dataclass(frozen=True)
class Observed(Count):
    family = "observed"
    probabilities: tuple[float, ...] = parameter(PROBABILITY, kind="numbers")
    """Of 0, 1, 2 and so on."""

    def log_pmf(self, n: ArrayLike) -> Floats:
        chances = np.interp(floats(n), np.arange(len(self.probabilities)), self.probabilities, 0, 0)
        with np.errstate(divide="ignore"):
            return floats(np.log(chances * (floats(n) % 1 == 0)))

    def moments(self) -> Moments:
        return Moments.from_atoms(Atoms(floats(range(len(self.probabilities))), floats(self.probabilities)))

    def factorial_cgf(self, t: Complexes) -> Complexes:
        return np.asarray(np.log(np.polyval(self.probabilities[::-1], 1 + t)), np.complex128)

    def _span(self) -> tuple[int, int]:
        return 0, len(self.probabilities) - 1
