"""Fitting claim counts and amounts, and restating past claims for the coming year."""

from lossweave.fitting.calendar import Calendar
from lossweave.fitting.fit import Fit, Selection
from lossweave.fitting.frequency import CountSample, fit_named_count, select_frequency
from lossweave.fitting.intensity import Intensity, fit_intensity
from lossweave.fitting.likelihood import fit_family
from lossweave.fitting.sample import Sample
from lossweave.fitting.severity import fit_named, select_severity

__all__ = [
    "Calendar",
    "CountSample",
    "Fit",
    "Intensity",
    "Sample",
    "Selection",
    "fit_family",
    "fit_intensity",
    "fit_named",
    "fit_named_count",
    "select_frequency",
    "select_severity",
]
