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
        check_probabilities(self.values, self.probabilities)

    def _weighted_values(self) -> tuple[Floats, Floats]:
        values, places = np.unique(self.values, return_inverse=True)
        return values, floats(np.bincount(places, weights=self.probabilities))


def check_probabilities(values: tuple[float, ...], probabilities: tuple[float, ...]) -> None:
    if len(values) != len(probabilities):
        raise InputError(
            f"there are {len(values)} values and {len(probabilities)} probabilities. "
            "Give one probability for each value."
        )
    check_shares(probabilities, "probabilities")
