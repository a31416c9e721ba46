"""From claim counts and amounts to the distribution of a year's loss, by FFT, recursion or simulation."""

from lossweave.aggregation.amounts import LineAmounts
from lossweave.aggregation.annual import annual_distribution
from lossweave.aggregation.book import Book
from lossweave.aggregation.compound import Compound
from lossweave.aggregation.copula_counts import CopulaCounts
from lossweave.aggregation.discretization import Discretization
from lossweave.aggregation.driven import DrivenCounts
from lossweave.aggregation.event_amounts import EventCopula
from lossweave.aggregation.grid import TOLERANCE, TailMeasures, tail_measures
from lossweave.aggregation.lattice import Lattice, given_window
from lossweave.aggregation.multiplier import MultipliedTotal, Multiplier
from lossweave.aggregation.reordering import Reordering
from lossweave.aggregation.samplers import ClaimSampler, ListedSampler, TotalSampler
from lossweave.aggregation.simulation import Sampler, Years, simulate
from lossweave.aggregation.timed import TimedSampler, TimedYear
from lossweave.aggregation.totals import BookTotal, ComonotoneTotal, Total
from lossweave.streams import BLOCK_YEARS, Streams

__all__ = [
    "BLOCK_YEARS",
    "TOLERANCE",
    "Book",
    "BookTotal",
    "ClaimSampler",
    "ComonotoneTotal",
    "Compound",
    "CopulaCounts",
    "Discretization",
    "DrivenCounts",
    "EventCopula",
    "Lattice",
    "LineAmounts",
    "ListedSampler",
    "MultipliedTotal",
    "Multiplier",
    "Reordering",
    "Sampler",
    "Streams",
    "TailMeasures",
    "TimedSampler",
    "TimedYear",
    "Total",
    "TotalSampler",
    "Years",
    "annual_distribution",
    "given_window",
    "simulate",
    "tail_measures",
]
