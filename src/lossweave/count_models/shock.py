"""A Poisson stream of events that several lines share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats


class Shock(NamedTuple):
    members: list[int]
    rate: float
    chances: list[float]
    """That an event hits each member, independently of the others."""

    @classmethod
    def certain(cls, members: Sequence[int], rate: float) -> "Shock":
        return cls(list(members), float(rate), [1.0] * len(members))

    @classmethod
    def by_chances(cls, chances: Floats, rate: float) -> "Shock":
        """From a chance for every line, which is 0 for those left out."""
        return cls(np.flatnonzero(chances).tolist(), float(rate), chances[chances > 0].tolist())


def rates_used(shocks: Sequence[Shock], size: int) -> Floats:
    """The rate at which each line is hit."""
    used = np.zeros(size)
    for members, rate, chances in shocks:
        used[members] += rate * floats(chances)
    return used


def joint_rates(shocks: Sequence[Shock], size: int) -> Floats:
    """The rate at which each two lines are hit at once."""
    rates = np.zeros((size, size))
    for members, rate, chances in shocks:
        rates[np.ix_(members, members)] += rate * np.outer(chances, chances)
    return rates


def pair_shocks(rates: Floats) -> list[Shock]:
    return [Shock.certain((i, j), rates[i, j]) for i, j in np.argwhere(np.triu(rates, 1) > 0).tolist()]
