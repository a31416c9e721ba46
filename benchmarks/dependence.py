"""Kendall's matrix against SciPy's pairs; checking and calibrating 100 count lines against normal draws."""

import os
from itertools import combinations

import numpy as np
from scipy import stats
from timing import best_of, compare

from lossweave._dependence import kendall_matrix
from lossweave._stages.opening import open_model
from lossweave._stages.preparation import prepare


def main() -> None:
    rng = np.random.default_rng(1)
    table = rng.normal(size=(100_000, 20)) + rng.normal(size=(100_000, 1))
    ours, matrix = best_of(3, lambda: kendall_matrix(table, workers=os.cpu_count() or 1))
    theirs, taus = best_of(2, lambda: [stats.kendalltau(x, y).statistic for x, y in combinations(table.T, 2)])
    compare("Kendall, 100,000 × 20", ours, "scipy.stats.kendalltau on each pair", theirs)
    print(f"  largest difference {np.abs(matrix[np.triu_indices(20, 1)] - taus).max():.1e}")

    def line(k: int, mean: float) -> dict[str, object]:
        spread = {"family": "negative_binomial", "variance": 2 * mean} if k % 2 else {"family": "poisson"}
        return {"frequency": spread | {"mean": mean}, "severity": {"family": "exponential", "mean": 1}}

    loadings = rng.uniform(-0.6, 0.6, 100)
    target = np.where(np.eye(100, dtype=bool), 1.0, np.outer(loadings, loadings))
    lines = {f"line {k}": line(k, mean) for k, mean in enumerate(np.geomspace(1, 200, 100).tolist())}
    document = {"lines": lines, "dependence": {"counts": {"measure": "pearson", "matrix": target}}}
    ours, _ = best_of(3, lambda: prepare(open_model(document)))
    theirs, _ = best_of(3, lambda: rng.standard_normal(50_000_000).size)
    compare("100 count lines, from model to tables", ours, "50 million normal draws", theirs)
