"""A check of ruin with renewal arrivals that draws its own waits and claims."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lossweave._findings import FALSE_ALARM, Check
from lossweave._scipy import stats
from lossweave._streams import Streams
from lossweave.ruin import SparreAndersen

_DRAWS, _GRID = 2**18, 513


def by_first_claim(model: SparreAndersen, streams: Streams) -> Iterator[Check]:
    """From just after a claim with no capital, ruin is as likely as it is on average after the next claim."""
    if not model.is_profitable:
        return
    model, rng = replace(model, is_stationary=False), streams.generator(0, "ruin first claim")
    surplus = model.premium * model.waits.sample(rng, _DRAWS) - model.claim.sample(rng, _DRAWS)
    reach = 40 / (model.adjustment_coefficient or math.inf)
    grid = np.quantile(surplus.clip(0.0, reach), np.sin(np.linspace(0, np.pi / 2, _GRID)) ** 2)
    logs = np.log(np.maximum(model.probability(grid), 1e-300))
    after = np.where(surplus < 0, 1.0, np.exp(np.interp(surplus, grid, logs)))
    computed, errors = float(model.probability(0.0)[0]), float(stats.norm.isf(FALSE_ALARM / 2))
    # Bernstein's second term allows for rare claims that the sample has missed.
    holds = abs(after.mean() - computed) <= errors * after.std() / math.sqrt(_DRAWS) + errors**2 / _DRAWS
    detail = (
        f"From just after a claim and with no capital, the probability of ruin is {computed:.4f}. Its mean "
        f"after {_DRAWS:,} simulated next claims, which should be the same, is {after.mean():.4f}."
    )
    yield Check("renewal ruin by the next claim", "pass" if holds else "fail", detail)
