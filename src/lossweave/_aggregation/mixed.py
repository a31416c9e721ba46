"""A year's total when all of its claims share one level."""

import math
from dataclasses import dataclass

import numpy as np

from lossweave._aggregation.annual import BODY_TOLERANCE
from lossweave._aggregation.book import Book
from lossweave._aggregation.compound import Compound
from lossweave._aggregation.grid import TOLERANCE, TailMeasures, heading
from lossweave._aggregation.level_claims import Payments
from lossweave._aggregation.level_totals import LevelMixture, LevelTotal, Node
from lossweave._aggregation.multiplier import MultipliedTotal, Multiplier
from lossweave._aggregation.tabulated import Tabulated
from lossweave._aggregation.totals import BookTotal
from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Amount, Count
from lossweave.distributions.base import Moments
from lossweave.exchangeable import Exchangeable, Scaled
from lossweave.exchangeable.base import compound_moments
from lossweave.exchangeable.one_level import rule_over

_FEWEST_POINTS, _TRIAL_POINTS = 256, 512
_MOST_NODES = 600
_MOST_POINTS = 2**20
"""Of one window for each node."""
_NEARBY = floats([0.8, 0.9, 1.0, 1.1, 1.2])
"""Multiples of a tail probability. Two rules may agree on one quantile by accident, but not on all."""
_BODY_TAILS = floats([0.9, 0.7, 0.5, 0.3, 0.1, 0.03, 1e-2, 1e-3, 1e-4])


class _Factor(Multiplier):
    """Gauss's rule in place of cells, whose middles are biased under a heavy tail."""

    @cached_property
    def nodes(self) -> tuple[Floats, Floats]:
        return rule_over(self.law, 1.0, 37.0, np.arange(-300, 450) / 50)


