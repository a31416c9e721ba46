"""The law of one event's loss in a table, with its secondary uncertainty.

A loss with a standard deviation has a beta law on its exposure, or a gamma law if that has no end.
"""

import numpy as np
from scipy import special

from lossweave._aggregation.loss_tables import Losses, in_runs
from lossweave._arrays import Floats, floats
from lossweave.distributions.amounts.discrete import Discrete

NO_END = 1e9
"""An exposure of so many times the mean gives the gamma law."""
_MOST_VALUES, _MOST_LAWS, _ON_THEIR_OWN, _POINTS = 20_000, 2500, 500, 1500


def event_law(table: Losses) -> Discrete:
    means, rates = table.losses, table.rates
    felt = (means > 0) & (rates > 0)
    if table.stds is None or table.exposures is None or not (spread := felt & (table.stds > 0)).any():
        return gathered(means[felt], rates[felt])
    points, masses = _mixture(
        *_alike(means[spread], table.stds[spread], table.exposures[spread], rates[spread])
    )
    return gathered(np.append(points, means[felt & ~spread]), np.append(masses, rates[felt & ~spread]))


def gathered(values: Floats, weights: Floats) -> Discrete:
    """Of very many values, the largest stay and the others become the means of runs 0.1% apart in rank."""
    values, places = np.unique(values, return_inverse=True)
    values, weights = values[::-1], floats(np.bincount(places, weights))[::-1]
    if values.size > _MOST_VALUES:
        starts = np.unique(np.geomspace(1, values.size, _MOST_VALUES).round().astype(np.int64)) - 1
        sums, weights = np.add.reduceat(values * weights, starts), np.add.reduceat(weights, starts)
        values = sums / np.where(weights > 0, weights, 1)
    values, weights = values[weights > 0][::-1], weights[weights > 0][::-1]
    return Discrete(tuple(values.tolist()), tuple((weights / weights.sum()).tolist()))


def at_levels(means: Floats, stds: Floats, exposures: Floats, levels: Floats) -> Floats:
    found, spread = means.copy(), stds > 0
    a, b = _shapes(means[spread], stds[spread], exposures[spread])
    found[spread] = exposures[spread] * special.betaincinv(a, b, levels[spread])
    return found


def _shapes(means: Floats, stds: Floats, exposures: Floats) -> tuple[Floats, Floats]:
    size = means * (exposures - means) / stds**2 - 1
    return floats(size * means / exposures), floats(size * (1 - means / exposures))


def _alike(means: Floats, stds: Floats, exposures: Floats, rates: Floats) -> tuple[Floats, ...]:
    """Like events as one with their rate, mean and variance. Those that reach furthest stay as they are."""
    if means.size <= _MOST_LAWS:
        return means, stds, exposures, rates
    own = np.zeros(means.size)
    own[np.argpartition(means + 3 * stds, -_ON_THEIR_OWN)[-_ON_THEIR_OWN:]] = np.arange(1, _ON_THEIR_OWN + 1)
    shapes = np.log([means**4, stds / means, np.minimum(exposures / means, 100) ** 0.5])
    for width in 0.1 * 1.5 ** np.arange(30):
        cells = np.floor((shapes - shapes.min(axis=1, keepdims=True)) / width)
        order, starts = in_runs(np.where(own > 0, -own, np.dot([1e8, 1e4, 1], cells)))
        if starts.size <= _MOST_LAWS:
            break

    def mean_of(values: Floats) -> Floats:
        return floats(
            np.add.reduceat((rates * values)[order], starts) / np.add.reduceat(rates[order], starts)
        )

    mean, second = mean_of(means), mean_of(means**2 + stds**2)
    # This exposure leaves room for that second moment, so that a beta law has it.
    exposure = mean_of(means * exposures) / mean
    return (
        mean,
        floats(np.sqrt((second - mean**2).clip(1e-12 * mean**2))),
        exposure,
        np.add.reduceat(rates[order], starts),
    )


def _mixture(means: Floats, stds: Floats, exposures: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """Points with their rates. Splitting each loss between two keeps the stop-loss premiums there."""
    a, b = _shapes(means, stds, exposures)
    tops = exposures * special.betainccinv(a, b, 1e-10)
    points = tops.max() * np.linspace(0, 1, _POINTS) ** 3
    points = np.union1d(points, np.geomspace(means.min() / 10, tops.max(), _POINTS // 3)[:-1])
    points = points[np.append(np.diff(points) > 1e-4 * points[1:], True)]
    premiums = np.zeros(points.size)
    for mean, exposure, rate, top, one, other in zip(means, exposures, rates, tops, a, b, strict=True):
        x = points[: np.searchsorted(points, top)]
        above = mean * (1 - special.betainc(one + 1, other, x / exposure))
        premiums[: x.size] += rate * (above - x * (1 - special.betainc(one, other, x / exposure)))
    exceeded = np.minimum.accumulate((-np.diff(premiums) / np.diff(points)).clip(0, rates.sum()))
    return points, floats(-np.diff(exceeded, prepend=rates.sum(), append=0.0))
