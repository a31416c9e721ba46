"""Poisson events whose amounts a copula joins.

An event's cost beyond x is its lines' own costs beyond x, which are exact, plus what their coming at once
adds. Only that overlap is simulated. It is 0 at x = 0 and less than x for each further line, so the mean
claims stay exact and the error has a finite variance however heavy the tails are.
"""

from collections.abc import Sequence

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._dependence import Events
from lossweave.copulas import Copula
from lossweave.count_models.shock import Shock
from lossweave.distributions import Amount
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.distributions.quantiles import quantile_pieces
from lossweave.ruin.pool import BATCHES, Pool

_GRID_POINTS = 2048
_DRAWS_AT_ONCE = 2**21


def with_dependent_events(
    apart: Pool,
    events: Events,
    copula: Copula,
    rng: np.random.Generator,
    size: int,
    lines: Sequence[int] | None = None,
) -> Pool:
    """`apart` has these lines' claims as if no two came at once. `size` events that hit several are drawn.

    `lines` has the place in the pool of each column of `events`, by default the first ones.
    """
    several = (events.hits.sum(axis=1) > 1) & (events.probabilities > 0)
    if not several.any():
        return apart
    hits, chances = events.hits[several], events.probabilities[several]
    rate = events.frequency.moments().mean * float(chances.sum())
    claims = [apart.claims[line] for line in lines or range(hits.shape[1])]
    tables, grid = [quantile_pieces(claim) for claim in claims], _grid(claims)
    shared, kinds, *own = rng.spawn(len(claims) + 2)
    parts = -(-size * len(claims) // (BATCHES * _DRAWS_AT_ONCE))
    each = size // (BATCHES * parts)

    masses = np.zeros((BATCHES, 2, grid.size))
    for batch in np.repeat(np.arange(BATCHES), parts):
        tails = copula.sample_tails(own, shared, each)
        amounts = floats([table.at(tail) for table, tail in zip(tables, tails, strict=True)])
        amounts *= hits[kinds.choice(chances.size, each, p=chances / chances.sum())].T
        masses[batch] += [_spread(amounts.sum(axis=0), grid), _spread(amounts[amounts > 0], grid)]
    rates = masses * rate / (each * parts)
    # Each batch keeps the error of any other events that were sampled before.
    earlier = apart.batches or (apart,) * BATCHES
    batches = tuple(_corrected(pool, grid, own_rates) for pool, own_rates in zip(earlier, rates, strict=True))
    return _corrected(apart, grid, rates.mean(axis=0), batches)


def _corrected(apart: Pool, grid: Floats, rates: Floats, batches: tuple[Pool, ...] = ()) -> Pool:
    """The sampled sums join the pool, and the amounts in them leave it by way of a negative rate."""
    claims, shocks = list(apart.claims), list(apart.shocks)
    for sign, own in zip((1, -1), rates, strict=True):
        if own.any():
            shocks.append(Shock.certain([len(claims)], sign * own.sum()))
            claims.append(Discrete(tuple(grid[own > 0].tolist()), tuple((own[own > 0] / own.sum()).tolist())))
    return Pool(tuple(claims), tuple(shocks), batches)


def _grid(claims: Sequence[Amount]) -> Floats:
    """Its last point is beyond any sum that is drawn."""
    typical = max(float(claim.isf(claim.sf(0.0) / 2)) for claim in claims) or 1.0
    near, far = (max(sum(float(claim.isf(q)) for claim in claims), typical) for q in (1e-7, 1e-17))
    return np.unique(
        [0.0, *np.geomspace(typical / 1000, near, _GRID_POINTS), *np.geomspace(near, 2 * far, 128)]
    )


def _spread(amounts: Floats, grid: Floats) -> Floats:
    """Each amount is shared between the two points beside it, so as to keep its mean."""
    below = (np.searchsorted(grid, amounts, side="right") - 1).clip(max=grid.size - 2)
    share = np.minimum((amounts - grid[below]) / np.diff(grid)[below], 1.0)
    return floats(np.bincount(below, 1 - share, grid.size) + np.bincount(below + 1, share, grid.size))
