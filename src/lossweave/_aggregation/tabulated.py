"""A distribution given by a table of its survival function."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions.base import Atoms, Distribution, Moments

ROUNDING = 1e-8
"""A tail probability this close to a level, relatively, counts as reaching it."""


def never_rising(tails: Floats) -> Floats:
    """Tail probabilities with their rounding error ironed out. If there is none, the same array."""
    if tails[0] <= 1 and tails[-1] >= 0 and (tails[1:] <= tails[:-1]).all():
        return tails
    return floats(np.minimum.accumulate(tails.clip(0.0, 1.0)))


@dataclass(frozen=True, eq=False)
class SurvivalCurve:
    """Straight between its knots. Two knots at one loss make a jump. Losses may be negative."""

    losses: Floats
    tails: Floats

    @classmethod
    def through(cls, losses: Floats, tails: Floats) -> "SurvivalCurve":
        """The curve through computed knots, whose rounding error may have left them out of order."""
        return cls(losses, never_rising(tails))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(np.interp(floats(x), self.losses, self.tails, left=1.0))

    def isf(self, q: ArrayLike) -> Floats:
        tail = floats(q)
        # Without the ends, so that every tail falls between two knots.
        after = self.tails.size - 1 - self.tails[-2:0:-1].searchsorted(tail * (1 + ROUNDING), "right")
        high, start = self.tails[after - 1], self.losses[after - 1]
        drop = high - self.tails[after]
        share = np.minimum(np.maximum(high - tail, 0.0), drop) / np.where(drop > 0, drop, 1.0)
        return floats(start + share * (self.losses[after] - start))

    def stop_loss(self, x: ArrayLike) -> Floats:
        """The area under the curve beyond x."""
        at = floats(x)
        after = np.searchsorted(self.losses, at).clip(max=self.losses.size - 1)
        width = np.maximum(self.losses[after] - at, 0.0)
        return floats(self._areas[after] + width * (self.sf(at) + self.tails[after]) / 2)

    @cached_property
    def _areas(self) -> Floats:
        pieces = np.diff(self.losses) * (self.tails[1:] + self.tails[:-1]) / 2
        return floats(np.append(np.cumsum(pieces[::-1])[::-1], 0.0) + self._area_beyond())

    def _area_beyond(self) -> float:
        """As if the curve went on as the power law through its last two knots."""
        # From the largest gain, if there are gains: a tail that ends near 0 is no heavier for that.
        (near, far), (higher, lower) = self.losses[-2:] - min(self.losses[0], 0.0), self.tails[-2:]
        if not (0 < near < far and 0 < lower < higher):
            return 0.0
        index = math.log(higher / lower) / math.log(far / near)
        return float(far * lower / (index - 1)) if index > 1 else math.inf

    def continued_by(self, other: "SurvivalCurve") -> "SurvivalCurve":
        beyond = slice(other.losses.searchsorted(self.losses[-1], "right"), None)
        return self.through(
            np.append(self.losses, other.losses[beyond]), np.append(self.tails, other.tails[beyond])
        )

    def down_to(self, tail: float) -> "SurvivalCurve":
        """The curve as far as its first knot at or under this tail probability."""
        kept = max(int(np.searchsorted(-self.tails, -tail)) + 1, 2)
        return SurvivalCurve(self.losses[:kept], self.tails[:kept])


@dataclass(frozen=True, eq=False)
class Tabulated(Distribution):
    curve: SurvivalCurve
    exact_moments: Moments

    def sf(self, x: ArrayLike) -> Floats:
        return self.curve.sf(x)

    def cdf(self, x: ArrayLike) -> Floats:
        return 1.0 - self.sf(x)

    def isf(self, q: ArrayLike) -> Floats:
        return self.curve.isf(q)

    def ppf(self, p: ArrayLike) -> Floats:
        return self.isf(1.0 - floats(p))

    def stop_loss(self, x: ArrayLike) -> Floats:
        return self.curve.stop_loss(x)

    def moments(self) -> Moments:
        return self.exact_moments

    def atoms(self) -> Atoms:
        drops = -np.diff(self.curve.tails)
        jumps = (np.diff(self.curve.losses) == 0) & (drops > 0)
        return Atoms(self.curve.losses[1:][jumps], drops[jumps])
