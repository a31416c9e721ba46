"""Mixture: a claim comes from each of `components` with the probability at its place in `weights`."""

import math
from dataclasses import dataclass

from lossweave.distributions.amount import Amount
from lossweave.distributions.blend import Blend
from lossweave.distributions.inversion import Inverted
from lossweave.distributions.parameters import PROBABILITY, check_shares, parameter
from lossweave.errors import InputError


@dataclass(frozen=True)
class Mixture(Inverted, Blend):
    family = "mixture"
    components: tuple[Amount, ...] = parameter(kind="amounts")
    weights: tuple[float, ...] = parameter(PROBABILITY, kind="numbers")

    def _check_together(self) -> None:
        if len(self.components) != len(self.weights):
            raise InputError(
                f"there are {len(self.components)} components and {len(self.weights)} weights. "
                "Give one weight for each component."
            )
        check_shares(self.weights, "weights")

    def _weighted_parts(self) -> list[tuple[float, Amount]]:
        total = math.fsum(self.weights)
        return [(w / total, part) for w, part in zip(self.weights, self.components, strict=True) if w > 0]

    def _ends(self) -> tuple[float, float]:
        least = min(float(part.ppf(0.0)) for _, part in self._parts)
        return least, max(float(part.isf(0.0)) for _, part in self._parts)
