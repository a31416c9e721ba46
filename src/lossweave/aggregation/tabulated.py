"""A distribution given by a table of its survival function."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave.arrays import Floats, floats
from lossweave.distributions import Atoms, Distribution, Moments

_ROUNDING = 1e-8
"""A tail probability this close to a level, relatively, counts as reaching it."""


@dataclass(frozen=True, eq=False)
class SurvivalCurve:
    """Straight between its knots. Two knots at one loss make a jump."""

    losses: Floats
    tails: Floats

    @classmethod
    def through(cls, losses: Floats, tails: Floats) -> "SurvivalCurve":
        """The curve through computed knots, whose rounding error may have left them out of order."""
        return cls(losses, floats(np.minimum.accumulate(tails.clip(0.0, 1.0))))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(np.interp(floats(x), self.losses, self.tails, left=1.0))

    def isf(self, q: ArrayLike) -> Floats:
        tail = floats(q)
        after = np.searchsorted(-self.tails, -tail * (1 + _ROUNDING)).clip(1, self.tails.size - 1)
        high, low = self.tails[after - 1], self.tails[after]
        share = np.divide(high - tail, high - low, out=np.zeros_like(tail), where=high > low).clip(0.0, 1.0)
        return floats(self.losses[after - 1] + share * (self.losses[after] - self.losses[after - 1]))

    def continued_by(self, other: "SurvivalCurve") -> "SurvivalCurve":
        beyond = other.losses > self.losses[-1]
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

    def moments(self) -> Moments:
        return self.exact_moments

    def atoms(self) -> Atoms:
        drops = -np.diff(self.curve.tails)
        jumps = (np.diff(self.curve.losses) == 0) & (drops > 0)
        return Atoms(self.curve.losses[1:][jumps], drops[jumps])
