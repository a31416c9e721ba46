"""Reinsurance treaties, applied to simulated claims or, where that is exact, to distributions."""

from lossweave._reinsurance.computed import Computed, computed_cessions
from lossweave._reinsurance.programme import Programme
from lossweave._reinsurance.running import RunningTerms
from lossweave._reinsurance.steps import Steps, steps_under
from lossweave._reinsurance.thresholds import Estimate
from lossweave._reinsurance.treaties import ExcessOfLoss, QuotaShare, StopLoss, Treaty

__all__ = [
    "Computed",
    "Estimate",
    "ExcessOfLoss",
    "Programme",
    "QuotaShare",
    "RunningTerms",
    "Steps",
    "StopLoss",
    "Treaty",
    "computed_cessions",
    "steps_under",
]
