"""One claim's mean excess over each point of a lattice, which is the tail of its ladder height.

The survival function is read once, into a polynomial between each two of the claim's knots, because many
lattices ask for it and a mixture of hundreds of laws is slow to answer.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.polynomial import legendre

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Amount
from lossweave.distributions.quadrature import SHORT_RULE, Rule

Rounding = Literal["mean", "lower", "upper"]

_RULE = legendre.leggauss(8)
_TO_POWERS = np.linalg.inv(np.vander(_RULE[0]))
_FEWEST_POINTS, _MOST_KEPT_POINTS = 2**10, 2**12
_WIDE_CELLS = 32
"""Only so near 0 is a cell wide enough, beside the scale of the tail, to need the longer rule."""


@dataclass(frozen=True, eq=False)
class Ladders:
    claim: Amount
    _kept: dict[tuple[float, int], Floats] = field(default_factory=dict, repr=False)

    def on_lattice(self, step: float, points: int, rounding: Rounding) -> Floats:
        """With `mean` it is the average over each cell, so a short lattice can be read from a finer one."""
        if rounding != "mean":
            beyond, _ = self._integrals(step, points)
            return beyond[1:] if rounding == "lower" else beyond[:-1]
        if points < _FEWEST_POINTS:
            finer = self.on_lattice(step / 2, 2 * points, rounding)
            return (finer[::2] + finer[1::2]) / 2
        # A search for the capital or the premium asks for short ones again.
        kept = self._kept if points <= _MOST_KEPT_POINTS else {}
        if (step, points) not in kept:
            beyond, carried = self._integrals(step, points)
            kept[step, points] = beyond[1:] + carried
        return kept[step, points]

    def _integrals(self, step: float, points: int) -> tuple[Floats, Floats]:
        """The mean excess over each edge, and what keeping the mean moves to each cell's upper edge."""
        knots, end = self.claim.knots, step * points
        inside = min(end, float(knots[-1]))
        ends = np.unique(np.concatenate([np.arange(0.0, inside, step), knots[knots < inside], [inside]]))
        near = min(int(np.searchsorted(ends, _WIDE_CELLS * step)), ends.size - 1)
        parts = self._pieces(ends[: near + 1], step, _RULE), self._pieces(ends[near:], step, SHORT_RULE)
        cells = (ends[:-1] / step).astype(np.int64)
        layers, carried = (floats(np.bincount(cells, own, points)) for own in np.hstack(parts))
        return floats(np.cumsum(np.append(self.claim.stop_loss(end), layers[::-1]))[::-1]), carried

    def _pieces(self, ends: Floats, step: float, rule: Rule) -> Floats:
        """The integrals of the survival function, and of that times the share of its cell that is passed."""
        lows, widths = ends[:-1], np.diff(ends)
        offsets = widths * (1 + rule[0][:, None]) / 2
        knots = self.claim.knots
        places = np.searchsorted(knots, lows, side="right") - 1
        t = 2 * (lows - knots[places] + offsets) / np.diff(knots)[places] - 1
        tails = np.zeros_like(t)
        for coefficients in self._polynomials:
            tails *= t
            tails += coefficients[places]
        passed = (lows % step + offsets) / step
        return floats([rule[1] @ tails, rule[1] @ (tails * passed)]) * widths / 2

    @cached_property
    def _polynomials(self) -> Floats:
        """A row for each power, from the highest, of a variable that runs from -1 to 1 between two knots."""
        knots = self.claim.knots
        return floats(_TO_POWERS @ self.claim.sf(knots[:-1] + np.diff(knots) * (1 + _RULE[0][:, None]) / 2))
