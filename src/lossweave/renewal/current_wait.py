"""The wait in progress at time t: how long it has lasted, how much is left, and its whole length.

Each tail solves a renewal equation. Time starts at a renewal.
"""

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave.distributions import Amount
from lossweave.renewal.equations import Forcing, at_each, solve_renewal
from lossweave.renewal.levels import Waiting


def age_cdf(waiting: Waiting, t: float, z: ArrayLike) -> Floats:
    """P(the time since the last renewal at or before t is at most z)."""

    def at(age: float) -> float:
        # The age is greater if the wait that began before t - age lasts beyond t.
        return _complement(
            waiting, lambda wait, u: _outlasts(wait, u + age, t) * (u > 0), t - min(age, max(t, 0.0))
        )

    return at_each(at, z, "age")


def residual_life_cdf(waiting: Waiting, t: float, z: ArrayLike) -> Floats:
    """P(the first renewal after t comes within z)."""
    return at_each(
        lambda left: _complement(waiting, lambda wait, u: _outlasts(wait, u + left, t), t), z, "residual life"
    )


def spread_cdf(waiting: Waiting, t: float, z: ArrayLike) -> Floats:
    """P(the wait in progress at t is at most z long)."""

    def at(length: float) -> float:
        return _complement(waiting, lambda wait, u: _outlasts(wait, np.maximum(u, length), t), t)

    return at_each(at, z, "spread")


def _complement(waiting: Waiting, forcing: Forcing, t: float) -> float:
    return float(np.clip(1 - solve_renewal(waiting, forcing, t), 0.0, 1.0))


def _outlasts(wait: Amount, x: Floats, t: float) -> Floats:
    """P(wait > x), where rounding may have left x just under a point mass that it equals."""
    return wait.sf(x + 1e-12 * (t + x) if wait.atoms().values.size else floats(x))
