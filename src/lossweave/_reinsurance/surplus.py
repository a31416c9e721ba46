"""A share of each claim that depends on its risk's sum insured."""

from dataclasses import dataclass

from lossweave._reinsurance.risk_profile import RiskProfile
from lossweave._reinsurance.treaties import ProRata, Terms


@dataclass(frozen=True, kw_only=True)
class Surplus(ProRata):
    """Of a risk insured for s, it takes the share min(max(s - retention, 0), capacity) / s."""

    retention: float
    capacity: float
    profile: RiskProfile

    @property
    def cover(self) -> Terms:
        return Terms("claim", profile=self.profile, sums_ceded=(float(self.retention), float(self.capacity)))
