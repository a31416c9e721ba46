"""Mixed: any family of amounts, with one of its parameters drawn once from the law `mixing`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.distributions import AMOUNTS, Amount
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.amounts.lognormal import Lognormal
from lossweave.distributions.totals.normal import Normal
from lossweave.errors import InputError, suggestion
from lossweave.exchangeable.base import Exchangeable, Uniforms
from lossweave.exchangeable.finite import Finite
from lossweave.exchangeable.one_level import at_scores, is_discrete
from lossweave.exchangeable.scaled import Scaled
from lossweave.exchangeable.varied import Varied

_MOST_LISTED = 200


@dataclass(frozen=True)
class Mixed(Exchangeable):
    """The levels are those of `simplest`. `fixed` has the other parameters, as a mapping or as pairs.

    >>> Mixed("lognormal", {"sigma": 4}, "mu", Normal(10, 3)).marginal
    Lognormal(mu=10.0, sigma=5.0)
    """

    family = "mixed"
    of: str
    fixed: Any
    parameter: str
    mixing: Amount | Normal

    @classmethod
    def declared(cls) -> dict[str, Any]:
        """Its parameters are those of the family that it mixes."""
        return {}

    def _check_together(self) -> None:
        if self.of not in AMOUNTS:
            raise InputError(f"{self.of!r} is not a family of amounts. {suggestion(self.of, AMOUNTS)}")
        fixed = dict(self.fixed)
        _check_names(AMOUNTS[self.of], fixed, self.parameter)
        self._check_mixing()
        checked = self._template.parameters()
        object.__setattr__(self, "fixed", tuple((name, checked[name]) for name in checked if name in fixed))

    def _check_mixing(self) -> None:
        within = AMOUNTS[self.of].declared()[self.parameter].range
        if not isinstance(self.mixing, Amount | Normal):
            raise InputError(f"the mixing law must be a distribution, such as a gamma, not {self.mixing!r}.")
        if isinstance(self.mixing, Normal):
            if math.isfinite(within.low):
                raise InputError(
                    f"{self.parameter} of the {self.of} family must be {within}, and a normal law has no "
                    "least value. Mix it with a family of amounts, such as a gamma or a lognormal."
                )
        elif self.mixing.cdf(0.0) > 0 and 0 not in within:
            raise InputError(f"the mixing law can be 0, but {self.parameter} must be {within}.")

    @property
    def _template(self) -> AmountFamily:
        return self._law(float(at_scores(self.mixing, floats([0.0]))[0]))

    def _law(self, value: float) -> AmountFamily:
        return AMOUNTS[self.of](**dict(self.fixed), **{self.parameter: value})

    @cached_property
    def simplest(self) -> Exchangeable:
        mixing = self.mixing
        if isinstance(mixing, Normal):
            if (self.of, self.parameter) == ("lognormal", "mu"):
                return Scaled(self._law(0.0), Lognormal(mixing.mean, mixing.std))
        elif is_discrete(mixing) and mixing.atoms().values.size <= _MOST_LISTED:
            values, probabilities = mixing.atoms()
            return Finite(tuple(map(self._law, values.tolist())), tuple(probabilities))
        elif mixing.cdf(0.0) == 0 and self._law(1.0).scaled(2.0) == self._law(2.0):
            return Scaled(self._law(1.0), mixing)
        return Varied(self._template, self.parameter, mixing)

    @property
    def marginal(self) -> Amount:
        return self.simplest.marginal

    def given(self, level: Floats) -> Amount:
        return self.simplest.given(level)

    def draw_levels(self, rng: np.random.Generator, size: int) -> Floats:
        return self.simplest.draw_levels(rng, size)

    def draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        return self.simplest.draws(levels, owner, uniforms)

    def residual_draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        return self.simplest.residual_draws(levels, owner, uniforms)

    def conditional_means(self, levels: Floats) -> Floats:
        return self.simplest.conditional_means(levels)

    def nodes(self, fineness: int = 1, split: float = math.inf) -> tuple[Floats, Floats]:
        return self.simplest.nodes(fineness, split)

    def joint_moment(self, *orders: int) -> float:
        return self.simplest.joint_moment(*orders)


def _check_names(family: type[AmountFamily], fixed: Mapping[str, Any], mixed: str) -> None:
    declared = family.declared()
    if any(parameter.kind != "number" for parameter in declared.values()):
        raise InputError(
            f"the parameters of the {family.family} family are not all single numbers. Give it a random "
            'factor with the model "scaled", or list its alternatives with the model "finite".'
        )
    for name in (mixed, *fixed):
        if name not in declared:
            raise InputError(
                f"the {family.family} family has no parameter {name!r}. {suggestion(name, declared)}"
            )
    if mixed in fixed:
        raise InputError(f"{mixed} is drawn from the mixing law. Take it out of the parameters.")
    if missing := [name for name, own in declared.items() if own.required and name not in (mixed, *fixed)]:
        raise InputError(f"give {' and '.join(missing)} of the {family.family} family in the parameters.")
