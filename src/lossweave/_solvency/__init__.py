"""Solvency II's standard formula for a non-life insurer: a benchmark for the model, and no filing."""

from lossweave._solvency.default import default_probability
from lossweave._solvency.exposures import CashFlows, Counterparty, Exposures, Holding, HoldingKind, Segment
from lossweave._solvency.formula import StandardFormula, standard_formula
from lossweave._solvency.parameters import Rules

__all__ = [
    "CashFlows",
    "Counterparty",
    "Exposures",
    "Holding",
    "HoldingKind",
    "Rules",
    "Segment",
    "StandardFormula",
    "default_probability",
    "standard_formula",
]
