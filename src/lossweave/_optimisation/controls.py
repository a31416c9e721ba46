"""Control variates: what a block lacks of each line's known mean, and of its known far tail.

A far year of a line is nearly one claim, so a programme does to it about what it does to a single claim.
Where it does not, the control only serves less well: its mean is 0 in any case.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from lossweave._aggregation import Total
from lossweave._aggregation.grid import var_and_excess
from lossweave._arrays import Floats, floats
from lossweave._claim_list import ClaimList
from lossweave._evaluation import Position

_CHANCES = np.geomspace(0.2, 2e-10, 28)
"""Of the knots, as shares of the chance beyond the level."""


class Weights(NamedTuple):
    """On `Controls.shortfalls`."""

    recoveries: Floats
    """For each treaty."""
    tail: Floats
    """For the net loss beyond VaR."""


@dataclass(frozen=True, eq=False)
class Controls:
    """Each has a row for each row of claims."""

    means: Floats
    knots: Floats
    excesses: Floats
    """The mean loss beyond each knot; NaN where the line's distribution is not computed."""

    @classmethod
    def of(cls, means: Sequence[float], totals: Sequence[Total | None], level: float) -> Self:
        chances = (1 - level) * _CHANCES
        knots, excesses = np.zeros((2, len(totals), chances.size))
        for row, total in enumerate(totals):
            pairs = [var_and_excess(total.law, own) if total else (0.0, np.nan) for own in chances.tolist()]
            knots[row], excesses[row] = floats(pairs).T
        return cls(floats(means), knots, excesses * chances)

    def shortfalls(self, losses: Floats) -> Floats:
        """Rows × the mean and then each knot: the known value less that of these years."""
        found = np.zeros((self.means.size, 1 + _CHANCES.size))
        for row, (own, knots) in enumerate(zip(losses, self.knots, strict=False)):
            beyond = np.maximum(own[own > knots[0]] - knots[:, None], 0.0).sum(axis=1) / own.size
            found[row] = self.means[row] - own.mean(), *np.nan_to_num(self.excesses[row] - beyond)
        return found

    def weights(self, position: Position) -> Weights:
        rows, size = self.knots.shape
        slopes = np.zeros((len(position.treaties), rows, 1 + size))
        if position.programme:
            # A tiny claim, then each knot.
            amounts = np.column_stack([np.full(rows, 1e-30), self.knots.clip(1e-30)])
            claims = np.eye(len(position.portfolio.leaves), rows)[:, :, None] * amounts
            taken = position.programme.apply(ClaimList.of_totals(claims.reshape(len(claims), -1))).recoveries
            taken, steps = taken.reshape(slopes.shape), np.diff(amounts[:, 1:])
            is_proportional = floats([own.terms.is_proportional for own in position.treaties])
            slopes[:, :, 0] = is_proportional[:, None] * taken[:, :, 0] / amounts[:, 0]
            slopes[:, :, 1:-1] = (np.diff(taken[:, :, 1:]) / np.where(steps > 0, steps, np.inf)).clip(0, 1)
            slopes[:, :, -1] = huge = position.ceded_of_huge_claims[:, :rows]
            # With no variance, the large claims make the noise under the first knot too.
            slopes[:, :, 0] = np.where(position.portfolio.tail_indices[:rows] <= 2, huge, slopes[:, :, 0])
        kept = 1 - slopes.sum(axis=0)
        kept[:, 0] = 0.0
        return Weights(floats(np.diff(slopes, prepend=0.0)), floats(np.diff(kept, prepend=0.0)))
