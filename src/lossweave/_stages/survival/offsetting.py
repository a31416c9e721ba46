"""The wider error of simulated paths where a copula makes the lines' totals offset each other.

A block's years are drawn for each line alone and are then reordered. That changes no line's sample, so a
whole block's mean errs as it would with independent lines, however little the book's total varies.
"""

import math

from lossweave._capital import Figure
from lossweave._stages.baseline import Baseline
from lossweave._streams import BLOCK_YEARS


def error_factor(baseline: Baseline, paths: int) -> float:
    """The error of a mean loss, over that with independent paths. It is taken as 1 where it is less."""
    joint = baseline.joint
    if not joint.joins_totals:
        return 1.0
    ratio = 1.0
    for basis in {"gross", joint.bases[-1]}:
        apart = math.hypot(*(baseline.figure(basis, "std", line=name).value for name in joint.names))
        if 0 < (together := baseline.figure(basis, "std").value) < apart < math.inf:
            ratio = max(ratio, apart / together)
    return math.sqrt(1 + min(paths / BLOCK_YEARS, 1.0) * (ratio**2 - 1))


def widened(figure: Figure, factor: float, least: float = -math.inf, most: float = math.inf) -> Figure:
    if factor == 1 or not math.isfinite(figure.value):
        return figure
    value, lower, upper = figure
    return Figure(
        value, max(value + factor * (lower - value), least), min(value + factor * (upper - value), most)
    )
