"""The error that a figure takes from premiums which rest on simulated means.

The same paths are followed with the prices at each end of their interval. A figure's interval spans all
three results' own, so it holds however the two kinds of error are related.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._capital import Figure
from lossweave._projection import Budget

_NEGLIGIBLE = 1e-6
"""As a share of the premium. No simulation would show it."""


def repriced(budgets: Sequence[Budget], gains: Floats) -> list[tuple[Budget, ...]]:
    """`gains` has what the error may add to each year's budget, in the direction that raises the surplus."""
    planned = floats(budgets)
    if (np.abs(gains) <= _NEGLIGIBLE * planned).all():
        return []
    ends = np.maximum([planned - gains, planned + gains], 0.0).tolist()
    return [tuple(Budget(*year) for year in own) for own in ends]


def spanning(figures: Iterable[Figure]) -> Figure:
    """The first one's value. It has no bounds if any of them has none."""
    values, lower, upper = floats(list(figures)).T
    return Figure(float(values[0]), float(lower.min()), float(upper.max()))
