"""The laws that the automatic severity averages, each with its prior and its posterior on a grid.

All have a shape and a scale. A family's scale is its median, with a wide prior around the claims' own.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._fitting.bands import Bands

_NODES, _MOST_ZOOMS = 21, 12
_NEGLIGIBLE = 22.0
"""In the log density. The grid reaches so far that it also holds the posterior of the smaller claims."""
_LEAST_XI = 0.005
_LOG_2 = math.log(2)


class TailPrior(NamedTuple):
    """What is believed of the largest claims before any is seen."""

    xi: float = 0.5
    xi_std: float = 0.22
    xi_max: float = 0.9
    weight: float = 0.6
    """The chance that they follow a generalized Pareto law of their own, and not the others' family."""


class Normal(NamedTuple):
    """A normal prior, cut off at two ends."""

    mean: float
    std: float
    low: float
    high: float

    def log_density(self, x: Floats) -> Floats:
        ends = (floats([self.low, self.high]) - self.mean) / self.std
        low, high = special.log_ndtr(ends if ends[0] < 0 else -ends[::-1])
        log_mass = high + math.log(-math.expm1(low - high))
        return floats(-(((x - self.mean) / self.std) ** 2) / 2 - math.log(self.std * 2.5066282746) - log_mass)


Hazard = Callable[[Floats, Floats], Floats]
"""-log P(X > x), from the shape's coordinate and x over the scale."""


def _lognormal(log_sigma: Floats, x: Floats) -> Floats:
    return floats(-special.log_ndtr(-np.log(x) / np.exp(log_sigma)))


def _weibull(log_shape: Floats, x: Floats) -> Floats:
    return floats(_LOG_2 * np.exp(np.log(x) * np.exp(log_shape)))


def _gamma(log_shape: Floats, x: Floats) -> Floats:
    shape = np.exp(log_shape)
    y = x * special.gammainccinv(shape, 0.5)
    is_small, shapes = y > special.gammainccinv(shape, 1e-3), np.broadcast_to(shape, y.shape)
    tail = np.empty(y.shape)
    # Much quicker than its complement, for small amounts.
    tail[~is_small] = 1 - special.gammainc(shapes[~is_small], y[~is_small])
    tail[is_small] = special.gammaincc(shapes[is_small], y[is_small])
    hazards, is_far = -np.log(tail), ~(tail > 1e-280)
    y, shapes = y[is_far], shapes[is_far]
    hazards[is_far] = y - (shapes - 1) * np.log(y) + special.gammaln(shapes) + np.log1p((1 - shapes) / y)
    return floats(hazards)


def _generalized_pareto(xi: Floats, x: Floats) -> Floats:
    return floats(np.log1p(x * np.expm1(xi * _LOG_2)) / xi)


def _pareto(xi: Floats, x: Floats) -> Floats:
    return floats(np.log1p(x) / xi)


def _normal_beyond(start: Floats, x: Floats) -> Floats:
    """The excess of a normal score over `start`, in units of its median."""
    at_start = special.log_ndtr(-start)
    median = -special.ndtri_exp(at_start - _LOG_2) - start
    return floats(at_start - special.log_ndtr(-start - median * x))


@dataclass(frozen=True)
class Candidate:
    family: str
    hazard: Hazard
    shape: Normal
    log_scale: Normal
    threshold: float = 0.0
    """Above 0 for a tail, which is a law of the excess and says nothing of smaller claims."""
    is_in_logs: bool = False
    """Whether that is the excess of the logarithm."""

    def hazards(self, shapes: Floats, log_scales: Floats, amounts: Floats) -> Floats:
        """With a last axis for the amounts."""
        with np.errstate(all="ignore"):
            excess = np.log(amounts / self.threshold) if self.is_in_logs else amounts - self.threshold
            excess = excess.clip(0) * np.exp(-log_scales[..., None])
            return self.hazard(shapes[..., None], excess).clip(max=1e100)


def families(log_median: float, prior: TailPrior) -> dict[Candidate, float]:
    """With their prior chances. A threshold can put a family's median far from the observed one."""
    median = Normal(log_median, 2.5, log_median - 15, log_median + 10)
    return {
        Candidate("lognormal", _lognormal, Normal(0.2, 1.0, -14.0, 1.5), median): 0.25,
        Candidate("lomax", _generalized_pareto, _xi(prior), median): 0.45,
        Candidate("gamma", _gamma, Normal(0.0, 2.0, -3.0, 14.0), median): 0.1,
        Candidate("weibull", _weibull, Normal(-0.1, 1.0, -2.0, 14.0), median): 0.1,
        Candidate("exponential", _weibull, Normal(0.0, 1e-3, -3e-3, 3e-3), median): 0.1,
    }


