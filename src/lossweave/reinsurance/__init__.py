"""Reinsurance treaties, applied to simulated claims or, where that is exact, to distributions."""

from lossweave.reinsurance.computed import Computed, TreatyFigures, computed_cessions
from lossweave.reinsurance.programme import Cessions, Programme
from lossweave.reinsurance.thresholds import Estimate
from lossweave.reinsurance.treaties import ExcessOfLoss, QuotaShare, StopLoss, Treaty

__all__ = [
    "Cessions",
    "Computed",
    "Estimate",
    "ExcessOfLoss",
    "Programme",
    "QuotaShare",
    "StopLoss",
    "Treaty",
    "TreatyFigures",
    "computed_cessions",
]
