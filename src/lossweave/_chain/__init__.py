"""The steps from claims to a stored run. Each takes what the one before gave, or the user's own value."""

from lossweave._chain.dependence import (
    Estimate,
    Portfolio,
    Verdict,
    calibrate,
    check_admissibility,
    estimate_dependence,
)
from lossweave._chain.lines import Line, Marginals
from lossweave._chain.marginals import fit_line, fit_marginals
from lossweave._chain.reading import Claims, read_claims
from lossweave._chain.reserves import Reserves, estimate_reserves
from lossweave._chain.results import Results, aggregate, analyse
from lossweave._chain.storing import store
from lossweave._chain.treaties import AdverseDevelopment, ExcessOfLoss, QuotaShare, StopLoss, Surplus

__all__ = [
    "AdverseDevelopment",
    "Claims",
    "Estimate",
    "ExcessOfLoss",
    "Line",
    "Marginals",
    "Portfolio",
    "QuotaShare",
    "Reserves",
    "Results",
    "StopLoss",
    "Surplus",
    "Verdict",
    "aggregate",
    "analyse",
    "calibrate",
    "check_admissibility",
    "estimate_dependence",
    "estimate_reserves",
    "fit_line",
    "fit_marginals",
    "read_claims",
    "store",
]
