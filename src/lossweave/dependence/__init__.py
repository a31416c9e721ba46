"""Measuring dependence, testing whether it can exist, and calibrating a copula to it."""

from lossweave.dependence.estimation import FEWEST_PERIODS, Estimate, estimate, sample_measure
from lossweave.dependence.margin import Margin
from lossweave.dependence.matrices import (
    conflicting_rows,
    index_pairs,
    is_positive_semidefinite,
    least_eigenvalue,
    nearest_correlation,
)
from lossweave.dependence.measures import TITLES, Measure, uses_ranks
from lossweave.dependence.pair import Pair

__all__ = [
    "FEWEST_PERIODS",
    "TITLES",
    "Estimate",
    "Margin",
    "Measure",
    "Pair",
    "conflicting_rows",
    "estimate",
    "index_pairs",
    "is_positive_semidefinite",
    "least_eigenvalue",
    "nearest_correlation",
    "sample_measure",
    "uses_ranks",
]
