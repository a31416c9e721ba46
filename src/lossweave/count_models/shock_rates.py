"""The shocks that give each pair of lines a wanted rate of shared events, within each line's own rate."""

from typing import NamedTuple

import numpy as np

from lossweave.arrays import Bools, Floats, floats
from lossweave.count_models.base import ROUNDING
from lossweave.count_models.lines import Lines
from lossweave.count_models.subsets import MOST_LINES, best_subsets, nearest_combination
from lossweave.errors import InputError

_STIFFNESS = 1e3
"""The weight of a line's own rate, which must hold, beside that of a correlation."""
_MOST_MEMBERS = 500_000


class Shock(NamedTuple):
    members: tuple[int, ...]
    rate: float


def rates_used(shocks: list[Shock], size: int) -> Floats:
    """The rate at which each line is hit."""
    used = np.zeros(size)
    for members, rate in shocks:
        used[list(members)] += rate
    return used


def nearest_shocks(lines: Lines, capacities: Floats, target: Floats) -> list[Shock]:
    """Shocks on pairs where they suffice, and on more lines where they do not."""
    cluster_sizes = lines.means / capacities
    wanted = lines.symmetric(np.maximum(target / np.outer(cluster_sizes, cluster_sizes), 0.0)[lines.pairs])
    if (wanted.sum(axis=1) <= capacities * (1 + ROUNDING)).all():
        return [Shock((i, j), float(wanted[i, j])) for i, j in np.argwhere(np.triu(wanted)).tolist()]
    shocks = _widest_shocks(np.minimum(wanted, np.minimum.outer(capacities, capacities)))
    if len(lines) <= MOST_LINES and (rates_used(shocks, len(lines)) > capacities * (1 + ROUNDING)).any():
        shocks = _least_squares_shocks(lines, capacities, target)
    room = capacities / np.maximum(rates_used(shocks, len(lines)), capacities)
    return [Shock(members, rate * float(room[list(members)].min())) for members, rate in shocks]


def _widest_shocks(wanted: Floats) -> list[Shock]:
    """Serve the pair that wants least with a shock on as many lines as all want one, and repeat."""
    left, shocks, work = wanted.copy(), [], 0
    while left.any():
        i, j = divmod(int(np.where(left > 0, left, np.inf).argmin()), len(left))
        members, rate, bond = [i, j], float(left[i, j]), np.minimum(left[i], left[j])
        while bond.any():
            members.append(int(bond.argmax()))
            bond = np.minimum(bond, left[members[-1]])
        left[np.ix_(members, members)] -= rate
        left[left <= 1e-12 * wanted] = 0.0
        shocks.append(Shock(tuple(sorted(members)), rate))
        if (work := work + len(left)) > _MOST_MEMBERS:
            raise InputError(
                f"The common_shock model needs more than {len(shocks):,} shocks for this matrix of "
                f"{len(left)} lines. Give `shocks`, or use gaussian."
            )
    return shocks


def _least_squares_shocks(lines: Lines, capacities: Floats, target: Floats) -> list[Shock]:
    """A subset of one line stands for that line's own events, which fill what is left of its rate."""
    size, (first, second) = len(lines), lines.pairs
    per_rate = lines.correlations(np.outer(lines.means / capacities, lines.means / capacities))
    stiffness = _STIFFNESS / capacities

    def columns(subsets: Bools) -> Floats:
        return floats(np.hstack([(subsets[:, first] & subsets[:, second]) * per_rate, subsets * stiffness]).T)

    def promising(residual: Floats) -> Bools:
        form = lines.symmetric(residual[:-size] * per_rate / 2) + np.diag(residual[-size:] * stiffness)
        subsets = best_subsets(form, capacities)
        return subsets[subsets.any(axis=1)]

    goal = np.append(lines.correlations(target), np.full(size, _STIFFNESS))
    subsets, rates = nearest_combination(np.eye(size, dtype=bool), columns, goal, promising)
    return [
        Shock(tuple(np.flatnonzero(subset).tolist()), float(rate))
        for subset, rate in zip(subsets, rates, strict=True)
        if subset.sum() > 1 and rate > 1e-12 * capacities[subset].min()
    ]
