"""Sums over all pairs of periods, from which Kendall's tau and Spearman's rho follow for every two lines.

A period's place in its line is an interval. Two periods have a sign: the chance that the first is placed
higher, less that of the reverse. Each pair of periods is visited once for all the jackknife's replicates.
"""

from itertools import combinations_with_replacement

import numpy as np

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._compiled import compiled

_LEAST_WIDTH = 1e-5


class Concordance:
    """`low` and `high` have a row for each period. A mask `kept` leaves out one whole group, or none."""

    def __init__(self, low: Floats, high: Floats, groups: Ints) -> None:
        high = np.maximum(high, low + _LEAST_WIDTH)
        labels, self._groups = np.unique(groups, return_inverse=True)
        count, lines = labels.size, low.shape[1]
        # By the group left out, and last for none. Only adding keeps a line that never varies at exactly 0.
        self._products = np.zeros((count + 1, lines, lines))
        self._sums = np.zeros((count, *low.shape))
        for first, second in combinations_with_replacement(range(count), 2):
            rows, others = self._groups == first, self._groups == second
            signs = _signs(low[rows], high[rows], low[others], high[others])
            self._sums[first, others], self._sums[second, rows] = -signs.sum(axis=0), signs.sum(axis=1)
            flat = signs.reshape(-1, lines)
            products = (1 if first == second else 2) * (flat.T @ flat)
            for left_out in set(range(count + 1)) - {first, second}:
                self._products[left_out] += products

    def products(self, kept: Bools) -> Floats:
        """For each two lines, the sum of the products of their signs."""
        return floats(self._products[-1 if kept.all() else self._groups[~kept][0]])

    def centred_ranks(self, kept: Bools) -> Floats:
        """The kept periods' mid-ranks among themselves, from -1/2 to 1/2."""
        return floats(self._sums[np.unique(self._groups[kept])].sum(axis=0)[kept] / (2 * kept.sum()))


@compiled
def _signs(low: Floats, high: Floats, other_low: Floats, other_high: Floats) -> Floats:
    """Periods × other periods × lines. The sign, integrated twice, is x|x| / 2."""
    signs = np.empty((len(low), len(other_low), low.shape[1]))
    for i in range(len(low)):
        for j in range(len(other_low)):
            for line in range(low.shape[1]):
                a, b, c, d = low[i, line], high[i, line], other_low[j, line], other_high[j, line]
                outer = (b - c) * abs(b - c) + (a - d) * abs(a - d)
                inner = (b - d) * abs(b - d) + (a - c) * abs(a - c)
                overlapping = (outer - inner) / max(2 * (b - a) * (d - c), 1e-300)  # Spares a test for 0.
                signs[i, j, line] = 1.0 if a >= d else -1.0 if b <= c else overlapping
    return signs
