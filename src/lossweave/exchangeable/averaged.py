"""The marginal law of a model that has no formula for it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lossweave.arrays import Floats
from lossweave.distributions import Amount, quadrature
from lossweave.distributions.blend import Blend
from lossweave.distributions.inversion import Inverted
from lossweave.distributions.parameters import NON_NEGATIVE, PROBABILITY, parameter


@dataclass(frozen=True, repr=False)
class Averaged(Inverted, Blend):
    """The laws at a rule's nodes, with its weights. No rule can tell which moments exist, so it is told."""

    family = "marginal"
    laws: tuple[Amount, ...] = parameter(kind="amounts")
    weights: tuple[float, ...] = parameter(PROBABILITY, kind="numbers")
    inverse_tail_index: float = parameter(NON_NEGATIVE)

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
