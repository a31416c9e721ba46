"""Claim amounts moved onto the multiples of a step.

Source: Wang, Aggregation of Correlated Risk Portfolios, section 3.2.
"""

from typing import Literal

import numpy as np

from lossweave._arrays import Bools, Floats
from lossweave.distributions import Amount

Discretization = Literal["mean", "rounding", "lower", "upper"]

_NUDGE = 1e-12
"""Keeps a point mass on its lattice point where the step is not exact in binary."""


def lattice_tail(claim: Amount, step: float, points: int, method: Discretization) -> Floats:
    """P(claim on the lattice > k × step), for k below `points`.

    Working with the tail means that the mass beyond the lattice stays beyond it.
    """
    edges = step * np.arange(points + 1.0)
    match method:
        case "mean":
            return claim.layer_means(edges) / step
        case "rounding":
            return claim.sf(edges[:-1] + step / 2)
        case "lower":
            return claim.sf(edges[1:] * (1 - _NUDGE))
        case "upper":
            return claim.sf(edges[:-1] * (1 + _NUDGE))


def on_lattice(values: Floats, step: float) -> Bools:
    steps = values / step
    return np.abs(steps - np.round(steps)) <= _NUDGE * steps


def common_unit(values: Floats) -> float:
    """The largest amount that divides all the positive values, or the largest of them if none is found."""
    positive = values[values > 0]
    if not positive.size:
        return 1.0
    for base in (1.0, float(positive.min())):
        for decimals in range(7):
            unit = base / 10**decimals
            if positive.max() < 1e11 * unit and on_lattice(positive, unit).all():
                return float(unit * np.gcd.reduce(np.round(positive / unit).astype(np.int64)))
    return float(positive.max())
