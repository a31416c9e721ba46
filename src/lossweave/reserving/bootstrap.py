"""The bootstrap of the over-dispersed Poisson model, with re-reserving after one year.

Its pseudo-triangles are drawn from gamma laws with the model's mean and variance. Resampled residuals would
make small cells negative, and so some factors wild.
"""

from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave.errors import InputError
from lossweave.reserving.chain_ladder import ChainLadder

_CELLS_AT_ONCE = 2**20


class Resamples(NamedTuple):
    ultimate: Floats
    """All future payments, with a row for each resample and a column for each origin."""
    one_year: Floats
    """Next year's payments plus the reserve that is then set."""
    scale: float
    """An increment's variance over its mean."""


def odp_bootstrap(ladder: ChainLadder, resamples: int = 10_000, seed: int = 0) -> Resamples:
    """It keeps the ladder's selected factors, exclusions and tail."""
    means, rng = _fitted_increments(ladder), np.random.default_rng(seed)
    scale, step = _scale(ladder, means), max(_CELLS_AT_ONCE // ladder.projected.size, 1)
    if resamples < 1:
        raise InputError(f"`resamples` must be 1 or more, not {resamples}.")
    parts = [
        _resampled(ladder, means, scale, min(step, resamples - own), rng) for own in range(0, resamples, step)
    ]
    ultimate, one_year = np.concatenate(parts, axis=2).transpose(0, 2, 1)
    return Resamples(ultimate, one_year, scale)


def _fitted_increments(ladder: ChainLadder) -> Floats:
    """Of the past, back from the latest amounts; 0 in the future."""
    triangle, shares = ladder.triangle, np.cumprod(np.append(1.0, ladder.estimated))
    means = np.outer(triangle.latest / shares[triangle.ages], np.diff(shares, prepend=0.0))
    return floats(np.where(np.arange(shares.size) <= triangle.ages[:, None], means, 0.0))


def _scale(ladder: ChainLadder, means: Floats) -> float:
    observed = np.diff(ladder.triangle.cumulative, prepend=0.0)
    cells = ~np.isnan(observed) & (means != 0)
    freedom = cells.sum() - cells.any(axis=0).sum() - cells.any(axis=1).sum() + 1
    if freedom < 1:
        raise InputError("The triangle has no more cells than the model has parameters. Give more origins.")
    return float(((observed - means)[cells] ** 2 / np.abs(means[cells])).sum() / freedom)


def _drawn(means: Floats, scale: float, rng: np.random.Generator) -> Floats:
    return floats(np.copysign(scale * rng.standard_gamma(np.abs(means) / scale), means)) if scale else means


def _resampled(
    ladder: ChainLadder, means: Floats, scale: float, size: int, rng: np.random.Generator
) -> Floats:
    """Both views, by origin and resample. Resamples come last, so that each step is one sweep."""
    triangle, steps = ladder.triangle, ladder.estimated.size
    pseudo, past = np.zeros((*means.shape, size)), means != 0
    pseudo[past] = _drawn(np.repeat(means[past][:, None], size, axis=1), scale, rng)
    np.cumsum(pseudo, axis=1, out=pseudo)
    # The sum of all origins at an age is steady even where one origin's is not.
    real = np.nan_to_num(triangle.cumulative)
    volumes = [(real[:, own : own + steps] * ladder.used).sum(axis=0) for own in (0, 1)]
    level, paid = pseudo[:, -1].copy(), np.zeros((triangle.ages.size, size))
    estimate, first_year = np.repeat(triangle.latest[:, None], size, axis=1), np.zeros_like(paid)
    of_tail = rng.gamma(4, 1 / 4, size)
    for age, factor in enumerate(ladder.factors):
        rows = ladder.is_open[:, age]
        if age < steps:
            before, after = (pseudo[ladder.used[:, age], own].sum(axis=0) for own in (age, age + 1))
            floor = max(volumes[0][age], 1e-300) / 10
            rate = (after - before) / np.maximum(before, floor) + factor - ladder.estimated[age]
        else:
            rate = (factor - 1) * of_tail
        expected = level[rows] * rate
        level[rows] += expected
        amounts = np.zeros_like(paid)
        amounts[rows] = _drawn(expected, scale, rng)
        paid += amounts
        seen = ladder.future_years[:, age] == 1
        known = triangle.latest[seen, None] + first_year[seen]
        # The new ratios move each factor from where it was set.
        volume = volumes[0][min(age, steps - 1)] + known.sum(axis=0)
        surprise = (amounts[seen].sum(axis=0) - (factor - 1) * known.sum(axis=0)) / np.where(
            volume > 0, volume, np.inf
        )
        first_year[seen] += amounts[seen]
        estimate[seen] += amounts[seen]
        estimate[rows & ~seen] *= factor + surprise
    return floats([paid, estimate - triangle.latest[:, None]])
