"""Burr (type XII): P(X > x) = (1 + (x / scale)^power)^-shape.

It is `lomax` at power 1 and `loglogistic` at shape 1. Burr(α, β, τ) in Wang, Aggregation of Correlated
Risk Portfolios, A.3, has shape α, power τ and scale β^(1/τ).
"""

from collections.abc import Iterator
from dataclasses import dataclass

from lossweave.distributions.beta_prime import BurrFamily, Form
from lossweave.distributions.parameters import POSITIVE, parameter


@dataclass(frozen=True)
class Burr(BurrFamily):
    family = "burr"
    shape: float = parameter(POSITIVE)
    power: float = parameter(POSITIVE)
    scale: float = parameter(POSITIVE, currency=1)

    @classmethod
    def guesses(cls, log_mean: float, log_std: float) -> Iterator[dict[str, float]]:
        # The likelihood has ridges towards the Pareto, at a small shape, and the Weibull, at a large one.
        for shape in (1.0, 0.2, 5.0):
            form = Form.matching(1.0, shape, log_mean, log_std)
            yield {"shape": shape, "power": form.power, "scale": form.scale}

    @property
    def _form(self) -> Form:
        return Form(1.0, self.shape, self.power, self.scale)
