"""A chain ladder whose claims are settled faster or slower from one origin to the next.

As in Meyers' model, the log factor of origin w at age d is beta(d) (1 - gamma)^w. Here it is fitted to the
ratios, with Mack's variances integrated out, so that gamma's posterior needs only a grid.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.reserving.chain_ladder import ChainLadder

GAMMAS = floats(np.linspace(-0.15, 0.15, 121))
_NEWTON_STEPS = 4


class Speeds(NamedTuple):
    log_likelihood: Floats
    """Of each of `GAMMAS`."""
    reserves: Floats
    """Up to the triangle's last age, by gamma and origin."""

    def posterior(self, prior_std: float) -> Floats:
        return floats(special.softmax(self.log_likelihood - (GAMMAS / prior_std) ** 2 / 2))


def speeds(ladder: ChainLadder) -> Speeds:
    """A selected factor holds for all origins, and its ratios are no evidence of the speed."""
    fit, times = ladder.fit, ladder.triangle.times
    paces = (1 - GAMMAS[:, None]) ** (times - times.mean())
    log_likelihood, growth = np.zeros(GAMMAS.size), np.zeros(paces.shape)
    for age, factor in enumerate(fit.factors):
        rows, is_open = fit.before[:, age] > 0, ladder.is_open[:, age]
        logs = np.full(paces.shape, np.log(ladder.factors[age]))
        if rows.any() and age + 1 not in ladder.selected:
            before, after = fit.before[rows, age], fit.after[rows, age]
            logs = _betas(factor, paces[:, rows], before / before.sum()) * paces
            squares = (after - np.exp(logs[:, rows]) * before) ** 2 @ (1 / before)
            plain = max((after - factor * before) ** 2 @ (1 / before), 1e-20 * before.sum())
            # Two ratios can be met exactly by some gamma, which is no proof of it.
            log_likelihood -= (before.size - 1) / 2 * np.log(squares / plain + 0.1 / before.size)
        growth += logs * is_open
    # No gamma may take a factor to ultimate far beyond the square of the plain one.
    limit = 2 * np.abs(growth[GAMMAS.size // 2]) + 0.5
    return Speeds(log_likelihood, floats(fit.start * np.expm1(growth.clip(-limit, limit))))


def _betas(factor: float, paces: Floats, weights: Floats) -> Floats:
    """For each gamma, the one at which the origins' factors have this weighted mean."""
    betas = np.log(factor) / (paces @ weights)
    for _ in range(_NEWTON_STEPS):
        logs = betas[:, None] * paces
        top = logs.max(axis=1)
        terms = np.exp(logs - top[:, None]) * weights
        total = terms.sum(axis=1)
        betas -= (top + np.log(total / factor)) * total / (terms * paces).sum(axis=1)
    return floats(betas[:, None])