@dataclass(frozen=True, eq=False)
class MixedTotal:
    """The sum of `frequency` exchangeable claims, each after the deductible and the limit."""

    frequency: Count
    claims: Exchangeable
    deductible: float = 0.0
    limit: float = math.inf

    @cached_property
    def moments(self) -> Moments:
        return (
            self._moments(2) if self._is_layered else self.claims.compound_moments(self.frequency.moments())
        )

    @cached_property
    def moment_error(self) -> float:
        if not self._is_layered:
            return 0.0
        fine, rough = self.moments, self._moments(1)
        pairs = ((fine.std, rough.std), (fine.skewness, rough.skewness))
        return max([1e-9, *(abs(b / a - 1) for a, b in pairs if a and math.isfinite(a))])

    @property
    def tail_index(self) -> float:
        return self.claims.marginal.tail_index if math.isinf(self.limit) else math.inf

    @cached_property
    def law(self) -> Tabulated:
        return self._multiplied.law if self._multiplied else self.law_within(BODY_TOLERANCE)

    def law_within(self, tolerance: float) -> Tabulated:
        if self._multiplied:
            return self._multiplied.law_within(tolerance)
        tails = _BODY_TAILS * self._mixture(1, _TRIAL_POINTS).sf(floats(0.0))
        fineness, _ = self._fineness(tails, tolerance)
        points = _TRIAL_POINTS
        while self._affords(fineness, 2 * points) and (
            _gap(*(self._mixture(fineness, own).isf(tails) for own in (points // 2, points))) > 2 * tolerance
        ):
            points *= 2
        return Tabulated(self._mixture(fineness, points).curve, self.moments)

    def tail_measures(self, level: float, tolerance: float = TOLERANCE) -> TailMeasures:
        """The error adds that of the rule over the level to that of the lattices."""
        if self._finely_multiplied:
            return self._finely_multiplied.tail_measures(level, tolerance)
        tails = np.minimum((1 - level) * _NEARBY, 1 - level / 2)
        fineness, rule_error = self._fineness(tails, tolerance)
        history, points = [], _FEWEST_POINTS
        while True:
            mixture = self._mixture(fineness, points)
            history.append(self._measures(mixture, level))
            if not history[-1][0]:
                return TailMeasures(0.0, self.moments.mean / (1 - level))
            (var, var_error), (tvar, tvar_error) = (
                heading(values, extrapolate=not self._is_lumpy) for values in zip(*history, strict=True)
            )
            found = TailMeasures(var, tvar, var_error + mixture.blur(var, 1 - level), tvar_error)
            points *= 2
            is_last = len(history) >= 3 and not self._affords(fineness, points)
            if is_last or found.relative_error <= max(tolerance / 2, rule_error):
                break
        least = rule_error + tolerance / 4
        tvar_error = tvar_error + least * tvar if math.isfinite(tvar) else 0.0
        return TailMeasures(var, tvar, found.var_error + least * var, tvar_error)

    @property
    def _is_layered(self) -> bool:
        return self.deductible > 0 or math.isfinite(self.limit)

    @cached_property
    def _is_lumpy(self) -> bool:
        return any(node.book.claim_atoms[0].values.any() for node in self._rule(1))

    @cached_property
    def _multiplied(self) -> MultipliedTotal | None:
        model = self.claims.simplest
        if self._is_layered or not isinstance(model, Scaled):
            return None
        return MultipliedTotal(BookTotal(self._book(model.amount)), Multiplier(model.factor))

    @cached_property
    def _finely_multiplied(self) -> MultipliedTotal | None:
        plain = self._multiplied
        return None if plain is None else MultipliedTotal(plain.inner, _Factor(plain.multiplier.law))

    def _book(self, claim: Amount) -> Book:
        return Book((Compound(self.frequency, claim),))

    def _rule(self, fineness: int) -> list[Node]:
        if fineness not in self._rules:
            levels, weights = self.claims.nodes(fineness)
            if fineness > 1 and np.array_equal(levels, self.claims.nodes(1)[0]):
                return self._rule(1)
            books = (self._book(self._payments.given(level)) for level in levels)
            self._rules[fineness] = list(map(Node, books, weights.tolist()))
        return self._rules[fineness]

    def _mixture(self, fineness: int, points: int) -> LevelMixture:
        if (fineness, points) not in self._mixtures:
            parts = [LevelTotal(node, points) for node in self._rule(fineness) if node.weight > 0]
            self._mixtures[fineness, points] = LevelMixture(parts)
        return self._mixtures[fineness, points]

    @cached_property
    def _payments(self) -> Payments:
        return Payments(self.claims, self.deductible, self.limit)

    @cached_property
    def _rules(self) -> dict[int, list[Node]]:
        return {}

    @cached_property
    def _mixtures(self) -> dict[tuple[int, int], LevelMixture]:
        return {}

    def _affords(self, fineness: int, points: int) -> bool:
        return len(self._rule(fineness)) * points <= _MOST_POINTS

    def _fineness(self, tails: Floats, tolerance: float) -> tuple[int, float]:
        """That gives these quantiles to the tolerance, or else the greatest; and its relative error."""
        if self._rule(2) is self._rule(1):
            return 1, 0.0
        fineness = 1
        while True:
            rough, fine = (self._mixture(own, _TRIAL_POINTS) for own in (fineness, 2 * fineness))
            error = _gap(rough.isf(tails), fine.isf(tails))
            if error <= tolerance:
                return fineness, 2 * error
            fineness *= 2
            if 2 * len(fine.parts) > _MOST_NODES:
                return fineness, error

    def _measures(self, mixture: LevelMixture, level: float) -> tuple[float, float]:
        var = float(mixture.isf(floats([1 - level]))[0])
        if math.isinf(self.moments.mean):
            return var, math.inf
        # Under a power tail, levels too rare for any node still hold some of the mean.
        held = math.fsum(part.node.weight * part.node.book.moments.mean for part in mixture.parts)
        beyond = max(self.moments.mean - held, 0.0) if self.tail_index < 3 else 0.0
        return var, var + (mixture.stop_loss(var) + beyond) / (1 - level)

    def _moments(self, fineness: int) -> Moments:
        levels, weights = self.claims.nodes(fineness)
        layers = [node.book.lines[0].claim for node in self._rule(fineness)]
        paid = floats([[layer.moment(order) for layer in layers] for order in (1, 2, 3)])
        laws = [self.claims.given(level) for level in levels] if math.isfinite(self.tail_index) else []

        def joint_moment(*orders: int) -> float:
            found = math.fsum(weights * np.prod(paid[np.subtract(orders, 1)], axis=0))
            if not laws:
                return found
            if math.isinf(exact := self.claims.joint_moment(*orders)):
                return math.inf
            # What the nodes miss comes from levels so high that the deductible is nothing to them.
            whole = np.prod([[law.moment(order) for law in laws] for order in orders], axis=0)
            return found + max(exact - math.fsum(weights * whole), 0.0)

        return compound_moments(self.frequency.moments(), joint_moment)


def _gap(rough: Floats, fine: Floats) -> float:
    return float(np.max(np.abs(rough - fine) / np.maximum(np.maximum(rough, fine), 1e-300)))
