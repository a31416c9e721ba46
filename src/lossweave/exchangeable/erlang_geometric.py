"""Erlang-geometric: given Z, amounts have Z + 1 phases of rate `beta` + `phi` (Coen, 3.8).

Z is geometric from 0, with mean phi / beta. One amount is exponential with rate `beta`, and two have the
correlation phi / (beta + phi).
"""

import math
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Amount
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.distributions.amounts.gamma import Gamma
from lossweave.distributions.parameters import NON_NEGATIVE, POSITIVE, parameter
from lossweave.errors import InputError
from lossweave.exchangeable.base import Exchangeable, Uniforms
from lossweave.exchangeable.tables import SmoothTables, Tables

_MOST_TABLES = 32
_GREATEST_RATIO = 1000
_LOG_NEGLIGIBLE = math.log(1e-16)


@dataclass(frozen=True)
class ErlangGeometric(Exchangeable):
    """The level is Z."""

    family = "erlang_geometric"
    beta: float = parameter(POSITIVE, currency=-1)
    phi: float = parameter(NON_NEGATIVE, currency=-1)

    def _check_together(self) -> None:
        if self.phi > _GREATEST_RATIO * self.beta:
            raise InputError(
                f"phi can be at most {_GREATEST_RATIO:,} times beta, which is a correlation of 0.999. "
                "Both are rates, the inverse of an amount: check their unit."
            )

    @cached_property
    def marginal(self) -> Amount:
        return Exponential(1 / self.beta)

    def given(self, level: Floats) -> Amount:
        return self._erlang(float(level[0]) + 1)

    def draw_levels(self, rng: np.random.Generator, size: int) -> Floats:
        return floats(rng.geometric(self.beta / (self.beta + self.phi), size) - 1)[:, None]

    def draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        return self._isf(levels[:, 0][owner] + 1, uniforms(0))

    def residual_draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        # An arbitrary moment is as likely to fall in any phase.
        return self._isf(np.ceil((levels[:, 0][owner] + 1) * uniforms(1)), uniforms(0))

    def conditional_means(self, levels: Floats) -> Floats:
        return (levels[:, 0] + 1) / (self.beta + self.phi)

    def nodes(self, fineness: int = 1, split: float = math.inf) -> tuple[Floats, Floats]:
        ratio = self.phi / (self.beta + self.phi)
        values = floats(np.arange(math.ceil(_LOG_NEGLIGIBLE / math.log(ratio)) if ratio else 1))
        return values[:, None], ratio**values / np.sum(ratio**values)

    def joint_moment(self, *orders: int) -> float:
        # A polynomial in Z, written in the binomials C(Z, k), whose means are the powers of phi / beta.
        phases = np.arange(1, sum(orders) + 2)
        values = [math.prod(math.perm(n + order - 1, order) for order in orders) for n in phases.tolist()]
        terms = (np.diff(values, k)[0] * (self.phi / self.beta) ** k for k in range(phases.size))
        return math.fsum(terms) / (self.beta + self.phi) ** sum(orders)

    def _isf(self, phases: Floats, tails: Floats) -> Floats:
        many = np.flatnonzero(phases > _MOST_TABLES)
        values = self._tables.isf(np.minimum(phases, _MOST_TABLES).astype(np.int64), tails)
        values[many] = self._smooth_tables.isf(np.log(phases[many]), tails[many])
        return values

    def _erlang(self, phases: float) -> Amount:
        return Gamma(phases, 1 / (self.beta + self.phi))

    def _erlang_at(self, log_phases: float) -> Amount:
        return self._erlang(math.exp(log_phases))

    @cached_property
    def _tables(self) -> Tables:
        return Tables(self._erlang)

    @cached_property
    def _smooth_tables(self) -> SmoothTables:
        return SmoothTables(self._erlang_at)
