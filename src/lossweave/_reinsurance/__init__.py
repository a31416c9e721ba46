"""Reinsurance treaties, applied to simulated claims or, where that is exact, to distributions."""

from lossweave._reinsurance.adverse_development import AdverseDevelopment
from lossweave._reinsurance.computed import Computed, computed_cessions
from lossweave._reinsurance.excess_of_loss import ExcessOfLoss
from lossweave._reinsurance.programme import Programme
from lossweave._reinsurance.quota_share import QuotaShare
from lossweave._reinsurance.running import RunningTerms
from lossweave._reinsurance.steps import Steps, steps_under
from lossweave._reinsurance.stop_loss import StopLoss
from lossweave._reinsurance.surplus import Surplus
from lossweave._reinsurance.thresholds import Estimate
from lossweave._reinsurance.treaties import Principle, Treaty

__all__ = [
    "AdverseDevelopment",
    "Computed",
    "Estimate",
    "ExcessOfLoss",
    "Principle",
    "Programme",
    "QuotaShare",
    "RunningTerms",
    "Steps",
    "StopLoss",
    "Surplus",
    "Treaty",
    "computed_cessions",
    "steps_under",
]
