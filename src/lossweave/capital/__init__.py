"""Risk measures and their errors."""

from lossweave.capital.computed import ComputedBook
from lossweave.capital.digest import Digest, Digester
from lossweave.capital.figure import Figure
from lossweave.capital.measures import Measures
from lossweave.capital.simulated import SimulatedBook

__all__ = ["ComputedBook", "Digest", "Digester", "Figure", "Measures", "SimulatedBook"]
