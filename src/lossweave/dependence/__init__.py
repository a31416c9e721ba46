"""Measuring dependence, testing whether it can exist, and calibrating a copula to it."""

from lossweave.dependence.estimation import FEWEST_OBSERVATIONS, Estimate, estimate_rows
from lossweave.dependence.events import EventCounts, Events
from lossweave.dependence.kendall import kendall_matrix
from lossweave.dependence.levelling import LinePeriods
from lossweave.dependence.margin import Margin
from lossweave.dependence.matrices import (
    broken_triangle,
    conflicting_rows,
    index_pairs,
    is_positive_semidefinite,
    least_eigenvalue,
    nearest_correlation,
)
from lossweave.dependence.measures import TITLES, Measure, sample_measure, sample_measures, uses_ranks
from lossweave.dependence.pair import Pair
from lossweave.dependence.pairs import Pairs
from lossweave.dependence.periods import Periods

__all__ = [
    "FEWEST_OBSERVATIONS",
    "TITLES",
    "Estimate",
    "EventCounts",
    "Events",
    "LinePeriods",
    "Margin",
    "Measure",
    "Pair",
    "Pairs",
    "Periods",
    "broken_triangle",
    "conflicting_rows",
    "estimate_rows",
    "index_pairs",
    "is_positive_semidefinite",
    "kendall_matrix",
    "least_eigenvalue",
    "nearest_correlation",
    "sample_measure",
    "sample_measures",
    "uses_ranks",
]
