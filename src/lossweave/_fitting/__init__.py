"""Fitting claim counts and amounts, and restating past claims for the coming year."""

from lossweave._fitting.calendar import Calendar
from lossweave._fitting.fit import Fit, Selection
from lossweave._fitting.frequency import CountSample, fit_named_count, select_frequency
from lossweave._fitting.intensity import Intensity, fit_intensity
from lossweave._fitting.likelihood import fit_family
from lossweave._fitting.sample import Sample
from lossweave._fitting.severity import averaged_severity, best_family, fit_named

__all__ = [
    "Calendar",
    "CountSample",
    "Fit",
    "Intensity",
    "Sample",
    "Selection",
    "averaged_severity",
    "best_family",
    "fit_family",
    "fit_intensity",
    "fit_named",
    "fit_named_count",
    "select_frequency",
]
