"""The maximum of a log-likelihood, and whether it is one."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Any, Literal

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._scipy import optimize

Status = Literal["converged", "boundary", "not converged", "too few claims"]

_STEP = 1e-3
_FAR = 1e6
"""The loss per observation given to impossible parameters, so that the search steps back from them."""


@dataclass(frozen=True, eq=False)
class Optimum:
    point: Floats
    log_likelihood: float
    status: Status
    std_errors: Floats


def maximize(log_likelihood: Callable[[Floats], float], size: int, observations: float) -> Optimum:
    """Search from the origin, in coordinates where a change of 1 is large and every point is allowed.

    `log_likelihood` gives -inf or NaN for parameters that are impossible or out of reach.
    """

    @lru_cache(maxsize=64)
    def loss_at(point: tuple[float, ...]) -> float:
        with np.errstate(all="ignore"):
            value = -log_likelihood(floats(point)) / observations
        return value if math.isfinite(value) else _FAR

    def loss(point: Floats) -> float:
        return loss_at(tuple(point.tolist()))

    @lru_cache(maxsize=2)
    def slopes(point: tuple[float, ...]) -> tuple[Floats, Floats]:
        return derivatives_at(loss, floats(point))

    point = np.zeros(size)
    if loss(point) == _FAR:
        return Optimum(point, -math.inf, "not converged", np.full(size, np.nan))
    if size == 0:
        return Optimum(point, log_likelihood(point), "converged", point)
    derivatives: dict[str, Any] = {
        "jac": lambda x: slopes(tuple(x))[0],
        "hess": lambda x: slopes(tuple(x))[1],
    }
    options: Any = {"gtol": 1e-8, "maxiter": 120, "initial_trust_radius": 0.5, "max_trust_radius": 4.0}
    with np.errstate(all="ignore"):
        point = optimize.minimize(loss, point, method="trust-exact", options=options, **derivatives).x
    gradient, hessian = slopes(tuple(point))
    status = _status(gradient, hessian, observations)
    errors = np.full(size, np.nan)
    if status == "converged":
        errors = np.sqrt(np.diag(np.linalg.inv(hessian * observations)))
    return Optimum(point, -loss(point) * observations, status, errors)


def _status(gradient: Floats, hessian: Floats, observations: float) -> Status:
    curvatures = np.linalg.eigvalsh(hessian)
    # On the way to a limiting family the likelihood goes flat; at the edge of the possible it has a cliff.
    flat = curvatures[0] < max(1e-6, 1e-3 / observations)
    if flat or np.abs(hessian).max() > 0.1 * _FAR / _STEP**2:
        return "boundary"
    still_to_gain = observations * gradient @ np.linalg.solve(hessian, gradient) / 2
    return "converged" if still_to_gain < 1e-3 else "not converged"


def derivatives_at(loss: Callable[[Floats], float], point: Floats) -> tuple[Floats, Floats]:
    """Gradient and Hessian by central differences."""
    steps, centre = _STEP * np.eye(point.size), loss(point)
    bends = floats([loss(point + step) + loss(point - step) - 2 * centre for step in steps])
    hessian = np.diag(bends)
    for i, j in combinations(range(point.size), 2):
        both = loss(point + steps[i] + steps[j]) + loss(point - steps[i] - steps[j]) - 2 * centre
        hessian[i, j] = hessian[j, i] = (both - bends[i] - bends[j]) / 2
    gradient = floats([loss(point + step) - loss(point - step) for step in steps / 100]) / (_STEP / 50)
    return gradient, hessian / _STEP**2
