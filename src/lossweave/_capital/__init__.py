"""Risk measures and their errors."""

from lossweave._capital.computed import ComputedBook
from lossweave._capital.digest import Digest, Digester
from lossweave._capital.figure import Figure
from lossweave._capital.measures import Measures
from lossweave._capital.simulated import SimulatedBook

__all__ = ["ComputedBook", "Digest", "Digester", "Figure", "Measures", "SimulatedBook"]
