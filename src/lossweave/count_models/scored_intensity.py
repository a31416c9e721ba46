"""A line's Poisson mean as a rising function of a standard normal score."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._scipy import interpolate
from lossweave.count_models.intensity import MIXED_FAMILIES, Intensity, is_divisible, is_mixed
from lossweave.count_models.lines import Lines
from lossweave.distributions import Count

TERMS = 400
_STEP = 0.02
_SCORES = floats(np.arange(-600, 601) * _STEP)


@dataclass(frozen=True, eq=False)
class ScoredIntensity:
    values: Floats
    """At `_SCORES`."""

    def at(self, scores: Floats) -> Floats:
        """By interpolation, since the gamma and inverse Gaussian quantiles are slow."""
        return floats(np.exp(self._log_spline(scores.clip(_SCORES[0], _SCORES[-1]))))

    @cached_property
    def _log_spline(self) -> "interpolate.CubicSpline[np.float64]":
        return interpolate.CubicSpline(_SCORES, np.log(np.maximum(self.values, 1e-300)))

    @cached_property
    def hermite(self) -> Floats:
        """The coefficients of the orthonormal Hermite polynomials of degree 1 to `TERMS`.

        By Mehler's formula, scores with the correlation rho give the covariance Σ a_k b_k rho^k.
        """
        centred = self.values - self.values[_SCORES.size // 2]
        before, weights = np.zeros_like(_SCORES), _STEP * np.exp(-(_SCORES**2) / 2) / math.sqrt(2 * math.pi)
        coefficients = np.empty(TERMS)
        for k in range(TERMS):
            before, weights = weights, (_SCORES * weights - math.sqrt(k) * before) / math.sqrt(k + 1)
            coefficients[k] = (weights * centred).sum()
        return coefficients


def scored_intensities(lines: Lines, model: str) -> list[ScoredIntensity]:
    lines.require(is_divisible, model, f"poisson, {MIXED_FAMILIES} counts", "gaussian")
    return [_scored(count) for count in lines.counts]


def hermite_rows(intensities: list[ScoredIntensity]) -> Floats:
    return floats([intensity.hermite for intensity in intensities]).reshape(-1, TERMS)


@lru_cache(maxsize=512)
def _scored(count: Count) -> ScoredIntensity:
    if not is_mixed(count):
        return ScoredIntensity(np.full(_SCORES.size, count.moments().mean))
    intensity = Intensity.of(count)
    law, tails = intensity.unit.law(intensity.shape), special.ndtr(-np.abs(_SCORES))
    return ScoredIntensity(
        intensity.beta * np.append(law.ppf(tails[_SCORES < 0]), law.isf(tails[_SCORES >= 0]))
    )
