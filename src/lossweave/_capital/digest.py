"""What is worked out from each part of the simulated years while it is still in the processor's cache."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lossweave import _kernels
from lossweave._aggregation import BLOCK_YEARS, Total
from lossweave._aggregation.totals import largest_gain
from lossweave._arrays import Floats, floats
from lossweave._capital.controls import COMMONEST, LargeYears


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
        self._cuts = [_cut(line) if line else np.inf for line in lines]
        self._means = np.nan_to_num(floats([line.moments.mean if line else 0 for line in lines]), posinf=0.0)

    def __call__(self, start: int, losses: Floats) -> Digest:
        places = [np.flatnonzero(own > cut) for own, cut in zip(losses, self._cuts, strict=True)]
        large = [LargeYears(start + years, own[years]) for own, years in zip(losses, places, strict=True)]
        cross = _kernels.cross_products(losses, self._means)
        with np.errstate(over="ignore", invalid="ignore"):  # Only where the moment is infinite, and not used.
            crosses = np.column_stack([cross.sum(axis=1), (cross * cross).sum(axis=1)])
        return Digest(start, floats(losses.sum(axis=0)), large, crosses)
