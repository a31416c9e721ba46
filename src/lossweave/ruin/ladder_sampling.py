"""Ruin for ever by simulation, which needs no horizon: draw a level, then a geometric sum of ladder heights.

Source: Coen, On Some Applications of Exchangeable and Stationary Dependence Structures, Algorithm 1. As
printed it adds the floor to the mean over the adequate levels; that mean must first be weighted by their
probability.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave.errors import InputError
from lossweave.ruin.classical import Bounded, checked_capitals, covers
from lossweave.ruin.mixed import ExchangeableRuin
from lossweave.ruin.pool import Pool

_TABLE_POINTS = 1024
_MOST_ROUNDS = 1000


def sampled_probability(
    model: ExchangeableRuin, capitals: ArrayLike, rng: np.random.Generator, levels: int, paths: int
) -> Bounded:
    """The ruin probability with a 95% interval, from so many adequate levels and so many paths for each."""
    at, floor = checked_capitals(capitals), model.floor
    if levels < 2 or paths < 1:
        raise InputError("simulating ruin needs at least 2 levels and 1 path for each.")
    if floor > 1 - 1 / _MOST_ROUNDS:
        return Bounded(np.full_like(at, floor), np.full_like(at, floor), np.ones_like(at))
    shares: list[Floats] = []
    while len(shares) < levels:
        places, drawn, expected = model.mixing.drawn(rng, math.ceil(levels / (1 - floor)))
        for k in np.flatnonzero(covers(model.premium, expected))[: levels - len(shares)]:
            pool = model.mixing.given(places[k], {line: rows[k] for line, rows in drawn.items()})
            falls = _greatest_falls(pool, model.premium, float(at.max()), rng, paths)
            shares.append((falls[:, None] > at).mean(axis=0))
    values = floats(floor + (1 - floor) * np.mean(shares, axis=0))
    error = 1.96 * (1 - floor) * np.std(shares, axis=0, ddof=1) / math.sqrt(levels)
    return Bounded(values, values, values).widened(error)


def _greatest_falls(pool: Pool, premium: float, reach: float, rng: np.random.Generator, size: int) -> Floats:
    """A fall is followed only until it passes the reach."""
    heights = np.append(0.0, (reach or 1.0) * np.geomspace(1e-8, 1, _TABLE_POINTS))
    chances = pool.stop_loss(heights) / premium
    falls, falling = np.zeros(size), np.arange(size)
    while falling.size:
        draws = rng.random(falling.size)
        falls[falling] += np.interp(-draws, -chances, heights, left=0.0, right=math.inf)
        falling = falling[(draws < chances[0]) & (falls[falling] <= reach)]
    return falls
