"""What the loglogistic, Burr and transformed beta families share.

In each, (X / scale)^power is the ratio of two gamma variables, of shapes `lower` and `upper`.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.hazard import HazardFamily
from lossweave.distributions.special import beta_cdf, exp_or_inf, log_ratio, log_rising


class Form(NamedTuple):
    lower: float
    upper: float
    power: float
    scale: float

    @classmethod
    def matching(cls, lower: float, upper: float, log_mean: float, log_std: float) -> "Form":
        """The form with these shapes whose logarithm has this mean and deviation."""
        power = math.sqrt(special.polygamma(1, [lower, upper]).sum()) / log_std
        shift = (special.digamma(lower) - special.digamma(upper)) / power
        return cls(lower, upper, power, math.exp(log_mean - shift))

    def logit(self, x: ArrayLike) -> Floats:
        return floats(self.power * log_ratio(x, self.scale))


@dataclass(frozen=True)
class BetaPrimeFamily(AmountFamily):
    @property
    @abstractmethod
    def _form(self) -> Form: ...

    @abstractmethod
    def _limited_mean(self, x: Floats) -> Floats:
        """The closed form, which needs a finite mean."""

    @abstractmethod
    def _stop_loss(self, x: Floats) -> Floats: ...

    @property
    def tail_index(self) -> float:
        return self._form.upper * self._form.power

    def log_pdf(self, x: ArrayLike) -> Floats:
        lower, upper, power, scale = self._form
        logarithm = log_ratio(x, scale)
        # Two power laws and the bend between them: in this form nothing cancels when the power is large.
        left = (lower * power - 1) * logarithm if lower * power != 1 else 0.0
        straight = np.where(logarithm < 0, left, -(upper * power + 1) * logarithm)
        bend = (lower + upper) * np.log1p(np.exp(-power * np.abs(logarithm)))
        log_beta = math.lgamma(min(lower, upper)) - log_rising(max(lower, upper), min(lower, upper))
        return np.where(
            floats(x) < 0, -np.inf, straight - bend + (math.log(power) - math.log(scale) - log_beta)
        )

    def moment(self, order: int) -> float:
        lower, upper, power, scale = self._form
        step = order / power
        if order >= self.tail_index or step >= upper:
            return math.inf
        return exp_or_inf(order * math.log(scale) + log_rising(lower, step) - log_rising(upper - step, step))

    def limited_mean(self, x: ArrayLike) -> Floats:
        # With no mean, the incomplete beta function has a negative parameter, which SciPy does not take.
        return self._limited_mean(floats(x)) if self.moment(1) < 1e100 else super().limited_mean(x)

    def stop_loss(self, x: ArrayLike) -> Floats:
        return self._stop_loss(floats(x)) if self.moment(1) < math.inf else np.full_like(floats(x), np.inf)


@dataclass(frozen=True)
class BurrFamily(BetaPrimeFamily, HazardFamily):
    """The case `lower` = 1, whose tails and quantiles are elementary."""

    def _hazard(self, x: Floats) -> Floats:
        return floats(-self._form.upper * special.log_expit(-self._form.logit(x)))

    def _inverse_hazard(self, hazard: Floats) -> Floats:
        _, upper, power, scale = self._form
        logit = hazard / upper + np.log(-np.expm1(-hazard / upper))
        return floats(scale * np.exp(logit / power))

    def _limited_mean(self, x: Floats) -> Floats:
        step = 1 / self._form.power
        return self.moment(1) * beta_cdf(step, self._form.upper - step, self._form.logit(x))

    def _stop_loss(self, x: Floats) -> Floats:
        step = 1 / self._form.power
        return self.moment(1) * beta_cdf(self._form.upper - step, step, -self._form.logit(x))
