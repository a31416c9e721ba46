"""The laws of a year's claim count that the observed counts allow.

The dispersion comes first, as the one at which Pearson's statistic takes a value drawn from its own
distribution. Level and trend are then as uncertain as that dispersion makes them, which gives them the
long tails of Student's t where years are few.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special

from lossweave._arrays import Floats, floats
from lossweave._fitting.frequency import CountSample
from lossweave._fitting.plausible_rate import PlausibleRate
from lossweave.distributions import Count
from lossweave.distributions.counts.binomial import Binomial
from lossweave.distributions.counts.negative_binomial import NegativeBinomial
from lossweave.distributions.counts.overdispersed import Overdispersed
from lossweave.distributions.counts.poisson import Poisson

_AS_POISSON = 1e-6
_SEASON_PARAMETERS = 11


@dataclass(frozen=True, eq=False)
class PlausibleCounts:
    """A dispersion is the c of a year's variance, mean + c × mean²."""

    law: Count
    sample: CountSample
    given: tuple[str, ...] = ()
    is_named: bool = False
    """Whether the user chose the family."""

    def dispersion_at(self, score: float) -> float:
        low, high = self._dispersions
        if low == high:
            return low
        # Sparse or skewed counts make Pearson's statistic vary more than a chi-square.
        shape = self._freedom / (2 + self._kurtosis)
        wanted = self._freedom * _gamma_at(shape, -score) / shape

        def excess(dispersion: float) -> float:
            misses = (self.sample.counts - self._expected) ** 2
            return float((misses / self._variances(self._expected, dispersion)).sum()) - wanted

        if excess(low) <= 0 or excess(high) >= 0:
            return low if excess(low) <= 0 else high
        return float(optimize.brentq(excess, low, high, rtol=1e-6))

    def level_at(self, dispersion: float, score: float) -> float:
        """The claims expected over the whole window, as a multiple of those seen."""
        claims = float(self.sample.counts.sum())
        shared = dispersion * float(self._expected @ self._expected) / self.sample.concentration / claims**2
        own = 1 / claims + min(shared, 0.0)
        # Chance in the claims gives a gamma law, and chance in the years' levels an inverse gamma law.
        # Each takes the part of the score that it has of the variance.
        shared, own = max(shared, 1e-12), max(own, 0.1 / claims)
        own_score, shared_score = (score * math.sqrt(part / (own + shared)) for part in (own, shared))
        return own * _gamma_at(1 / own + 0.5, own_score) / (shared * _gamma_at(1 / shared, -shared_score))

    def further_trend(
        self, counts: Floats, weights: Floats, times: Floats, dispersion: float
    ) -> PlausibleRate:
        """The growth that yearly counts show beyond their weights, with its sandwich standard error."""
        rate = 0.0
        for _ in range(4):
            shape = weights * np.exp(rate * times)
            expected = shape * counts.sum() / shape.sum()
            centred = times - np.average(times, weights=expected)
            information = float(expected @ centred**2)
            rate += float(np.clip(counts @ centred / information, -0.2, 0.2))
        variances = np.maximum(expected + dispersion * expected**2, 0.1 * expected)
        return PlausibleRate(rate, math.sqrt(variances @ centred**2) / information)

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
    def _dispersions(self) -> tuple[float, float]:
        """The least and the greatest that a draw may have."""
        fitted = self._fitted_dispersion
        has_no_choice = self.is_named and not isinstance(self.law, Overdispersed | Binomial)
        if has_no_choice or {"variance", "n"} & set(self.given) or self._freedom < 1:
            return fitted, fitted
        # Two or three years rule out no dispersion at all, so the search has to end somewhere.
        return min(fitted, 0.0), 0.0 if self.is_named and fitted < 0 else max(1.0, 10 * fitted)

    @cached_property
    def _expected(self) -> Floats:
        mean = self.law.moments().mean if "mean" in self.given else self.sample.mean
        return mean * self.sample.weights

    @cached_property
    def _freedom(self) -> int:
        sample = self.sample
        is_seasonal = 1 / 12 + 1e-9 < sample.concentration < 1
        fitted = ("mean" not in self.given) + (sample.times is not None) + _SEASON_PARAMETERS * is_seasonal
        return sample.counts.size - fitted

    @cached_property
    def _kurtosis(self) -> float:
        """The periods' mean excess kurtosis, as negative binomial counts."""
        dispersion = max(self._fitted_dispersion, 0.0)
        of_claims = np.minimum(1 / self._variances(self._expected, dispersion), self.sample.counts.size)
        return 6 * dispersion / self.sample.concentration + float(of_claims.mean())

    def _variances(self, expected: Floats, dispersion: float) -> Floats:
        return floats(expected * np.maximum(1 + dispersion * expected / self.sample.concentration, 1e-3))


def _gamma_at(shape: float, score: float) -> float:
    return float(special.gammaincinv(shape, float(special.ndtr(score))))
