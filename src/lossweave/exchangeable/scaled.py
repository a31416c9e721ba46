"""Scaled: independent amounts with the law `amount`, all multiplied by one draw of `factor`."""

import math
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, Ints
from lossweave._lazy import cached_property
from lossweave._pieces import Pieces
from lossweave.distributions import Amount
from lossweave.distributions.amounts.lognormal import Lognormal
from lossweave.distributions.amounts.mixture import Mixture
from lossweave.distributions.equilibrium import equilibrium
from lossweave.distributions.parameters import parameter
from lossweave.distributions.quantiles import quantile_pieces
from lossweave.errors import InputError
from lossweave.exchangeable.averaged import Averaged
from lossweave.exchangeable.base import Uniforms
from lossweave.exchangeable.one_level import LEAST_LEVEL, OneLevel, is_discrete


@dataclass(frozen=True)
class Scaled(OneLevel):
    """The level is the factor."""

    family = "scaled"
    amount: Amount = parameter(kind="amount")  # noqa: RUF009
    factor: Amount = parameter(kind="amount")  # noqa: RUF009

    def _check_together(self) -> None:
        for name, law in self.parameters().items():
            if not isinstance(law, Amount):
                raise InputError(f"the {name} must be a distribution, such as a lognormal, not {law!r}.")
        if self.factor.cdf(0.0) > 0:
            raise InputError("the factor can be 0. Give it a law whose values are all above 0.")

    @property
    def level_law(self) -> Amount:
        return self.factor

    @cached_property
    def marginal(self) -> Amount:
        amount, factor = self.amount, self.factor
        if isinstance(amount, Lognormal) and isinstance(factor, Lognormal):
            return Lognormal(amount.mu + factor.mu, math.hypot(amount.sigma, factor.sigma))
        # Copies of a wide, smooth law overlap, where those of a narrow one would leave steps.
        mixing, copied = sorted((factor, amount), key=_smoothness)
        if is_discrete(mixing):
            values, weights = mixing.atoms()
            return Mixture(tuple(copied.scaled(max(v, LEAST_LEVEL)) for v in values.tolist()), tuple(weights))
        return Averaged.over(mixing, copied.scaled, min(amount.tail_index, factor.tail_index))

    def given(self, level: Floats) -> Amount:
        return self.amount.scaled(float(level[0]))

    def draw_levels(self, rng: np.random.Generator, size: int) -> Floats:
        return np.maximum(self._factors.at(rng.random(size)), LEAST_LEVEL)[:, None]

    def draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        return self._amounts.at(uniforms(0)) * levels[:, 0][owner]

    def residual_draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        return self._residuals.at(uniforms(0)) * levels[:, 0][owner]

    def conditional_means(self, levels: Floats) -> Floats:
        return self.amount.moment(1) * levels[:, 0]

    def joint_moment(self, *orders: int) -> float:
        return math.prod(map(self.amount.moment, orders)) * self.factor.moment(sum(orders))

    @cached_property
    def _factors(self) -> Pieces:
        return quantile_pieces(self.factor)

    @cached_property
    def _amounts(self) -> Pieces:
        return quantile_pieces(self.amount)

    @cached_property
    def _residuals(self) -> Pieces:
        return quantile_pieces(equilibrium(self.amount))


def _smoothness(law: Amount) -> float:
    """Its width on a logarithmic scale, less if it has a corner, and 0 if its values can be listed."""
    if is_discrete(law):
        return 0.0
    low, high = law.isf(law.sf(0.0) * np.array([0.9, 0.1]))
    has_corner = law.kinks().size > 0 or law.ppf(0.0) > 0 or np.isfinite(law.isf(0.0))
    return math.log(high / max(low, LEAST_LEVEL)) / (16 if has_corner else 1)
