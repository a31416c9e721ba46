"""The adjustment coefficient: the positive root of λ (E exp(rX) - 1) = premium × r.

Source: Coen, On Some Applications of Exchangeable and Stationary Dependence Structures, section 2.5.
"""

import math

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._scipy import optimize
from lossweave.distributions import Amount
from lossweave.ruin.laplace import nodes_between
from lossweave.ruin.pool import Pool

_LARGEST_EXPONENT = 600.0


def adjustment_coefficient(pool: Pool, premium: float) -> float | None:
    """None where the equation has no root. The premium is above the expected claims."""
    claims = {line: pool.claims[line] for line in pool.lines if pool.means[line] > 0}
    decay = min((tail_decay(claim) for claim in claims.values()), default=0.0)
    if decay == 0:
        return None
    rules = {line: _log_weighted_nodes(claim) for line, claim in claims.items()}

    def shortfall(r: float) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            tails = {
                line: floats([np.exp(np.minimum(r * x + log_weights, _LARGEST_EXPONENT)).sum()])
                for line, (x, log_weights) in rules.items()
            }
            needed = float(pool.transform(floats([-r]), tails)[0])
        return math.log(needed / premium) if 0 < needed < math.inf else _LARGEST_EXPONENT

    # The first two terms of the series of exp(rX) put the root under the second of these.
    most = min(decay * (1 - 1e-9), 2.002 * (premium - pool.expected) / pool.variance)
    if not shortfall(0.0) < 0 < shortfall(most):
        return None
    return float(optimize.brentq(shortfall, 0.0, most, xtol=1e-14 * most))


def tail_decay(claim: Amount) -> float:
    """The r up to which E exp(rX) is finite: 0 for a heavy tail, whose hazard rate never stops falling."""
    if math.isfinite(claim.tail_index):
        return 0.0
    with np.errstate(all="ignore"):
        if np.isfinite(claim.isf(0.0)):
            return math.inf
        x = float(claim.knots[-1]) * 2.0 ** np.arange(-8, 25)
        hazards = -claim.log_sf(x)
    x, hazards = x[np.isfinite(hazards)][-3:], hazards[np.isfinite(hazards)][-3:]
    if x.size < 3:
        return math.inf
    nearer, farther = np.diff(hazards) / np.diff(x)
    # A power of x before the exponential, as in a gamma law, bends the hazard by about its inverse.
    return float(farther) if farther > nearer * (1 - 1e-6 - 5 / hazards[-1]) else 0.0


def _log_weighted_nodes(claim: Amount) -> tuple[Floats, Floats]:
    """For integrals of the survival function times exp(rx), which can lie far beyond any quantile."""
    last = float(claim.knots[-1])
    edges = np.union1d(claim.knots, np.append(np.linspace(0.0, last, 65), last * 1.5 ** np.arange(50)))
    x, weights = nodes_between(edges)
    with np.errstate(divide="ignore"):
        return x, floats(np.log(weights) + claim.log_sf(x))
