"""Finite: all the amounts come from one of `components`, picked once with the given `probabilities`."""

import math
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Amount
from lossweave.distributions.amounts.mixture import Mixture
from lossweave.distributions.equilibrium import equilibrium
from lossweave.distributions.parameters import PROBABILITY, check_shares, parameter
from lossweave.errors import InputError
from lossweave.exchangeable.base import Exchangeable, Uniforms
from lossweave.exchangeable.tables import Tables


@dataclass(frozen=True)
class Finite(Exchangeable):
    """The level is the component's place in the list, from 0."""

    family = "finite"
    components: tuple[Amount, ...] = parameter(kind="amounts")
    probabilities: tuple[float, ...] = parameter(PROBABILITY, kind="numbers")

    def _check_together(self) -> None:
        if not all(isinstance(component, Amount) for component in self.components):
            raise InputError("the components must be distributions of amounts, such as lognormals.")
        check_probabilities(self.probabilities, len(self.components), "component")

    @cached_property
    def marginal(self) -> Amount:
        return Mixture(self.components, self.probabilities)

    def given(self, level: Floats) -> Amount:
        return self._component(int(level[0]))

    def draw_levels(self, rng: np.random.Generator, size: int) -> Floats:
        levels, weights = self.nodes()
        return levels[np.searchsorted(np.cumsum(weights)[:-1], rng.random(size), side="right")]

    def draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        return self._tables.isf(levels[owner, 0].astype(np.int64), uniforms(0))

    def residual_draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        return self._residual_tables.isf(levels[owner, 0].astype(np.int64), uniforms(0))

    def conditional_means(self, levels: Floats) -> Floats:
        return self._moments(1)[levels[:, 0].astype(np.int64)]

    def nodes(self, fineness: int = 1, split: float = math.inf) -> tuple[Floats, Floats]:
        possible = np.flatnonzero(self.probabilities)
        return floats(possible)[:, None], floats(self.probabilities)[possible] / math.fsum(self.probabilities)

    def joint_moment(self, *orders: int) -> float:
        levels, weights = self.nodes()
        products = np.prod([self._moments(order) for order in orders], axis=0)
        return math.fsum(weights * products[levels[:, 0].astype(np.int64)])

    def _moments(self, order: int) -> Floats:
        if order not in self._known_moments:
            self._known_moments[order] = floats([component.moment(order) for component in self.components])
        return self._known_moments[order]

    @cached_property
    def _known_moments(self) -> dict[int, Floats]:
        return {}

    def _component(self, place: int) -> Amount:
        return self.components[place]

    def _residual(self, place: int) -> Amount:
        return equilibrium(self.components[place])

    @cached_property
    def _tables(self) -> Tables:
        return Tables(self._component)

    @cached_property
    def _residual_tables(self) -> Tables:
        return Tables(self._residual)


def check_probabilities(probabilities: tuple[float, ...], wanted: int, of: str) -> None:
    if len(probabilities) != wanted:
        raise InputError(
            f"there are {wanted} {of}s and {len(probabilities)} probabilities. "
            f"Give one probability for each {of}."
        )
    check_shares(probabilities, "probabilities")
