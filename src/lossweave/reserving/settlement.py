"""Meyers' model of a changing settlement rate (CAS Monograph 8).

log C(w, d) is normal around alpha(w) + beta(d) (1 - gamma)^w, with the variance a(d) + a(d + 1) + ..., which
falls with age. Given gamma and those shares the rest is a linear model, so only they are sampled.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.errors import InputError
from lossweave.reserving.triangle import Triangle

_CHAINS, _STEPS, _KEPT_STEPS = 48, 400, 200
_GAMMA_STD, _PRIOR_VARIANCE, _LEAST_SHARE = 0.05, 10.0, 1e-5


class Settlement(NamedTuple):
    ultimates: Floats
    """At the last age, with a row for each draw. An origin with nothing paid stays at its latest."""
    speeding_up: Floats
    """Each draw's gamma, a year."""


class _Posterior:
    def __init__(self, triangle: Triangle) -> None:
        self.rows = triangle.latest > 0
        amounts = triangle.cumulative[self.rows]
        self.cells = floats(np.nan_to_num(amounts) > 0)
        if self.cells.sum() < sum(self.cells.shape) + 3 or not self.cells[:, -1].any():
            raise InputError("The triangle has too few positive amounts to show how fast claims are settled.")
        # Each origin's level has a flat prior, and so drops out.
        self.logs = floats(np.log(np.where(self.cells > 0, amounts, 1.0)))
        self.times = triangle.times[self.rows]

    def linear(self, points: Floats) -> tuple[Floats, ...]:
        """For each chain's gamma and logits of shares: its log density, and the normal law of the betas."""
        gamma, shares = points[:, 0], _LEAST_SHARE + special.expit(points[:, 1:])
        variances = np.cumsum(shares[:, ::-1], axis=1)[:, ::-1]
        weights, speeds = self.cells / variances[:, None], (1 - gamma[:, None]).clip(0.5) ** self.times
        totals = weights.sum(axis=2)
        centres = (weights * self.logs).sum(axis=2) / totals
        residuals, slopes = self.logs - centres[:, :, None], (weights * speeds[:, :, None])[:, :, :-1]
        precision = -(slopes / totals[:, :, None]).transpose(0, 2, 1) @ slopes
        diagonal = np.arange(slopes.shape[2])
        precision[:, diagonal, diagonal] += (slopes * speeds[:, :, None]).sum(axis=1) + 1 / _PRIOR_VARIANCE
        pull, root = (slopes * residuals[:, :, :-1]).sum(axis=1), np.linalg.cholesky(precision)
        betas = np.linalg.solve(precision, pull[:, :, None])[:, :, 0]
        deviance = (
            (weights * residuals**2).sum(axis=(1, 2)) - (pull * betas).sum(axis=1) + (gamma / _GAMMA_STD) ** 2
        )
        deviance += np.log(variances) @ self.cells.sum(axis=0) + np.log(totals).sum(axis=1)
        uniform = (special.log_expit(points[:, 1:]) + special.log_expit(-points[:, 1:])).sum(axis=1)
        density = uniform - deviance / 2 - np.log(root[:, diagonal, diagonal]).sum(axis=1)
        return density, betas, root, centres, slopes, totals, variances

    def ultimates(self, points: Floats, rng: np.random.Generator) -> Floats:
        _, betas, root, centres, slopes, totals, variances = self.linear(points)
        betas += np.linalg.solve(root.transpose(0, 2, 1), rng.standard_normal((*betas.shape, 1)))[:, :, 0]
        alphas = centres - (slopes @ betas[:, :, None])[:, :, 0] / totals
        return floats(
            np.exp(alphas + np.sqrt(1 / totals + variances[:, -1:]) * rng.standard_normal(alphas.shape))
        )


def changing_settlement(triangle: Triangle, seed: int = 0) -> Settlement:
    posterior, rng, ages = _Posterior(triangle), np.random.default_rng(seed), triangle.cumulative.shape[1]
    points = np.column_stack(
        [rng.normal(0, _GAMMA_STD / 2, _CHAINS), rng.normal(np.linspace(-4, -8, ages), 1, (_CHAINS, ages))]
    )
    density, kept, size = posterior.linear(points)[0], [], _CHAINS
    for step in range(_STEPS):
        # Differential evolution, on some of the coordinates: the chains' own spread scales each move.
        is_moved = rng.random(points.shape) < 4 / points.shape[1]
        spread = points[rng.permutation(size)] - points[rng.permutation(size)]
        proposed = points + 0.8 * is_moved * (spread + 1e-4 * rng.standard_normal(points.shape))
        new = posterior.linear(proposed)[0]
        accepted = np.log(rng.random(size)) < new - density
        points[accepted], density[accepted] = proposed[accepted], new[accepted]
        if step >= _STEPS - _KEPT_STEPS:
            kept.append(points.copy())
    ultimates = np.tile(triangle.latest, (size * len(kept), 1))
    drawn = np.concatenate([posterior.ultimates(own, rng) for own in kept])
    is_open = triangle.ages < ages - 1
    ultimates[:, posterior.rows & is_open] = drawn[:, is_open[posterior.rows]]
    return Settlement(floats(ultimates), np.concatenate(kept)[:, 0])
