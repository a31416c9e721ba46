"""Loglogistic: P(X > x) = 1 / (1 + (x / scale)^shape). The scale is the median."""

from collections.abc import Iterator
from dataclasses import dataclass

from lossweave.distributions.beta_prime import BurrFamily, Form
from lossweave.distributions.parameters import POSITIVE, parameter


@dataclass(frozen=True)
class Loglogistic(BurrFamily):
    family = "loglogistic"
    shape: float = parameter(POSITIVE)
    scale: float = parameter(POSITIVE, currency=1)

    @classmethod
    def guesses(cls, log_mean: float, log_std: float) -> Iterator[dict[str, float]]:
        form = Form.matching(1.0, 1.0, log_mean, log_std)
        yield {"shape": form.power, "scale": form.scale}

    @property
    def _form(self) -> Form:
        return Form(1.0, 1.0, self.shape, self.scale)
