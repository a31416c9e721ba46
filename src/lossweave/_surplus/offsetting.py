"""The wider error of simulated paths where a copula makes risks' totals offset each other.

A block's years are drawn for each member alone and are then reordered. That changes no member's sample, so a
whole block's mean errs as it would with no group on totals, however little the book's total varies.
"""

import math
from collections.abc import Sequence

from lossweave._capital import Figure
from lossweave._evaluation import Evaluated
from lossweave._portfolio import Portfolio
from lossweave._streams import BLOCK_YEARS


def error_factor(run: Evaluated, paths: int) -> float:
    """The error of a mean loss, over that with independent paths. It is taken as 1 where it is less."""
    if not run.portfolio.joins_totals:
        return 1.0
    ratio = 1.0
    for basis in {"gross", run.position.net_basis}:
        apart = math.hypot(*(_deviation(run, basis, names) for names in _drawn_together(run.portfolio)))
        if 0 < (together := run.figure(basis, "std").value) < apart < math.inf:
            ratio = max(ratio, apart / together)
    return math.sqrt(1 + min(paths / BLOCK_YEARS, 1.0) * (ratio**2 - 1))


def widened(figure: Figure, factor: float, least: float = -math.inf, most: float = math.inf) -> Figure:
    if factor == 1 or not math.isfinite(figure.value):
        return figure
    value, lower, upper = figure
    return Figure(
        value, max(value + factor * (lower - value), least), min(value + factor * (upper - value), most)
    )


def _drawn_together(portfolio: Portfolio) -> list[list[str]]:
    """The sets of leaves that are independent of each other before any reordering."""
    groups = (group for group in portfolio.scenarios.groups if group.on != "totals")
    joined = [[leaf.name for leaf in group.leaves] for group in groups]
    return joined + [[name] for name in portfolio.names if not any(name in own for own in joined)]


def _deviation(run: Evaluated, basis: str, names: Sequence[str]) -> float:
    """Of these leaves' sum. That of their own is its upper bound."""
    most = sum(run.figure(basis, "std", part=name).value for name in names)
    if len(names) == 1 or math.isinf(most) or (simulated := run.results.simulation) is None:
        return most
    return float(simulated.first_losses(basis, [run.portfolio.names.index(name) for name in names]).std())
