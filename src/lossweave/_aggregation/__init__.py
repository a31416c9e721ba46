"""From claim counts and amounts to the distribution of a year's loss, by FFT, recursion or simulation."""

from lossweave._aggregation.amounts import Amounts, AnnualAmounts, LineAmounts
from lossweave._aggregation.annual import annual_distribution
from lossweave._aggregation.book import Book
from lossweave._aggregation.bundles import Bundles
from lossweave._aggregation.compound import Compound
from lossweave._aggregation.copula_counts import CopulaCounts
from lossweave._aggregation.discretization import Discretization
from lossweave._aggregation.driven import DrivenCounts
from lossweave._aggregation.event_amounts import EventCopula
from lossweave._aggregation.grid import TOLERANCE, TailMeasures, tail_measures
from lossweave._aggregation.lattice import Lattice, given_window
from lossweave._aggregation.multiplier import MultipliedTotal, Multiplier
from lossweave._aggregation.reordering import Reordering
from lossweave._aggregation.samplers import ClaimSampler, ListedSampler, TotalSampler
from lossweave._aggregation.simulation import Sampler, Years, simulate
from lossweave._aggregation.timed import Source, TimedSampler
from lossweave._aggregation.totals import BookTotal, ComonotoneTotal, Total
from lossweave._streams import BLOCK_YEARS, Streams

__all__ = [
    "BLOCK_YEARS",
    "TOLERANCE",
    "Amounts",
    "AnnualAmounts",
    "Book",
    "BookTotal",
    "Bundles",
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
    "Source",
    "Streams",
    "TailMeasures",
    "TimedSampler",
    "Total",
    "TotalSampler",
    "Years",
    "annual_distribution",
    "given_window",
    "simulate",
    "tail_measures",
]
