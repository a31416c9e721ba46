"""Discrete: each of `values` has the probability at the same place in `probabilities`."""

from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave.distributions.finite import FiniteFamily
from lossweave.distributions.parameters import NON_NEGATIVE, PROBABILITY, check_shares, parameter
from lossweave.errors import InputError


@dataclass(frozen=True)
class Discrete(FiniteFamily):
    family = "discrete"
    values: tuple[float, ...] = parameter(NON_NEGATIVE, kind="numbers", currency=1)
    probabilities: tuple[float, ...] = parameter(PROBABILITY, kind="numbers")

    def _check_together(self) -> None:
        if len(self.values) != len(self.probabilities):
            raise InputError(
                f"there are {len(self.values)} values and {len(self.probabilities)} probabilities. "
                "Give one probability for each value."
            )
        check_shares(self.probabilities, "probabilities")

    def _weighted_values(self) -> tuple[Floats, Floats]:
        values, places = np.unique(self.values, return_inverse=True)
        return values, floats(np.bincount(places, weights=self.probabilities))
