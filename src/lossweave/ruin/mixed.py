"""Ruin with exchangeable claims: the classical probability, averaged over the level that they share.

Source: Coen, On Some Applications of Exchangeable and Stationary Dependence Structures, sections 3.1 to 3.6.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Complexes, Floats, floats
from lossweave._capital import Figure
from lossweave._dependence.estimation import Z95
from lossweave._lazy import cached_property
from lossweave._workers import stop_if_abandoned
from lossweave.ruin.classical import TOLERANCE, Bounded, CramerLundberg, checked_capitals
from lossweave.ruin.mixing import NEGLIGIBLE, Mixing, Scenarios


@dataclass(frozen=True, eq=False)
class ExchangeableRuin:
    """
    >>> from lossweave.exchangeable import ExponentialGamma
    >>> from lossweave.ruin import Level, Pool
    >>> claims = ExponentialGamma(shape=4, rate=3)
    >>> mixing = Mixing((Pool.independent([2.0], [claims.marginal]),), {0: Level(claims)})
    >>> round(ExchangeableRuin(mixing, premium=3).floor, 6)
    0.142877
    """

    mixing: Mixing
    premium: float

    @cached_property
    def independent(self) -> CramerLundberg:
        """The model with the same law for each claim, and no level."""
        return CramerLundberg(self.mixing.marginal, self.premium, TOLERANCE * len(self.mixing.pools))

    @property
    def floor(self) -> float:
        """The chance that the premium is inadequate for ever. No capital takes ruin below it."""
        return self._scenarios.floor

    @property
    def is_profitable(self) -> bool:
        """The exchangeable net profit condition: the premium is adequate at every level."""
        return self.floor == 0

    @property
    def method(self) -> str:
        return "mixing" if math.isinf(self.mixing.sample_size) else "sampled_mixing"

    def bounded_floor(self) -> Figure:
        floor = floats([self.floor])
        exact = Bounded(floor, floor, floor).widened(np.sign(floor) * NEGLIGIBLE)
        found = self._with_mixing_error(exact, np.zeros((len(self._models), 1)), None)
        return Figure(*(float(part[0]) for part in found))

    def probability(self, capitals: ArrayLike) -> Floats:
        at = checked_capitals(capitals)
        return self._average(self._each(lambda model: model.probability(at), at))

    def bounded(self, capitals: ArrayLike) -> Bounded:
        at = checked_capitals(capitals)
        values, lower, upper = self._each(lambda model: model.bounded(at), [at] * 3).swapaxes(0, 1)
        left_out = max(1 - self.floor - float(self._scenarios.weights.sum()), 0.0)
        found = Bounded(self._average(values), self._average(lower), self._average(upper) + left_out)
        return self._with_mixing_error(found, values, at)

    def transform(self, s: ArrayLike) -> Complexes:
        at = np.atleast_1d(np.asarray(s, dtype=np.complex128))
        pairs = zip(self._scenarios.weights, self._models, strict=True)
        return sum((weight * model.transform(at) for weight, model in pairs), self.floor / at)

    def likeliest(self, count: int) -> list[CramerLundberg]:
        """The classical models of the adequate levels that have the greatest weights."""
        return [self._models[k] for k in np.argsort(-self._scenarios.weights, kind="stable")[:count]]

    @property
    def has_adjustment_coefficient(self) -> bool:
        """At any level."""
        return any(model.has_adjustment_coefficient for model in self._models)

    def lundberg_bound(self, capitals: ArrayLike) -> Floats:
        """The floor, plus exp(-Ru) over the levels that have a coefficient R, plus ψ over the others."""
        at = checked_capitals(capitals)

        def bound(model: CramerLundberg) -> Floats:
            return model.lundberg_bound(at) if model.has_adjustment_coefficient else model.probability(at)

        return self._average(self._each(bound, at))

    def mean_deficit(self, capitals: ArrayLike) -> Floats:
        """Given ruin. NaN where inadequate levels, which give none, cause over a thousandth of ruin."""
        at = checked_capitals(capitals)
        if self.floor > 1e-3:
            return np.full_like(at, math.nan)
        chances = self._scenarios.weights[:, None] * self._each(lambda model: model.probability(at), at)
        deficits = self._each(lambda model: model.mean_deficit(at), at)
        known = np.where(np.isnan(deficits), 0.0, chances)
        with np.errstate(invalid="ignore"):
            means = np.nansum(known * deficits, axis=0) / known.sum(axis=0)
        return np.where(known.sum(axis=0) >= 0.999 * (self.floor + chances.sum(axis=0)), means, math.nan)

    def reserve_mean(self, capital: float, time: float) -> float:
        return self.independent.reserve_mean(capital, time)

    def reserve_covariance(self, first: float, second: float) -> float:
        """Between the reserves at two times. The level's part grows with their product."""
        return (
            self.independent.reserve_covariance(first, second) + first * second * self.mixing.variance_of_mean
        )

    def _rule(self, fineness: int) -> Scenarios:
        return self.mixing.scenarios(self.premium, fineness)

    @cached_property
    def _scenarios(self) -> Scenarios:
        return self._rule(1)

    @cached_property
    def _models(self) -> list[CramerLundberg]:
        return self._of(self._scenarios)

    def _of(self, scenarios: Scenarios) -> list[CramerLundberg]:
        """Unlikely pools need fewer digits."""
        pairs = zip(scenarios.pools, scenarios.weights.tolist(), strict=True)
        return [
            CramerLundberg(pool, self.premium, min(TOLERANCE / weight**0.5, 1e-3)) for pool, weight in pairs
        ]

    def _each(self, figure: Callable[[CramerLundberg], ArrayLike], like: ArrayLike) -> Floats:
        found = np.empty((len(self._models), *np.shape(like)))
        for row, model in zip(found, self._models, strict=True):
            stop_if_abandoned()
            row[...] = figure(model)
        return found

    def _average(self, values: Floats) -> Floats:
        return floats(np.minimum(self.floor + self._scenarios.weights @ values, 1.0))

    @cached_property
    def _finer(self) -> Scenarios:
        return self._rule(2)

    def _with_mixing_error(self, found: Bounded, each: Floats, capitals: Floats | None) -> Bounded:
        """Without capitals, `found` is the floor."""
        weights, error = self._scenarios.weights, np.zeros_like(found.values)
        if self.mixing.is_integrated:
            again = np.full_like(error, self._finer.floor)
            if capitals is not None:
                pairs = zip(self._finer.weights, self._of(self._finer), strict=True)
                again += sum(weight * model.probability(capitals) for weight, model in pairs)
            error = 2 * np.abs(again - found.values) + 1e-9 * found.values
        elif self.mixing.is_sampled:
            error = Z95 * np.sqrt(weights[1:] ** 2 @ np.diff(each, axis=0) ** 2 / 2)
        if math.isfinite(size := self.mixing.sample_size):
            # Wilson's interval, which allows for levels that the sample did not meet.
            variance = np.maximum(self.floor + weights @ each**2 - found.values**2, 0.0)
            unseen = Z95**2 / size
            shift = unseen * (0.5 - found.values) / (1 + unseen)
            half = np.sqrt(unseen * variance + unseen**2 / 4) / (1 + unseen)
            found = Bounded(found.values, found.lower + shift - half, found.upper + shift + half)
        return found.widened(error)


@dataclass(frozen=True, eq=False)
class UpToCapital(ExchangeableRuin):
    """As accurate up to this capital, from fewer levels. Each step towards a premium needs new ones."""

    capital: float

    def _rule(self, fineness: int) -> Scenarios:
        return self.mixing.scenarios(self.premium, fineness, self.capital)
