"""The yearly growth of claim amounts, estimated from the claims themselves."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from lossweave._arrays import Floats, floats
from lossweave._fitting.intensity import FEWEST_YEARS_FOR_TREND
from lossweave._fitting.levelling import levelled_amounts
from lossweave._fitting.likelihood import fit_family
from lossweave._fitting.sample import Sample
from lossweave.distributions.amounts.lognormal import Lognormal
from lossweave.distributions.amounts.lomax import Lomax

_MOST_CLAIMS = 200_000
_STEEPEST = 0.5


class Growth(NamedTuple):
    """A continuous yearly rate."""

    rate: float
    std_error: float
    p_value: float


def apparent_growth(sample: Sample, years: Floats) -> Growth | None:
    """Of the yearly averages. A change of threshold or limit is no part of it, but a fixed one hides some."""
    return _slope_of_yearly_means(np.log(levelled_amounts(sample)), years)


def estimate_inflation(sample: Sample, years: Floats, plain: Growth | None, evidence: float) -> Growth | None:
    """The growth of the claims with their years, or None where its p-value is above `evidence`.

    The evidence is judged on `plain`, their apparent growth: many claims in a few years do not tell a
    trend from years that merely differ.
    """
    if plain is None or plain.p_value > evidence:
        return None
    if evidence < 1 and np.unique(years).size < FEWEST_YEARS_FOR_TREND:
        return None
    if sample.thresholds.max() == 0 and not sample.censored.any():
        return plain
    # Fixed thresholds and limits hide part of the growth, which only the likelihood can bring back.
    every = slice(None, None, math.ceil(sample.size / _MOST_CLAIMS))
    fewer = Sample(sample.amounts[every], sample.thresholds[every], sample.censored[every])
    growth = _by_likelihood(fewer, years[every])
    return growth if growth is not None and growth.p_value <= evidence else None


def _slope_of_yearly_means(logs: Floats, years: Floats) -> Growth | None:
    places = (years - years.min()).astype(np.int64)
    claims = np.bincount(places)
    time = np.flatnonzero(claims)
    if time.size < 2 or logs.size < 3:
        return None
    means, claims = np.bincount(places, logs)[time] / claims[time], claims[time]
    centred = time - np.average(time, weights=claims)
    spread = float(claims @ centred**2)
    slope = float(claims @ (centred * means)) / spread
    residuals = means - logs.mean() - slope * centred
    between = float(claims @ residuals**2) / max(time.size - 2, 1)
    within = float((logs - slope * places).var(ddof=2))
    error = math.sqrt(max(between, within, 1e-24) / spread)
    return Growth(slope, error, float(2 * stats.t.sf(abs(slope) / error, max(time.size - 2, 1))))


def _by_likelihood(sample: Sample, years: Floats) -> Growth | None:
    """The profile likelihood's peak, under the better of a lognormal and a Lomax severity."""
    age = floats(years.mean() - years)

    def profile(rate: float) -> float:
        restated = sample.scaled(np.exp(rate * age))
        fits = [fit_family(family, restated).log_likelihood for family in (Lognormal, Lomax)]
        jacobian = rate * age[~sample.censored].sum()
        return max((value for value in fits if math.isfinite(value)), default=-1e300) + float(jacobian)

    limits = (-_STEEPEST, _STEEPEST)
    best = optimize.minimize_scalar(lambda rate: -profile(rate), bounds=limits, options={"xatol": 1e-4})
    rate, gain = float(best.x), float(-best.fun) - profile(0.0)
    if abs(rate) > 0.98 * _STEEPEST or gain <= 0:
        return None
    z = math.sqrt(2 * gain)
    return Growth(rate, abs(rate) / z, float(2 * stats.norm.sf(z)))
