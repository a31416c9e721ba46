"""Newton's method for a few equations that cannot be evaluated everywhere."""

from collections.abc import Callable

import numpy as np

from lossweave._arrays import Floats, floats

Equations = Callable[[Floats], Floats]
"""The misses at a point. They are not finite where the point is not allowed."""

_STEP = 1e-6
_MOST_STEPS, _MOST_HALVINGS = 100, 20
_LEAST_GAIN = 1e-5


def newton(equations: Equations, start: Floats, lows: Floats) -> Floats:
    """Where the misses stop falling, which need not be a root. No coordinate moves by more than 1 a step."""
    point, misses = start, equations(start)
    for _ in range(_MOST_STEPS):
        size = np.linalg.norm(misses)
        if size < 1e-14 or not np.isfinite(slopes := jacobian(equations, point, misses)).all():
            break
        step = np.linalg.lstsq(slopes, -misses)[0]
        step /= max(np.abs(step).max(), 1.0)
        # Near a root only rounding error is left, which no shorter step removes.
        for halvings in range(_MOST_HALVINGS if size > 1e-10 else 1):
            trial = np.maximum(point + step / 2**halvings, lows)
            if np.linalg.norm(found := equations(trial)) < size * (1 - _LEAST_GAIN):
                point, misses = trial, found
                break
        else:
            break
    return point


def jacobian(equations: Equations, point: Floats, misses: Floats) -> Floats:
    """By a step forwards, or backwards where that is not allowed."""
    columns = []
    for step in _STEP * np.eye(point.size):
        change = equations(point + step) - misses
        columns.append(change if np.isfinite(change).all() else misses - equations(point - step))
    return floats(np.column_stack(columns) / _STEP)
