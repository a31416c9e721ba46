"""The marginal law of a model that has no formula for it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Amount, quadrature
from lossweave.distributions.blend import Blend
from lossweave.distributions.inversion import Inverted
from lossweave.distributions.parameters import NON_NEGATIVE, PROBABILITY, parameter
from lossweave.distributions.totals.normal import Normal
from lossweave.exchangeable.one_level import at_scores, rule_over

_REACH = 11.0
_PANEL_WIDTHS = (2.0, 1.0, 0.5, 0.25)
_TOLERANCE = 1e-6


@dataclass(frozen=True, repr=False)
class Averaged(Inverted, Blend):
    """The laws at a rule's nodes, with its weights. No rule can tell which moments exist, so it is told."""

    family = "marginal"
    laws: tuple[Amount, ...] = parameter(kind="amounts")
    weights: tuple[float, ...] = parameter(PROBABILITY, kind="numbers")
    inverse_tail_index: float = parameter(NON_NEGATIVE)

    @classmethod
    def over(
        cls, mixing: Amount | Normal, law_at: Callable[[float], Amount], tail_index: float
    ) -> "Averaged":
        """With panels that are halved until the distribution function settles."""
        probes = floats([law_at(value).isf(0.5) for value in at_scores(mixing, np.linspace(-3, 3, 23))])
        before = np.full(probes.size, np.inf)
        for width in _PANEL_WIDTHS:
            values, weights = rule_over(mixing, width, _REACH)
            law = cls(tuple(map(law_at, values.tolist())), tuple(weights), 1 / tail_index)
            if np.abs((tails := law.sf(probes)) - before).max() < _TOLERANCE:
                break
            before = tails
        return law

    def __repr__(self) -> str:
        return f"Averaged({len(self.laws)} laws)"

    def _weighted_parts(self) -> list[tuple[float, Amount]]:
        return [(weight, law) for weight, law in zip(self.weights, self.laws, strict=True) if weight > 0]

    def _ends(self) -> tuple[float, float]:
        ends = np.array([law.ppf([0.0, 1.0]) for law in self.laws])
        return float(ends.min()), float(ends.max())

    @property
    def tail_index(self) -> float:
        return 1 / self.inverse_tail_index if self.inverse_tail_index else np.inf

    def moment(self, order: int) -> float:
        return super().moment(order) if order < self.tail_index else np.inf

    def layer_moment(self, order: int, attachment: float, limit: float) -> float:
        if np.isinf(limit) and attachment == 0:
            return self.moment(order)
        return Amount.layer_moment(self, order, attachment, limit)

    def stop_loss(self, x: ArrayLike) -> Floats:
        return super().stop_loss(x) + (0.0 if self.tail_index > 1 else np.inf)

    @cached_property
    def knots(self) -> Floats:
        # The parts overlap, so the knots of each would be hundreds of times too many.
        return quadrature.smooth_pieces(self.ppf, self.isf, self.kinks())
