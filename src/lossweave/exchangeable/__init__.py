"""Amounts that are independent and alike once a random level, which they all share, is known.

Source: Coen, On Some Applications of Exchangeable and Stationary Dependence Structures, 1.2 and 3.7 to 3.10.
"""

from lossweave.distributions.totals.normal import Normal
from lossweave.exchangeable.base import Exchangeable
from lossweave.exchangeable.erlang_geometric import ErlangGeometric
from lossweave.exchangeable.exponential_bernoulli import ExponentialBernoulli
from lossweave.exchangeable.exponential_gamma import ExponentialGamma
from lossweave.exchangeable.finite import Finite
from lossweave.exchangeable.mixed import Mixed
from lossweave.exchangeable.phase_type_dirichlet import PhaseTypeDirichlet
from lossweave.exchangeable.scaled import Scaled

_MODELS: tuple[type[Exchangeable], ...] = (
    ExponentialBernoulli,
    ErlangGeometric,
    ExponentialGamma,
    PhaseTypeDirichlet,
    Scaled,
    Mixed,
    Finite,
)
EXCHANGEABLE = {model.family: model for model in _MODELS}
"""By their names in the model file. Listing one above is all that registers it."""

__all__ = [
    "EXCHANGEABLE",
    "ErlangGeometric",
    "Exchangeable",
    "ExponentialBernoulli",
    "ExponentialGamma",
    "Finite",
    "Mixed",
    "Normal",
    "PhaseTypeDirichlet",
    "Scaled",
]