def tails(threshold: float, median: float, prior: TailPrior) -> list[Candidate]:
    """One whose excess has about this median, and one close to a Pareto law, as large claims often are."""
    return [
        Candidate("generalized_pareto", _generalized_pareto, _xi(prior), _near(median, 0.5), threshold),
        Candidate("pareto", _pareto, _xi(prior), _near(threshold, 0.15), threshold),
    ]


def lognormal_tail(threshold: float, median: float) -> Candidate:
    """For large claims that are lognormal although heaps or small claims spoil that family's fit to all."""
    scale = _near(math.log1p(median / threshold), 0.35)
    return Candidate("lognormal", _normal_beyond, Normal(0.5, 0.7, -3.0, 3.0), scale, threshold, True)


def _near(scale: float, std: float) -> Normal:
    return Normal(math.log(scale), std, math.log(scale) - 12 * std, math.log(scale) + 12 * std)


def _xi(prior: TailPrior) -> Normal:
    return Normal(prior.xi, prior.xi_std, _LEAST_XI, prior.xi_max)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Arrays have a value for each node of the grid."""

    candidate: Candidate
    shapes: Floats
    log_scales: Floats
    log_masses: Floats
    """The prior times the likelihood of the claims up to each edge, from the candidate's first."""
    first: int

    @classmethod
    def of(cls, candidate: Candidate, bands: Bands, worth: float) -> "Posterior":
        """The grid closes in on the mass. Each shape has its own range of scales, and so follows a ridge.

        `worth` is that of a claim, as a share of an independent one's.
        """
        first = bands.place(candidate.threshold) if candidate.threshold else 0
        ends, middles = floats(candidate.shape[2:]), (np.arange(_NODES) + 0.5) / _NODES
        lows, highs = (np.full(_NODES, end) for end in candidate.log_scale[2:])
        for _ in range(_MOST_ZOOMS):
            shapes, steps = (ends[0] + np.ptp(ends) * middles)[:, None], (highs - lows)[:, None] / _NODES
            scales = lows[:, None] + steps * _NODES * middles
            prior = candidate.shape.log_density(shapes) + candidate.log_scale.log_density(scales)
            terms = worth * bands.log_likelihoods(
                candidate.hazards(shapes, scales, bands.edges[first:]), first
            )
            density = prior + terms.sum(axis=-1)
            before, after = _reach(density)
            lows, highs = lows + steps[:, 0] * before, lows + steps[:, 0] * after
            if np.median(after - before) < 0.6 * _NODES:
                continue
            before, after = _reach(density.max(axis=1))
            if after - before >= 0.6 * _NODES:
                break
            ends = (ends[0] + np.ptp(ends) * floats([before, after]) / _NODES).clip(*candidate.shape[2:])
            lows, highs = (
                np.interp(ends[0] + np.ptp(ends) * middles, shapes[:, 0], own) for own in (lows, highs)
            )
        log_priors = prior + np.log(steps * (shapes[1] - shapes[0]))
        masses = np.cumsum(np.concatenate([log_priors[..., None], terms], axis=-1), axis=-1)
        return cls(candidate, shapes.repeat(_NODES), scales.ravel(), masses.reshape(_NODES**2, -1), first)

    def log_evidence(self, edge: int) -> float:
        """Of the claims up to the edge at this place."""
        masses = self.log_masses[:, edge - self.first]
        return float((top := masses.max()) + np.log(np.exp(masses - top).sum()))

    @property
    def weights(self) -> Floats:
        return floats(special.softmax(self.log_masses[:, -1]))


def _reach(log_density: Floats) -> tuple[Floats, Floats]:
    """Along the last axis, in steps: from one node before the mass to one node after it."""
    counts = log_density >= log_density.max(axis=-1, keepdims=True) - _NEGLIGIBLE
    first, last = counts.argmax(axis=-1), _NODES - counts[..., ::-1].argmax(axis=-1)
    return floats(first - 0.5), floats(last + 0.5)
