"""Transformed beta: y / (1 + y) has the beta(lower_shape, shape) law, where y = (X / scale)^power.

The density is power × y^lower_shape / (x B(lower_shape, shape) (1 + y)^(lower_shape + shape)).
It is also called the generalized beta of the second kind, and is `burr` at lower_shape 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave.distributions.beta_prime import BetaPrimeFamily, Form
from lossweave.distributions.inversion import Inverted
from lossweave.distributions.parameters import POSITIVE, parameter
from lossweave.distributions.special import beta_cdf, log_beta_cdf


@dataclass(frozen=True)
class TransformedBeta(Inverted, BetaPrimeFamily):
    family = "transformed_beta"
    shape: float = parameter(POSITIVE)
    power: float = parameter(POSITIVE)
    lower_shape: float = parameter(POSITIVE)
    scale: float = parameter(POSITIVE, currency=1)

    @classmethod
    def guesses(cls, log_mean: float, log_std: float) -> Iterator[dict[str, float]]:
        for lower, upper in ((1.0, 1.0), (3.0, 0.5), (0.5, 3.0)):
            form = Form.matching(lower, upper, log_mean, log_std)
            yield {"shape": upper, "power": form.power, "lower_shape": lower, "scale": form.scale}

    @property
    def _form(self) -> Form:
        return Form(self.lower_shape, self.shape, self.power, self.scale)

    def cdf(self, x: ArrayLike) -> Floats:
        return beta_cdf(self.lower_shape, self.shape, self._form.logit(x))

    def sf(self, x: ArrayLike) -> Floats:
        return beta_cdf(self.shape, self.lower_shape, -self._form.logit(x))

    def log_sf(self, x: ArrayLike) -> Floats:
        return log_beta_cdf(self.shape, self.lower_shape, -self._form.logit(x))

    def _limited_mean(self, x: Floats) -> Floats:
        share = beta_cdf(self.lower_shape + 1 / self.power, self.shape - 1 / self.power, self._form.logit(x))
        return self.moment(1) * share + x * self.sf(x)

    def _stop_loss(self, x: Floats) -> Floats:
        share = beta_cdf(self.shape - 1 / self.power, self.lower_shape + 1 / self.power, -self._form.logit(x))
        return np.maximum(self.moment(1) * share - x * self.sf(x), 0.0)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        logit = _log_gamma_draws(rng, self.lower_shape, size) - _log_gamma_draws(rng, self.shape, size)
        with np.errstate(over="ignore"):
            return floats(self.scale * np.exp(logit / self.power))


def _log_gamma_draws(rng: np.random.Generator, shape: float, size: int) -> Floats:
    """By way of shape + 1, because draws of a small shape underflow."""
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape
