"""Ruin in closed form, for claims that last as long as a Markov chain does.

Source: Coen, On Some Applications of Exchangeable and Stationary Dependence Structures, section 2.7. With
generator S and exit rates s, ψ(u) = a exp((S + s a) u) 1, where a = -λ initial S⁻¹ / premium. For
exponential claims that is ρ exp(-(1 - ρ) u / mean).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._reinsurance.mapped_amount import MappedAmount
from lossweave._scipy import linalg
from lossweave.distributions import Amount, Layer
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.distributions.amounts.gamma import Gamma
from lossweave.distributions.amounts.mixture import Mixture
from lossweave.distributions.amounts.phase_type import PhaseType
from lossweave.ruin.pool import Pool

_MOST_PHASES = 100
_MOST_PHASES_WITH_WAITS = 30
"""With renewal arrivals, 30 can take seconds for each premium, and 100 a minute."""


class Chain(NamedTuple):
    starts: Floats
    """In each phase: the chance for a claim, or the yearly rate for a pool."""
    generator: Floats

    def deficit_phases(self, premium: float, capitals: Floats) -> Floats:
        """For each capital, the chance of ruin by a claim that is in each phase as the surplus passes 0."""
        ladder, falling = self._falls(premium)
        return floats(ladder @ linalg.expm(capitals[:, None, None] * falling)).clip(min=0.0)

    def adjustment_coefficient(self, premium: float) -> float:
        """The slowest decay among the phases that can be visited."""
        ladder, falling = self._falls(premium)
        visited = ladder > 1e-15 * ladder.max()
        return float(-np.linalg.eigvals(falling[np.ix_(visited, visited)]).real.max())

    def mean_remainders(self) -> Floats:
        return floats(np.linalg.solve(-self.generator, np.ones_like(self.starts)))

    def relative_error(self, capitals: Floats) -> Floats:
        return floats(1e-13 * (10 + capitals * np.abs(self.generator).max()))

    def _falls(self, premium: float) -> tuple[Floats, Floats]:
        """The chain that runs through one ladder height after another."""
        ladder = floats(np.linalg.solve(-self.generator.T, self.starts) / premium)
        return ladder, self.generator - np.outer(self.generator.sum(axis=1), ladder)


def chain_of_pool(pool: Pool) -> Chain | None:
    if not pool.has_single_claims:
        return None
    return _weighted(pool.rates[pool.lines].tolist(), [pool.claims[line] for line in pool.lines])


def chain_of_claim(claim: Amount) -> Chain | None:
    """For renewal arrivals, with only the phases that it can visit. It may be a share, and may be 0."""
    share = 1.0
    if isinstance(claim, MappedAmount) and len(claim.ramp.slopes) == 1:
        share, claim = float(claim.ramp.slopes[0]), claim.base
    if not share or (chain := _chain(claim)) is None or not chain.starts.any():
        return None
    stays = np.linalg.solve(-chain.generator.T, chain.starts)
    visited = stays > 1e-15 * stays.max()
    if visited.sum() > _MOST_PHASES_WITH_WAITS:
        return None
    return Chain(chain.starts[visited], chain.generator[np.ix_(visited, visited)] / share)


def _chain(claim: Amount) -> Chain | None:
    match claim:
        case Exponential(mean=mean):
            return Chain(np.ones(1), floats([[-1 / mean]]))
        case Gamma(shape=shape, scale=scale) if shape.is_integer() and shape <= _MOST_PHASES:
            stay = np.eye(int(shape))
            return Chain(stay[0], (np.eye(int(shape), k=1) - stay) / scale)
        case PhaseType(initial=initial, generator=generator):
            return Chain(floats(initial) / math.fsum(initial), floats(generator))
        case Mixture(components=components, weights=weights):
            return _weighted([weight / math.fsum(weights) for weight in weights], components)
        case Layer(base=base, deductible=deductible, limit=math.inf) if whole := _chain(base):
            return whole._replace(starts=whole.starts @ linalg.expm(deductible * whole.generator))
    return None


def _weighted(weights: Sequence[float], claims: Sequence[Amount]) -> Chain | None:
    parts = []
    for weight, claim in zip(weights, claims, strict=True):
        if (chain := _chain(claim)) is None:
            return None
        parts.append(chain._replace(starts=weight * chain.starts))
    if not 0 < sum(part.starts.size for part in parts) <= _MOST_PHASES:
        return None
    starts = np.concatenate([part.starts for part in parts])
    generator, first = np.zeros((starts.size, starts.size)), 0
    for part in parts:  # SciPy's block_diag takes longer than all the rest of a small model.
        own = slice(first, first := first + part.starts.size)
        generator[own, own] = part.generator
    return Chain(starts, generator)
