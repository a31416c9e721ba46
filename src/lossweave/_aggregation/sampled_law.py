"""A simulated sample as a distribution, for what needs a margin that no transform gives."""

import math

import numpy as np

from lossweave._aggregation.tabulated import SurvivalCurve, Tabulated
from lossweave._arrays import Floats, floats
from lossweave.distributions.base import Atoms, Moments


def sampled_law(sample: Floats, tail_index: float) -> Tabulated:
    """Straight between the values. One that repeats is a point mass."""
    values, repeats = np.unique(np.float32(sample), return_counts=True)
    is_atom, after = repeats > max(2, sample.size // 10_000), 1 - np.cumsum(repeats) / sample.size
    is_atom[0] = True
    knots = np.column_stack([is_atom, np.ones_like(is_atom)]).ravel()
    tails = np.column_stack([after + repeats / sample.size, after]).ravel()
    curve = SurvivalCurve.through(floats(values.repeat(2)[knots]), tails[knots])
    moments = _moments(curve)
    return Tabulated(
        curve, Moments(*(own if k < tail_index else math.inf for k, own in enumerate(moments, 1)))
    )


def _moments(curve: SurvivalCurve) -> Moments:
    """The curve's, not the sample's, whose largest values it spreads out. Two Gauss points are exact."""
    middles, widths = (curve.losses[1:] + curve.losses[:-1]) / 2, np.diff(curve.losses)
    points = middles + np.outer([-1, 1], widths) / math.sqrt(12)
    return Moments.from_atoms(Atoms(points.T.ravel(), np.repeat(-np.diff(curve.tails) / 2, 2)))
