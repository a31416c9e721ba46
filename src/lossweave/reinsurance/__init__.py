"""Reinsurance treaties, applied to simulated claims or, where that is exact, to distributions."""

from lossweave.reinsurance.programme import Cessions, Programme
from lossweave.reinsurance.treaties import ExcessOfLoss, QuotaShare, StopLoss, Treaty

__all__ = ["Cessions", "ExcessOfLoss", "Programme", "QuotaShare", "StopLoss", "Treaty"]
