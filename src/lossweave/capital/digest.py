"""What risk measures need of the simulated years, which is far less than every line's every year."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lossweave import kernels
from lossweave.aggregation import Total
from lossweave.arrays import Floats, Ints, floats

COMMONEST_CONTROL = 0.01
"""A line's own excess serves as a control variate beyond this tail probability at most."""


class LargeYears(NamedTuple):
    years: Ints
    losses: Floats


class Digest(NamedTuple):
    """Of some years that follow one another."""

    start: int
    totals: Floats
    large: list[LargeYears]
    """For each line."""
    crosses: Floats
    """For the second and third moment: the sum of the years' cross terms, and of their squares."""


class Digester:
    def __init__(self, lines: Sequence[Total]) -> None:
        """`lines` is empty where their own distributions are not known."""
        self._cuts = [float(line.law.isf(2 * COMMONEST_CONTROL)) * (1 - 1e-3) for line in lines]
        self._means = np.nan_to_num(floats([line.moments.mean for line in lines]), posinf=0.0)

    def __call__(self, start: int, losses: Floats) -> Digest:
        places = [np.flatnonzero(own > cut) for own, cut in zip(losses, self._cuts, strict=False)]
        large = [LargeYears(start + years, own[years]) for own, years in zip(losses, places, strict=False)]
        cross = kernels.cross_products(losses[: self._means.size], self._means)
        with np.errstate(over="ignore", invalid="ignore"):  # Only where the moment is infinite, and not used.
            crosses = np.column_stack([cross.sum(axis=1), (cross * cross).sum(axis=1)])
        return Digest(start, floats(losses.sum(axis=0)), large, crosses)
