"""The shocks whose correlations are nearest to a target, within each line's own rate of events."""

import numpy as np

from lossweave._arrays import Bools, Floats, floats
from lossweave.count_models.base import ROUNDING
from lossweave.count_models.lines import Lines
from lossweave.count_models.shock import Shock, pair_shocks, rates_used
from lossweave.count_models.shock_search import searched_shocks
from lossweave.count_models.subsets import MOST_LINES, best_subsets, nearest_combination

_STIFFNESS = 1e3
"""The weight of a line's own rate, which must hold, beside that of a correlation."""


def nearest_shocks(lines: Lines, capacities: Floats, target: Floats) -> list[Shock]:
    """Shocks on pairs where they suffice, else one shock for all where that does, else any."""
    cluster_sizes = lines.means / capacities
    per_rate, wanted = lines.correlations(np.outer(cluster_sizes, cluster_sizes)), lines.correlations(target)
    rates = lines.symmetric(np.maximum(wanted / per_rate, 0.0))
    if (rates.sum(axis=1) <= capacities * (1 + ROUNDING)).all():
        return pair_shocks(rates)
    if (single := _single_shock(rates)) and (
        rates_used([single], len(lines)) <= capacities * (1 + ROUNDING)
    ).all():
        return [single]
    solve = _least_squares_shocks if len(lines) <= MOST_LINES else searched_shocks
    shocks = solve(lines, capacities, per_rate, wanted)
    # Both hold the lines' rates by a penalty, which leaves a slight overdraft.
    room = capacities / np.maximum(rates_used(shocks, len(lines)), capacities)
    return [shock._replace(rate=shock.rate * float(room[shock.members].min())) for shock in shocks]


def _single_shock(rates: Floats) -> Shock | None:
    """There is one where the rates are products a_i a_j, as one correlation for all pairs makes them."""
    joined = rates.any(axis=1)
    size = int(joined.sum())
    among = rates[np.ix_(joined, joined)] + np.eye(size)
    if size < 3 or not among.all():
        return None
    log_sums, factors = np.log(among).sum(axis=1), np.zeros(len(rates))
    factors[joined] = np.exp((log_sums - log_sums.sum() / (2 * size - 2)) / (size - 2))
    if not np.allclose(np.triu(np.outer(factors, factors), 1), np.triu(rates), rtol=ROUNDING, atol=0):
        return None
    return Shock.by_chances((factors / factors.max()).round(13), factors.max() ** 2)


def _least_squares_shocks(lines: Lines, capacities: Floats, per_rate: Floats, wanted: Floats) -> list[Shock]:
    """A subset of one line stands for that line's own events, which fill what is left of its rate."""
    size, (first, second) = len(lines), lines.pairs
    stiffness = _STIFFNESS / capacities

    def columns(subsets: Bools) -> Floats:
        return floats(np.hstack([(subsets[:, first] & subsets[:, second]) * per_rate, subsets * stiffness]).T)

    def promising(residual: Floats) -> Bools:
        form = lines.symmetric(residual[:-size] * per_rate / 2) + np.diag(residual[-size:] * stiffness)
        subsets = best_subsets(form, capacities)
        return subsets[subsets.any(axis=1)]

    goal = np.append(wanted, np.full(size, _STIFFNESS))
    subsets, rates = nearest_combination(np.eye(size, dtype=bool), columns, goal, promising)
    return [
        Shock.by_chances(floats(subset), rate)
        for subset, rate in zip(subsets, rates, strict=True)
        if subset.sum() > 1 and rate > 1e-12 * capacities[subset].min()
    ]
