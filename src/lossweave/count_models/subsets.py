"""Least squares over columns of which there is one for each subset of the lines: column generation."""

from collections.abc import Callable

import numpy as np

from lossweave._arrays import Bools, Floats, floats
from lossweave._scipy import optimize

MOST_LINES = 22
"""Every round looks at all 2^lines subsets."""
_MOST_ROUNDS = 500
_EXACT = 1e-11


def non_negative_weights(columns: Floats, target: Floats) -> Floats:
    """The weights ≥ 0 that bring the columns' sum nearest to the target."""
    lengths = np.linalg.norm(columns, axis=0)
    return floats(optimize.nnls(columns / lengths, target, maxiter=30 * max(columns.shape))[0] / lengths)


def nearest_combination(
    start: Bools, columns: Callable[[Bools], Floats], target: Floats, promising: Callable[[Floats], Bools]
) -> tuple[Bools, Floats]:
    """Subsets, as rows, and their positive weights. `promising` offers those that best fit a residual."""
    pool, distance = start, np.inf
    for _ in range(_MOST_ROUNDS):
        matrix = columns(pool)
        weights = non_negative_weights(matrix, target)
        residual = target - matrix @ weights
        used, weights = pool[weights > 0], weights[weights > 0]
        before, distance = distance, float(np.linalg.norm(residual))
        if distance < _EXACT or distance > before * (1 - 1e-10):
            break
        pool = np.unique(np.concatenate([start, used, promising(residual)]), axis=0)
    return used, weights


def best_subsets(form: Floats, scales: Floats | None = None) -> Bools:
    """Subsets x with a great x' form x, the greatest among them. That is multiplied by x's least scale."""
    size, half = len(form), len(form) // 2
    left, right = all_subsets(half), all_subsets(size - half)
    scores = left @ (2 * form[:half, half:]) @ right.T
    scores += ((left @ form[:half, :half]) * left).sum(axis=1)[:, None]
    scores += ((right @ form[half:, half:]) * right).sum(axis=1)
    if scales is not None:
        least = [
            np.where(part, own, scales.max()).min(axis=1, initial=scales.max())
            for part, own in ((left, scales[:half]), (right, scales[half:]))
        ]
        scores *= np.minimum.outer(*least)
    # The best of each row and of each column differ more among themselves than the best overall.
    rows = np.concatenate([np.arange(len(left)), scores.argmax(axis=0)])
    partners = np.concatenate([scores.argmax(axis=1), np.arange(len(right))])
    best = np.argsort(-scores[rows, partners], kind="stable")[: size * size]
    return np.hstack([left[rows[best]], right[partners[best]]])


def all_subsets(size: int) -> Bools:
    return np.asarray((np.arange(2**size)[:, None] >> np.arange(size)) & 1, dtype=bool)
