"""The bootstrap of the over-dispersed Poisson model, with re-reserving after one year.

Its pseudo-triangles are drawn from gamma laws with the model's mean and variance. Resampled residuals would
make small cells negative, and so some factors wild.
"""

from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave.errors import InputError
from lossweave.reserving.chain_ladder import ChainLadder

_CELLS_AT_ONCE = 2**18


class Resamples(NamedTuple):
    ultimate: Floats
    """All future payments, with a row for each resample and a column for each origin."""
    one_year: Floats
    """Next year's payments plus the reserve that is then set."""
    scale: float
    """An increment's variance over its mean."""


def odp_bootstrap(ladder: ChainLadder, resamples: int = 10_000, seed: int = 0) -> Resamples:
    """The over-dispersed Poisson bootstrap, with the ladder's selected factors, exclusions and tail."""
    means, rng = _fitted_increments(ladder), np.random.default_rng(seed)
    scale, step = odp_scale(ladder), max(_CELLS_AT_ONCE // ladder.projected.size, 200)
    if resamples < 1:
        raise InputError(f"`resamples` must be 1 or more, not {resamples}.")
    parts = [
        _resampled(ladder, means, scale, min(step, resamples - own), rng) for own in range(0, resamples, step)
    ]
    ultimate, one_year = np.concatenate(parts, axis=2).transpose(0, 2, 1)
    return Resamples(ultimate, one_year, scale)


def odp_error(ladder: ChainLadder) -> float:
    """The model's analytic prediction error of the whole reserve, by the delta method, for a plain ladder."""
    triangle, past = ladder.triangle, _fitted_increments(ladder)
    inside = np.arange(past.shape[1]) <= triangle.ages[:, None]
    is_plain = np.array_equal(ladder.factors, ladder.estimated) and np.array_equal(ladder.used, inside[:, 1:])
    if not is_plain or (past < 0).any():
        raise InputError(
            "The analytic error needs a full triangle with no factor below 1, and no selection, exclusion or "
            "tail. Use the bootstrap."
        )
    future = np.diff(ladder.projected, prepend=ladder.projected[:, :1])
    information = np.block([[np.diag(past.sum(axis=1)), past], [past.T, np.diag(past.sum(axis=0))]])
    slopes = np.append(future.sum(axis=1), future.sum(axis=0))
    of_parameters = slopes @ np.linalg.lstsq(information, slopes, rcond=1e-13)[0]
    return float(np.sqrt(odp_scale(ladder) * (future.sum() + of_parameters)))


def _fitted_increments(ladder: ChainLadder) -> Floats:
    """Of the past, back from the latest amounts; 0 in the future."""
    triangle, shares = ladder.triangle, np.cumprod(np.append(1.0, ladder.estimated))
    means = np.outer(triangle.latest / shares[triangle.ages], np.diff(shares, prepend=0.0))
    return floats(np.where(np.arange(shares.size) <= triangle.ages[:, None], means, 0.0))


def odp_scale(ladder: ChainLadder) -> float:
    """Pearson's estimate of an increment's variance over its mean."""
    means, observed = _fitted_increments(ladder), np.diff(ladder.triangle.cumulative, prepend=0.0)
    cells = ~np.isnan(observed) & (means != 0)
    freedom = cells.sum() - cells.any(axis=0).sum() - cells.any(axis=1).sum() + 1
    if freedom < 1:
        raise InputError("The triangle has no more cells than the model has parameters. Give more origins.")
    return float(((observed - means)[cells] ** 2 / np.abs(means[cells])).sum() / freedom)


def _drawn(means: Floats, scale: float, rng: np.random.Generator) -> Floats:
    return floats(np.copysign(scale * rng.standard_gamma(np.abs(means) / scale), means)) if scale else means


def _pseudo_sums(
    ladder: ChainLadder, means: Floats, scale: float, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Of pseudo-triangles: each origin's latest amount, and by age the used amounts and their increments."""
    level = np.zeros((means.shape[0], size))
    before, moves = np.zeros((2, means.shape[1] - 1, size))
    for age, column in enumerate(means.T):
        rows = int((ladder.triangle.ages >= age).sum())
        amounts = _drawn(np.broadcast_to(column[:rows, None], (rows, size)), scale, rng)
        if age:
            used = ladder.used[:rows, age - 1]
            before[age - 1], moves[age - 1] = level[:rows][used].sum(axis=0), amounts[used].sum(axis=0)
        level[:rows] += amounts
    return level, before, moves


def _resampled(
    ladder: ChainLadder, means: Floats, scale: float, size: int, rng: np.random.Generator
) -> Floats:
    """Both views, by origin and resample. Resamples come last, so that each step is one sweep."""
    steps, latest = ladder.estimated.size, ladder.triangle.latest[:, None]
    level, before, moves = _pseudo_sums(ladder, means, scale, size, rng)
    volumes, of_tail = ladder.fit.volumes, rng.gamma(4, 1 / 4, size)
    first_year, rises, falls = np.zeros((3, *level.shape))
    estimate = np.repeat(latest, size, axis=1)
    for age, factor in enumerate(ladder.factors):
        # In order come the origins that have taken the step, that take it next year, and the rest.
        first, last = (np.count_nonzero(ladder.future_years[:, age] <= year) for year in (0, 1))
        seen, later = slice(first, last), slice(last, None)
        if age < steps:
            # The sum of all origins at an age is steady even where one origin's is not.
            floor = max(volumes[age], 1e-300) / 10
            rate = moves[age] / np.maximum(before[age], floor) + factor - ladder.estimated[age]
        else:
            rate = (factor - 1) * of_tail
        amounts, expected = _drawn(level[seen] * rate, scale, rng), level[later] * rate
        level[first:] *= 1 + rate
        rises[later] += np.maximum(expected, 0)
        falls[later] += np.minimum(expected, 0)
        # The new ratios move each factor from where it was set.
        known = (latest[seen] + first_year[seen]).sum(axis=0)
        volume = volumes[min(age, steps - 1)] + known
        surprise = (amounts.sum(axis=0) - (factor - 1) * known) / np.where(volume > 0, volume, np.inf)
        first_year[seen] += amounts
        estimate[seen] += amounts
        estimate[later] *= factor + surprise
    # Gamma laws of one scale add up, so an origin's later years take one draw of each sign.
    paid = first_year + _drawn(rises, scale, rng) + (_drawn(falls, scale, rng) if falls.any() else 0.0)
    return floats([paid, estimate - latest])
