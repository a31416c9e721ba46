"""Renewal theory, for independent and for exchangeable waiting times.

Source: Coen, On Some Applications of Exchangeable and Stationary Dependence Structures, chapter 4.
"""

from lossweave.distributions.equilibrium import equilibrium
from lossweave.renewal.count import RenewalCount
from lossweave.renewal.current_wait import age_cdf, residual_life_cdf, spread_cdf
from lossweave.renewal.equations import (
    renewal_function,
    renewal_lower_bound,
    renewal_transform,
    solve_renewal,
)

__all__ = [
    "RenewalCount",
    "age_cdf",
    "equilibrium",
    "renewal_function",
    "renewal_lower_bound",
    "renewal_transform",
    "residual_life_cdf",
    "solve_renewal",
    "spread_cdf",
]
