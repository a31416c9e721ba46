"""Risk measures and their errors."""

from lossweave.capital.figure import Figure
from lossweave.capital.simulated import SimulatedBook

__all__ = ["Figure", "SimulatedBook"]
