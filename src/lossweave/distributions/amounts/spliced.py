"""Spliced: one law up to a threshold and another above it.

With probability 1 - tail_probability a claim is `body` given that it is at most the threshold, and
otherwise `tail` given that it is above the threshold. The tail is a law of whole claims, not of their
excess: usually a `generalized_pareto` that starts at the threshold.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Bools, Floats, floats
from lossweave.distributions.amount import Amount
from lossweave.distributions.blend import Blend
from lossweave.distributions.conditioned import LEAST_KEPT, AtMost, Truncated
from lossweave.distributions.parameters import POSITIVE, Range, parameter
from lossweave.distributions.steps import slack
from lossweave.errors import InputError


@dataclass(frozen=True)
class Spliced(Blend):
    family = "spliced"
    body: Amount = parameter(kind="amount")  # noqa: RUF009
    tail: Amount = parameter(kind="amount")  # noqa: RUF009
    threshold: float = parameter(POSITIVE, currency=1)
    tail_probability: float = parameter(Range(0, 1))

    def _check_together(self) -> None:
        if not self.body.cdf(self.threshold) > LEAST_KEPT:
            raise InputError(f"the body has no claims up to the threshold {self.threshold:g}. Raise it.")
        if not self.tail.sf(self.threshold) > LEAST_KEPT:
            raise InputError(f"the tail has no claims above the threshold {self.threshold:g}. Lower it.")

    def _weighted_parts(self) -> list[tuple[float, Amount]]:
        return [
            (1 - self.tail_probability, AtMost(self.body, self.threshold)),
            (self.tail_probability, Truncated(self.tail, math.nextafter(self.threshold, math.inf))),
        ]

    @property
    def has_quick_quantiles(self) -> bool:
        return self.body.has_quick_quantiles and self.tail.has_quick_quantiles

    def ppf(self, p: ArrayLike) -> Floats:
        level = floats(p)
        return self._quantile(level, floats(1 - level), level - slack(level) <= 1 - self.tail_probability)

    def isf(self, q: ArrayLike) -> Floats:
        level = floats(q)
        return self._quantile(floats(1 - level), level, level + slack(level) >= self.tail_probability)

    def _quantile(self, p: Floats, q: Floats, in_body: Bools) -> Floats:
        (body_weight, body), (tail_weight, tail) = self._parts
        result = np.empty(p.shape)
        result[in_body] = body.ppf(np.minimum(p[in_body] / body_weight, 1.0))
        result[~in_body] = tail.isf(np.minimum(q[~in_body] / tail_weight, 1.0))
        return result
