"""The measures of dependence, by their names in the model file."""

from typing import Literal

Measure = Literal["pearson", "kendall", "spearman", "covariance_coefficient"]
"""`kendall` is tau-b, `spearman` uses mid-ranks, and Wang's `covariance_coefficient` is Cov / (EX × EY)."""

TITLES: dict[Measure, str] = {
    "pearson": "Pearson correlation",
    "kendall": "Kendall's tau",
    "spearman": "Spearman's rho",
    "covariance_coefficient": "covariance coefficient",
}


def uses_ranks(measure: Measure) -> bool:
    return measure in ("kendall", "spearman")
