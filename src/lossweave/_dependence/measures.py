"""The measures of dependence, by their names in the model file, and their values in a sample."""

from typing import Literal

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._dependence.kendall import kendall_matrix
from lossweave._scipy import stats

Measure = Literal["pearson", "kendall", "spearman", "covariance_coefficient"]
"""`kendall` is tau-b, `spearman` uses mid-ranks, and Wang's `covariance_coefficient` is Cov / (EX × EY)."""

TITLES: dict[Measure, str] = {
    "pearson": "Pearson correlation",
    "kendall": "Kendall's tau",
    "spearman": "Spearman's rho",
    "covariance_coefficient": "covariance coefficient",
}
TAIL = "tail_concentration"
"""The chance that one line is in its top tenth given that the other is; 0.1 under independence."""
TAIL_SHARE = 0.1


def uses_ranks(measure: Measure) -> bool:
    return measure in ("kendall", "spearman")


def cosines(products: Floats) -> Floats:
    """Sums of products as correlations; NaN for a column that never varies."""
    lengths = np.sqrt(np.where(np.diag(products) > 1e-18, np.diag(products), np.nan))
    return floats((products / np.outer(lengths, lengths)).clip(-1.0, 1.0))


def covariance_coefficients(table: Floats) -> Floats:
    means = table.mean(axis=0)
    relative = table / np.where(means > 0, means, np.nan) - 1
    return floats(relative.T @ relative / (len(table) - 1))


def tail_concentration(ranks: Floats) -> Floats:
    """`ranks` are mid-ranks, as shares."""
    in_tail = floats(ranks > 1 - TAIL_SHARE)
    return cosines(in_tail.T @ in_tail)


def sample_measures(table: Floats) -> dict[str, Floats]:
    """Every measure between all columns, and the tail concentration."""
    ranks = floats((stats.rankdata(table, axis=0) - 0.5) / len(table))
    coefficients = covariance_coefficients(table)
    return {
        "kendall": kendall_matrix(table),
        "spearman": cosines((ranks - 0.5).T @ (ranks - 0.5)),
        "pearson": cosines(coefficients),
        "covariance_coefficient": coefficients,
        TAIL: tail_concentration(ranks),
    }


def sample_measure(x: Floats, y: Floats, measure: Measure) -> float:
    table = np.column_stack([x, y])
    if measure == "pearson":  # It is found by way of the means, which must be above 0. A shift keeps it.
        table = table - table.min(axis=0).clip(max=0.0)
    return float((kendall_matrix(table) if measure == "kendall" else sample_measures(table)[measure])[0, 1])
