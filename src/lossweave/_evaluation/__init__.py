"""The results of a portfolio and its reinsurance, by FFT where that is exact and else by simulation."""

from lossweave._evaluation.evaluate import Effort, evaluate, needs_simulation
from lossweave._evaluation.evaluated import Evaluated, RiskTable
from lossweave._evaluation.position import NET_COST, Position
from lossweave._evaluation.results import Results

__all__ = [
    "NET_COST",
    "Effort",
    "Evaluated",
    "Position",
    "Results",
    "RiskTable",
    "evaluate",
    "needs_simulation",
]
