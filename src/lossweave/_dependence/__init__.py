"""Measuring dependence, testing whether it can exist, and calibrating a copula to it."""

from lossweave._dependence.estimation import FEWEST_OBSERVATIONS, Estimate, estimate_rows
from lossweave._dependence.events import EventCounts, Events
from lossweave._dependence.kendall import kendall_matrix
from lossweave._dependence.levelling import LinePeriods
from lossweave._dependence.margin import Margin
from lossweave._dependence.matrices import (
    broken_triangle,
    conflicting_rows,
    index_pairs,
    is_positive_semidefinite,
    least_eigenvalue,
    nearest_correlation,
    symmetric_root,
)
from lossweave._dependence.measures import TITLES, Measure, sample_measure, sample_measures, uses_ranks
from lossweave._dependence.pair import Pair
from lossweave._dependence.pairs import Pairs
from lossweave._dependence.periods import Periods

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
    "symmetric_root",
    "uses_ranks",
]
