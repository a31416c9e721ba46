"""A fit's parameter risk, from many of its replicates."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._portfolio import CompoundRisk
from lossweave._portfolio.parameter_risk import ParameterRisk
from lossweave._scipy import qmc
from lossweave._uncertainty.lines import LineResampler
from lossweave._uncertainty.severity import Scores
from lossweave.distributions import Amount
from lossweave.distributions.finite import FiniteFamily

_REPLICATES = 128
_RAREST = 1e-4
"""The yearly chance of the claim beyond which the factors stay. Further out a few replicates decide all."""
_FACTORS = 30
_DIGITS = 6


def parameter_risk_of(resampler: LineResampler) -> ParameterRisk:
    """It does not depend on the simulation's seed."""
    central, rng = resampler.line, np.random.default_rng(0)
    with np.errstate(over="ignore"):
        lines = [resampler.draw(Scores(*own), rng) for own in _scores().tolist()]
    claims = floats([own.frequency.moments().mean for own in lines])
    severity = ParameterRisk()
    if resampler.severity and not isinstance(central.severity, FiniteFamily):
        severity = _factors(central, [own.claim for own in lines], claims)
    cap = float(central.payment.isf(min(1 / central.expected_claims, float(central.payment.sf(0.0)) / 10)))
    costs = claims * floats([float(own.payment.limited_mean(cap)) if cap else 1.0 for own in lines])
    costs /= costs.mean()
    if not central.has_claims:  # One amount a year shares its parameters only with other years'.
        return replace(severity, cv=_rounded(floats([costs.std()]))[0])
    dispersions = floats([_pairs(own) for own in lines]) / _pairs(central)
    dispersion = max(float(np.average(dispersions, weights=costs**2)) - 1, 0.0)
    figures = (claims.mean() / central.frequency.moments().mean, costs.std(), dispersion)
    factor, cv, dispersion = _rounded(floats(figures))
    return replace(severity, frequency_factor=factor, cv=cv, dispersion=dispersion)


@cache
def _scores() -> Floats:
    """Sobol points, each in the middle of its stratum in every dimension."""
    points = qmc.Sobol(len(Scores._fields), seed=0).random(_REPLICATES)
    return floats(special.ndtri((np.floor(points * _REPLICATES) + 0.5) / _REPLICATES))


def _pairs(line: CompoundRisk) -> float:
    """The expected pairs of arrivals, over those of a Poisson count."""
    mean, variance, _ = line.frequency.moments()
    return max(1 + (variance - mean) / mean**2, 1e-3)


def _factors(central: CompoundRisk, laws: list[Amount], claims: Floats) -> ParameterRisk:
    last = math.log(max(central.expected_claims, 1.0) / _RAREST)
    hazards = last * np.linspace(0.04, 1, _FACTORS) ** 2
    own = central.claim.isf(np.exp(-hazards))
    # The amounts lie close where the central law has its claims, and then reach far beyond.
    near = central.claim.isf(np.exp(-last * np.linspace(0.01, 1, 8 * _FACTORS) ** 2))
    steps = np.exp(np.geomspace(1e-3, 60, 100))
    amounts = np.unique(np.concatenate([near[0] / steps, near, near[-1] * steps]))
    amounts = amounts[amounts > 0]
    tails = claims @ floats([law.sf(amounts) for law in laws]) / claims.sum()
    mixed = np.exp(np.interp(hazards, -np.log(tails.clip(1e-300)), np.log(amounts)))
    return ParameterRisk(exceedance=_rounded(np.exp(-hazards)), factors=_rounded(mixed / own))


def _rounded(values: Floats) -> tuple[float, ...]:
    return tuple(float(f"{own:.{_DIGITS}g}") for own in values)
