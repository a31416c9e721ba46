"""From claim counts and amounts to the distribution of a year's loss, by FFT or simulation."""

from lossweave.aggregation.annual import annual_distribution
from lossweave.aggregation.compound import Book, Compound
from lossweave.aggregation.discretization import Discretization
from lossweave.aggregation.fft import Lattice, given_window
from lossweave.aggregation.grid import TOLERANCE, TailMeasures, tail_measures
from lossweave.aggregation.simulation import ClaimSampler, Sampler, TotalSampler, Years, simulate

__all__ = [
    "TOLERANCE",
    "Book",
    "ClaimSampler",
    "Compound",
    "Discretization",
    "Lattice",
    "Sampler",
    "TailMeasures",
    "TotalSampler",
    "Years",
    "annual_distribution",
    "given_window",
    "simulate",
    "tail_measures",
]
