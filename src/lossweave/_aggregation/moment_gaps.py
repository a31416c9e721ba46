"""A computed distribution's own moments against the exact ones."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lossweave._aggregation.tabulated import Tabulated
from lossweave.distributions.base import Distribution

_MOST_SKEWNESS = 1000.0
"""A larger one comes from losses that are rarer than one in its square."""
_EXTRAPOLATED = 1e-8
"""Tail probabilities under this come from extrapolation, or are mostly rounding error."""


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
        doubtful = float((mass * values)[tails[1:] < _EXTRAPOLATED].sum()) / scale
        if doubtful < 0.2:
            yield Gap(moment, abs(float(mass @ values) - wanted) / scale, allowed + 0.1 * doubtful)
