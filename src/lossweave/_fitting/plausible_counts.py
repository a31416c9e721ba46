"""The laws of a year's claim count that the observed counts allow.

The dispersion comes first, from its posterior under the prior of a year's noise. The level is then as
uncertain as that dispersion makes it, which gives it the long tails of Student's t where years are few.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._fitting.frequency import CountSample
from lossweave._fitting.level import noise_prior
from lossweave._lazy import cached_property
from lossweave._scipy import stats
from lossweave.distributions import Count
from lossweave.distributions.counts.binomial import Binomial
from lossweave.distributions.counts.negative_binomial import NegativeBinomial
from lossweave.distributions.counts.overdispersed import Overdispersed
from lossweave.distributions.counts.poisson import Poisson

_AS_POISSON = 1e-6
_MOST_SHARED = 1 / 3
"""The level keeps a mean and a variance where one or two years are all there is to go by."""
_LEAST_NOISE, _STEPS = 0.003, 120


@dataclass(frozen=True, eq=False)
class PlausibleCounts:
    """A dispersion is the c of a year's variance, mean + c × mean²."""

    law: Count
    sample: CountSample
    given: tuple[str, ...] = ()
    is_named: bool = False
    """Whether the user chose the family."""

    def dispersion_at(self, score: float) -> float:
        dispersions, reached = self._dispersions
        return float(np.interp(special.ndtr(score), reached, dispersions))

    def level_at(self, dispersion: float, score: float) -> float:
        """The claims expected over the whole window, as a multiple of those seen."""
        claims = float(self.sample.counts.sum())
        shared = dispersion * float(self._expected @ self._expected) / self.sample.concentration / claims**2
        own = 1 / claims + min(shared, 0.0)
        # Chance in the claims gives a gamma law, and chance in the years' levels an inverse gamma law.
        # Each takes the part of the score that it has of the variance.
        shared, own = min(max(shared, 1e-12), _MOST_SHARED), max(own, 0.1 / claims)
        own_score, shared_score = (score * math.sqrt(part / (own + shared)) for part in (own, shared))
        return own * _gamma_at(1 / own + 0.5, own_score) / (shared * _gamma_at(1 / shared, -shared_score))

    def law_at(self, mean: float, dispersion: float) -> Count:
        """What the user gave is kept, whatever these say."""
        law = self.law
        if "mean" in self.given:
            mean = law.moments().mean
        if isinstance(law, Overdispersed) and "variance" in self.given:
            return type(law)(min(mean, law.variance * (1 - _AS_POISSON)), law.variance)
        if isinstance(law, Binomial) and "n" in self.given:
            return Binomial(law.n, min(mean / law.n, 1.0))
        if dispersion * mean > _AS_POISSON and (isinstance(law, Overdispersed) or not self.is_named):
            family = type(law) if isinstance(law, Overdispersed) else NegativeBinomial
            return family(mean, mean + dispersion * mean**2)
        if dispersion * mean < -_AS_POISSON:
            trials = max(round(-1 / dispersion), math.floor(mean) + 1)
            return Binomial(trials, mean / trials)
        if isinstance(law, Overdispersed | Binomial):
            return Poisson(mean)
        parameters: dict[str, Any] = {"mean": mean}
        return replace(law, **parameters)

    @cached_property
    def _fitted_dispersion(self) -> float:
        mean, variance, _ = self.law.moments()
        return (variance - mean) / mean**2

    @cached_property
    def _dispersions(self) -> tuple[Floats, Floats]:
        """Rising, with the posterior chance of no more than each."""
        fitted, sample = self._fitted_dispersion, self.sample
        has_no_choice = self.is_named and not isinstance(self.law, Overdispersed)
        if has_no_choice or {"variance", "n"} & set(self.given) or sample.counts.size < 2:
            return floats([fitted]), np.ones(1)
        noises = np.geomspace(_LEAST_NOISE, max(3.0, 3 * math.sqrt(max(fitted, 0.0))), _STEPS)
        shapes = sample.concentration / np.append(1e-4 * _LEAST_NOISE**2, noises**2)[:, None]
        terms = stats.nbinom.logpmf(sample.counts, shapes, shapes / (shapes + self._expected)).sum(axis=1)
        if "mean" not in self.given:  # Integrating it out leaves the spread of its estimate.
            terms -= np.log((self._expected / (1 + self._expected / shapes)).sum(axis=1)) / 2
        chances = special.softmax(terms + np.log(noise_prior(noises)))
        # The chance of no noise at all goes to the fitted law, if that varies less than Poisson counts.
        least, reached = min(fitted, 0.0), np.cumsum(chances) - chances / 2
        return np.concatenate([[least], noises**2]), np.append(chances[0], reached[1:])

    @cached_property
    def _expected(self) -> Floats:
        mean = self.law.moments().mean if "mean" in self.given else self.sample.mean
        return mean * self.sample.weights


def _gamma_at(shape: float, score: float) -> float:
    return float(special.gammaincinv(shape, float(special.ndtr(score))))
