"""Risk measures and their errors."""

from lossweave.capital.digest import Digest, Digester
from lossweave.capital.figure import Figure
from lossweave.capital.simulated import SimulatedBook

__all__ = ["Digest", "Digester", "Figure", "SimulatedBook"]
