"""Kendall's matrix against SciPy's pairs; calibrating 100 count lines; checking 300 lines of claims."""

import os
import subprocess
import sys
import tempfile
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from timing import best_of, compare

from lossweave._dependence import kendall_matrix
from lossweave._stages.opening import open_model
from lossweave._stages.preparation import prepare

MODEL = '[data]\npath = "claims.csv"\ndate = "date"\nline = "line"\namount = "amount"\n'


def main() -> None:
    rng = np.random.default_rng(1)
    kendall(rng)
    count_lines(rng)
    compare(
        "checking 300 lines of 1,000 months",
        seconds_to_check(rng, 300),
        "30 lines",
        seconds_to_check(rng, 30),
    )


def kendall(rng: np.random.Generator) -> None:
    table = rng.normal(size=(100_000, 20)) + rng.normal(size=(100_000, 1))
    ours, matrix = best_of(3, lambda: kendall_matrix(table, workers=os.cpu_count() or 1))
    theirs, taus = best_of(2, lambda: [stats.kendalltau(x, y).statistic for x, y in combinations(table.T, 2)])
    compare("Kendall, 100,000 × 20", ours, "scipy.stats.kendalltau on each pair", theirs)
    print(f"  largest difference {np.abs(matrix[np.triu_indices(20, 1)] - taus).max():.1e}")


def count_lines(rng: np.random.Generator) -> None:
    def line(k: int, mean: float) -> dict[str, object]:
        spread = {"family": "negative_binomial", "variance": 2 * mean} if k % 2 else {"family": "poisson"}
        return {"frequency": spread | {"mean": mean}, "severity": {"family": "exponential", "mean": 1}}

    loadings = rng.uniform(-0.6, 0.6, 100)
    target = np.where(np.eye(100, dtype=bool), 1.0, np.outer(loadings, loadings))
    lines = {f"line {k}": line(k, mean) for k, mean in enumerate(np.geomspace(1, 200, 100).tolist())}

    def seconds(**keys: object) -> float:
        # The t copula falls a little short of this target, so its time includes the repair.
        section = {"matrix": target, "if_inadmissible": "repair", **keys}
        document = {"lines": lines, "dependence": {"counts": section}}
        return best_of(3, lambda: prepare(open_model(document)))[0]

    normal = {measure: seconds(measure=measure, model="gaussian") for measure in ("pearson", "kendall")}
    theirs, _ = best_of(3, lambda: rng.standard_normal(50_000_000).size)
    compare("100 count lines, from model to tables", normal["pearson"], "50 million normal draws", theirs)
    for measure, theirs in normal.items():
        ours = seconds(measure=measure, model="t", parameters={"df": 4})
        compare(f"The same with a t copula, to {measure}", ours, "the normal copula", theirs)


def seconds_to_check(rng: np.random.Generator, lines: int, months: int = 1000) -> float:
    """With an empty cache. Each line has 1 to 5 claims a month, whose numbers share a normal factor."""
    scores = 0.5 * rng.normal(size=(months, 1)) + 0.75**0.5 * rng.normal(size=(months, lines))
    counts = stats.poisson.ppf(stats.norm.cdf(scores), np.geomspace(1, 5, lines)).astype(int).ravel()
    month, line = np.divmod(np.repeat(np.arange(counts.size), counts), lines)
    first_days = (np.datetime64("2025-01") - months + month).astype("datetime64[D]")
    claims = {
        "date": first_days + rng.integers(0, 28, month.size),
        "line": np.char.add("line ", line.astype(str)),
        "amount": rng.lognormal(8, 1, month.size).round(2),
    }
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(claims).to_csv(Path(folder, "claims.csv"), index=False)
        Path(folder, "model.toml").write_text(MODEL)
        command = [sys.executable, "-m", "lossweave", "check", "model.toml"]
        variables = os.environ | {"LOSSWEAVE_CACHE_DIR": str(Path(folder, "cache"))}
        return best_of(
            1, lambda: subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
        )[0]
