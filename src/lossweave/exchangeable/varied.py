"""A family whose shape, and not only its scale, changes with a random parameter."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Amount
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.equilibrium import equilibrium
from lossweave.distributions.totals.normal import Normal
from lossweave.errors import InputError
from lossweave.exchangeable.averaged import Averaged
from lossweave.exchangeable.base import Uniforms
from lossweave.exchangeable.one_level import OneLevel, is_discrete, rule_over
from lossweave.exchangeable.tables import SmoothTables

_FARTHEST = 37.0
"""The normal score of the rarest level that a double can hold the chance of."""


@dataclass(frozen=True)
class Varied(OneLevel):
    """The level replaces the parameter `name` of `template`. `Mixed` has checked that it can."""

    family = "mixed"
    template: AmountFamily
    name: str
    mixing: Amount | Normal

    def __post_init__(self) -> None:
        pass

    @property
    def level_law(self) -> Amount | Normal:
        return self.mixing

    @cached_property
    def marginal(self) -> Amount:
        orders = [order for order in (1, 2, 3) if math.isinf(self.joint_moment(order))]
        index = min(*orders, *(law.tail_index for law in self._far_nodes[0]), math.inf)
        return Averaged.over(self.mixing, self._law, index)

    def given(self, level: Floats) -> Amount:
        return self._law(level[0])

    def draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        return self._tables.isf(self._coordinates(levels)[owner], uniforms(0))

    def residual_draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        found = self._residual_tables.isf(self._coordinates(levels)[owner], uniforms(0))
        if np.isnan(found).any():
            raise InputError(
                f"at some values of {self.name} the {self.template.family} family has no mean, and so no "
                "stationary state. Use a mixing law that leaves those values out."
            )
        return found

    def joint_moment(self, *orders: int) -> float:
        laws, weights = self._far_nodes
        with np.errstate(over="ignore"):
            terms = weights * np.prod([[_moment(law, order) for law in laws] for order in orders], axis=0)
        # Terms that have not died out at the rarest levels never will.
        diverges = not is_discrete(self.mixing) and max(terms[0], terms[-1]) > 1e-9 * terms.sum()
        return math.inf if diverges else float(terms.sum())

    @cached_property
    def _far_nodes(self) -> tuple[list[Amount], Floats]:
        values, weights = rule_over(self.mixing, 1.0, _FARTHEST)
        return list(map(self._law, values)), weights

    def _law(self, value: float) -> Amount:
        return replace(self.template, **{self.name: float(value)})

    @property
    def _is_real(self) -> bool:
        return math.isinf(self.template.declared()[self.name].range.low)

    def _coordinates(self, levels: Floats) -> Floats:
        return levels[:, 0] if self._is_real else floats(np.log(levels[:, 0]))

    def _law_at(self, coordinate: float) -> Amount:
        return self._law(coordinate if self._is_real else math.exp(coordinate))

    def _residual_at(self, coordinate: float) -> Amount | None:
        law = self._law_at(coordinate)
        return equilibrium(law) if math.isfinite(_moment(law, 1)) else None

    @cached_property
    def _tables(self) -> SmoothTables:
        return SmoothTables(self._law_at)

    @cached_property
    def _residual_tables(self) -> SmoothTables:
        return SmoothTables(self._residual_at)


def _moment(law: Amount, order: int) -> float:
    try:
        return law.moment(order)
    except OverflowError:
        return math.inf
