"""What is worked out from each part of the simulated years while it is still in the processor's cache."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import BLOCK_YEARS, Total
from lossweave._aggregation.totals import largest_gain
from lossweave._arrays import Floats, Ints, floats
from lossweave._capital.controls import COMMONEST, LargeYears
from lossweave._compiled import compiled

_LANES = 256


class Digest(NamedTuple):
    """Of some years that follow one another."""

    start: int
    totals: Floats
    large: list[LargeYears]
    """For each line."""
    crosses: Floats
    """For the second and third moment: the sum of the years' cross terms, and of their squares."""

    @classmethod
    def joined(cls, parts: Sequence["Digest"]) -> "Digest":
        """Its `crosses` has an entry for each block."""
        large = [
            LargeYears(
                np.concatenate([each.years for each in own]), np.concatenate([each.losses for each in own])
            )
            for own in zip(*(part.large for part in parts), strict=True)
        ]
        crosses = np.zeros((parts[-1].start // BLOCK_YEARS + 1, 2, 2))
        with np.errstate(invalid="ignore", over="ignore"):
            np.add.at(
                crosses, [part.start // BLOCK_YEARS for part in parts], [part.crosses for part in parts]
            )
        return cls(0, np.concatenate([part.totals for part in parts]), large, crosses)


def _cut(line: Total) -> float:
    """Safely under any quantile at which a control starts."""
    return float(line.law.isf(2 * COMMONEST)) * (1 - 1e-3) - 1e-3 * largest_gain(line.law)


class Digester:
    def __init__(self, lines: Sequence[Total | None]) -> None:
        """None stands for a line whose own distribution is not known."""
        self._cuts = floats([_cut(line) if line else np.inf for line in lines])
        self._means = np.nan_to_num(floats([line.moments.mean if line else 0 for line in lines]), posinf=0.0)

    def __call__(self, start: int, losses: Floats) -> Digest:
        totals, crosses = _totals_and_crosses(losses, self._means)
        ends, years, amounts = _beyond_cuts(losses, self._cuts, start)
        large = [LargeYears(years[a:b], amounts[a:b]) for a, b in pairwise(ends.tolist())]
        with np.errstate(over="ignore", invalid="ignore"):  # Only where the moment is infinite, and not used.
            return Digest(start, totals, large, crosses.sum(axis=2))


@compiled
def _totals_and_crosses(losses: Floats, means: Floats) -> tuple[Floats, Floats]:
    """A cross term is the second or third power of the total's deviation, less those of its lines'.

    They are added up in lanes, along the last axis, so that the order of additions is the same everywhere.
    """
    totals, crosses = np.zeros(losses.shape[1]), np.zeros((2, 2, _LANES))
    for start in range(0, totals.size, _LANES):
        total, powers = totals[start : start + _LANES], np.zeros((3, _LANES))
        first, second, third = powers[0], powers[1], powers[2]
        for line in range(len(losses)):
            own, mean = losses[line, start : start + _LANES], means[line]
            for k in range(total.size):
                # Built up line by line, so that no large power is subtracted from another.
                gap = own[k] - mean
                third[k] += 3 * gap * first[k] * (first[k] + gap)
                second[k] += 2 * gap * first[k]
                first[k] += gap
            for k in range(total.size):
                total[k] += own[k]
        for moment in range(2):
            for k in range(_LANES):
                crosses[moment, 0, k] += powers[moment + 1, k]
                crosses[moment, 1, k] += powers[moment + 1, k] ** 2
    return totals, crosses


@compiled
def _beyond_cuts(losses: Floats, cuts: Floats, start: int) -> tuple[Ints, Ints, Floats]:
    """Where each line's entries begin and end, and their years and losses."""
    ends = np.zeros(len(losses) + 1, np.int64)
    for line in range(len(losses)):
        own, cut, number = losses[line], cuts[line], ends[line]
        for k in range(own.size):
            number += own[k] > cut
        ends[line + 1] = number
    years, amounts = np.empty(ends[-1], np.int64), np.empty(ends[-1])
    for line in range(len(losses)):
        own, cut, place = losses[line], cuts[line], ends[line]
        for k in range(own.size):
            if own[k] > cut:
                years[place], amounts[place], place = start + k, own[k], place + 1
    return ends, years, amounts
