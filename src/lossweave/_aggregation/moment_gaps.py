"""A computed distribution's own moments against the exact ones."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lossweave._aggregation.tabulated import Tabulated
from lossweave._arrays import Floats
from lossweave.distributions.base import Distribution

_MOST_SKEWNESS = 1000.0
"""A larger one comes from losses that are rarer than one in its square."""
_EXTRAPOLATED = 1e-8
"""Tail probabilities under this come from extrapolation, or are mostly rounding error."""
_ORDERS = {"mean": 1, "variance": 2, "skewness": 3}


class Gap(NamedTuple):
    moment: str
    size: float
    """Relative; for the skewness, relative to 1 at least."""
    allowed: float


def moment_gaps(law: Distribution) -> Iterator[Gap]:
    """A moment that mostly comes from the extrapolated tail is left out."""
    if not isinstance(law, Tabulated):
        return
    # With gains the mean may be 0, so losses are measured from the largest gain.
    origin, exact = min(float(law.curve.losses[0]), 0.0), law.moments()
    mean = exact.mean - origin
    if not 0 < mean < math.inf or exact.variance == 0 or law.sf(origin) < _EXTRAPOLATED:
        return
    kept = law.curve.losses < 1e90 * mean
    losses, tails = (law.curve.losses[kept] - origin) / mean, law.curve.tails[kept]
    mass, middles, widths = -np.diff(tails), (losses[1:] + losses[:-1]) / 2, np.diff(losses)
    centred, spread = middles - 1, exact.std / mean
    comparisons = [("mean", middles, 1.0, 1.0, 1e-3)]
    if math.isfinite(exact.variance):
        comparisons.append(("variance", centred**2 + widths**2 / 12, spread**2, spread**2, 5e-3))
    if abs(exact.skewness) < _MOST_SKEWNESS:
        cubes = centred**3 + centred * widths**2 / 4
        comparisons.append(
            ("skewness", cubes, exact.skewness * spread**3, max(abs(exact.skewness), 1) * spread**3, 2e-2)
        )
    for moment, values, wanted, scale, allowed in comparisons:
        beyond = _beyond(losses, tails, _ORDERS[moment])
        doubtful = (float((mass * values)[tails[1:] < _EXTRAPOLATED].sum()) + beyond) / scale
        if doubtful < 0.2:
            yield Gap(moment, abs(float(mass @ values) - wanted) / scale, allowed + 0.1 * doubtful)


def _beyond(losses: Floats, tails: Floats, order: int) -> float:
    """What a power tail adds past the curve's end. With an index just above the order, that is nearly all."""
    far = np.flatnonzero((tails > 0) & (tails < _EXTRAPOLATED) & (losses > 0))
    if far.size < 4 or losses[last := far[-1]] <= losses[middle := far[far.size // 2]]:
        return 0.0
    index = math.log(tails[middle] / tails[last]) / math.log(losses[last] / losses[middle])
    return float(tails[last] * losses[last] ** order * index / max(index - order, 1e-9))
