"""The renewal function and the renewal equations. Time starts at a renewal, which is not counted."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave.distributions import Amount, quadrature
from lossweave.errors import InputError
from lossweave.renewal.epochs import by_number
from lossweave.renewal.levels import ALL_MEANS, Waiting, averaged

Forcing = Callable[[Amount, Floats], Floats]
"""The known term of a renewal equation at an array of times. It may depend on the waits' law at a level."""


def solve_renewal(
    waiting: Waiting, forcing: Forcing, t: ArrayLike, means: tuple[float, float] = ALL_MEANS
) -> Floats:
    """A(t), where A(t) = forcing(Q, t) + ∫ A(t - x) dQ(x) over [0, t], and Q is the law of a wait.

    For exchangeable waits it is the average over the levels whose mean wait is at least `means[0]` and under
    `means[1]`, which solves Coen's conditional renewal equation.

    >>> from lossweave.distributions.amounts.exponential import Exponential
    >>> solve_renewal(Exponential(0.5), lambda wait, t: t, 3).round(6).item()  # t + t²
    12.0
    """

    def at(time: float) -> float:
        def given(wait: Amount, tolerance: float) -> Floats:
            return by_number(wait, time, lambda u: _known(forcing(wait, u), u), tolerance, summed=True)

        return float(averaged(waiting, time, given, means)[0])

    return at_each(at, t, "time")


def renewal_function(waiting: Waiting, t: ArrayLike, means: tuple[float, float] = ALL_MEANS) -> Floats:
    """U(t), the expected number of renewals up to t; `means` conditions it as in `solve_renewal`."""
    return np.maximum(solve_renewal(waiting, lambda _, u: np.ones_like(u), t, means) - 1, 0.0)


def renewal_lower_bound(waiting: Waiting, t: ArrayLike) -> Floats:
    """t E[1 / mean wait] - 1, which the renewal function never falls under."""
    rate = averaged(waiting, 0.0, lambda wait, _: floats([1 / wait.moment(1)]))[0]
    return at_each(lambda time: time * rate - 1, t, "time")


def renewal_transform(waiting: Waiting, s: ArrayLike) -> Floats:
    """∫ exp(-st) dU(t) = E[L / (1 - L)], where L is the Laplace transform of a wait at its level.

    The transform of U itself is this divided by s.
    """

    def at(rate: float) -> float:
        return float(averaged(waiting, 0.0, lambda wait, _: _odds(wait, rate))[0]) if rate else math.inf

    return at_each(at, s, "argument of the transform")


def at_each(function: Callable[[float], float], points: ArrayLike, name: str) -> Floats:
    values = floats(points)
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"each {name} must be a finite number that is at least 0.")
    return floats([function(value) for value in values.ravel().tolist()]).reshape(values.shape)


def _known(values: ArrayLike, times: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise InputError("the known term of a renewal equation must be finite at every time from 0.")
    return floats(values) * np.ones_like(times)


def _odds(wait: Amount, rate: float) -> Floats:
    """L / (1 - L). By parts, each is an integral of one tail, so that neither loses digits."""
    steps = np.arange(0, 700, 2) / rate
    edges = np.union1d(steps, wait.knots[wait.knots < steps[-1]])

    def discounted(tail: Callable[[Floats], Floats]) -> float:
        return float(quadrature.integrals(lambda x: np.exp(-rate * x) * tail(x), edges[:-1], edges[1:]).sum())

    return floats([discounted(wait.cdf) / discounted(wait.sf)])
