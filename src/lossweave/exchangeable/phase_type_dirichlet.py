"""Phase-type-Dirichlet: phase-type amounts whose initial probabilities are drawn once (Coen, 3.10).

They have a Dirichlet law with the parameters `concentration`. `generator` is as in the phase_type family.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special

from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Amount
from lossweave.distributions.amounts.phase_type import PhaseType
from lossweave.distributions.parameters import POSITIVE, REAL, parameter
from lossweave.exchangeable.base import Exchangeable, Uniforms
from lossweave.exchangeable.dirichlet import dirichlet_rule
from lossweave.exchangeable.finite import Finite


@dataclass(frozen=True)
class PhaseTypeDirichlet(Exchangeable):
    """The level is the row of initial probabilities."""

    family = "phase_type_dirichlet"
    generator: tuple[tuple[float, ...], ...] = parameter(REAL, kind="matrix", currency=-1)
    concentration: tuple[float, ...] = parameter(POSITIVE, kind="numbers")

    def _check_together(self) -> None:
        self.given(self._shares)

    @property
    def _shares(self) -> Floats:
        return floats(self.concentration) / math.fsum(self.concentration)

    @cached_property
    def marginal(self) -> Amount:
        return self.given(self._shares)

    @cached_property
    def phases(self) -> Finite:
        """The law of an amount that starts in each phase."""
        return Finite(tuple(map(self.given, np.eye(len(self.concentration)))), tuple(self._shares))

    def given(self, level: Floats) -> Amount:
        return PhaseType(tuple(level), self.generator)

    def draw_levels(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.dirichlet(self.concentration, size)

    def draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        return self.phases.draws(self._places, _picked(levels, owner, uniforms(1)), uniforms)

    def residual_draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        # An arbitrary moment falls in a long wait more often than in a short one.
        starts = _picked(levels * self._means, owner, uniforms(1))
        return self.phases.residual_draws(self._places, starts, uniforms)

    def conditional_means(self, levels: Floats) -> Floats:
        return floats((levels * self._means).sum(axis=1))

    def nodes(self, fineness: int = 1, split: float = math.inf) -> tuple[Floats, Floats]:
        return dirichlet_rule(floats(self.concentration), self._means, fineness, split)

    def joint_moment(self, *orders: int) -> float:
        # As in Pólya's urn, each amount either starts afresh or in the phase of one before it.
        moments = [floats([law.moment(order) for law in self.phases.components]) for order in orders]
        concentration, total = floats(self.concentration), 0.0
        for copied in product(*(range(k + 1) for k in range(len(orders)))):
            together: dict[int, Floats] = {}
            first: list[int] = []
            for k, source in enumerate(copied):
                first.append(k if source == k else first[source])
                together[first[k]] = together.get(first[k], concentration) * moments[k]
            total += math.prod(float(terms.sum()) for terms in together.values())
        return total / float(special.poch(concentration.sum(), len(orders)))

    @property
    def _places(self) -> Floats:
        return floats(np.arange(len(self.concentration)))[:, None]

    @cached_property
    def _means(self) -> Floats:
        return self.phases.conditional_means(self._places)


def _picked(weights: Floats, owner: Ints, uniforms: Floats) -> Ints:
    """A column for each owner, with chances in proportion to its row of weights."""
    bounds = np.cumsum(weights, axis=1)
    picked = np.zeros(owner.size, dtype=np.int64)
    for bound in bounds.T[:-1]:
        picked += uniforms > (bound / bounds[:, -1])[owner]
    return picked
