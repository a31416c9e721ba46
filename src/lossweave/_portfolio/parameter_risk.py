"""What the error of a fit adds to a compound risk, which stays a compound risk.

Each claim has the predictive severity. What the claims of one year share, the unknown expected cost, becomes
a gamma level of their number, as contagion does in Heckman and Meyers' model. The annual loss so has the
predictive mean, its variance up to the claims that come once a year, and its tail beyond them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._fitting.sample import JUST_UNDER
from lossweave.distributions import Amount, Count
from lossweave.distributions.amounts.piecewise_pareto import tabulated
from lossweave.distributions.counts.binomial import Binomial
from lossweave.distributions.counts.negative_binomial import NegativeBinomial
from lossweave.distributions.counts.overdispersed import Overdispersed
from lossweave.distributions.counts.poisson import Poisson

_HAZARDS = np.concatenate([np.geomspace(1e-7, 0.02, 12), 0.02 + np.cumsum(np.geomspace(0.012, 1.5, 100))])
"""Where a severity is tabulated: closely enough to keep its mean to about 1e-4, and to a chance of 1e-14."""
_STEEPEST = 1e6


@dataclass(frozen=True)
class ParameterRisk:
    """All of it is relative to the central model, and so follows a change to that."""

    frequency_factor: float = 1.0
    cv: float = 0.0
    """Of the expected cost, which stays the same from year to year."""
    dispersion: float = 0.0
    """The squared CV of a further level, which each year has anew."""
    exceedance: tuple[float, ...] = ()
    factors: tuple[float, ...] = ()
    """On the claims that have those chances of being exceeded. Rarer ones have the last."""

    @classmethod
    def shared(cls, risks: Sequence["ParameterRisk"], sizes: Floats) -> "ParameterRisk":
        """For the number of events that bring these risks their claims."""
        own = floats([[each.frequency_factor, each.cv, each.dispersion] for each in risks])
        return cls(*np.average(own, axis=0, weights=sizes).tolist())

    def count(self, central: Count) -> Count:
        """One whose family has no random level stays as it is."""
        spread = (1 + self.cv**2) * (1 + self.dispersion)
        if not has_a_level(central) or spread == self.frequency_factor == 1:
            return central
        mean, variance, _ = central.moments()
        dispersion = (1 + (variance - mean) / mean**2) * spread - 1
        mean *= self.frequency_factor
        if dispersion * mean > 1e-6:
            family = type(central) if isinstance(central, Overdispersed) else NegativeBinomial
            return family(mean, mean + dispersion * mean**2)
        if dispersion * mean > -1e-6:
            return Poisson(mean)
        trials = max(round(-1 / dispersion), math.ceil(mean))
        return Binomial(trials, mean / trials)

    def claim(self, central: Amount) -> Amount:
        if not self.factors:
            return central
        kinks, least = central.kinks(), float(central.ppf(0.0))
        with np.errstate(divide="ignore"):
            hazards = np.concatenate([-central.log_sf(kinks * JUST_UNDER), -central.log_sf(kinks)])
        # A table has enough knots of its own.
        further = _HAZARDS[
            np.abs(_HAZARDS[:, None] / np.append(hazards, 1e9).clip(1e-300) - 1).min(axis=1) > 0.05
        ]
        amounts = np.concatenate([[least], kinks, kinks, central.isf(np.exp(-further))])
        hazards = np.concatenate([[0.0], hazards, further])
        hazards[np.isin(amounts, central.atoms().values, invert=True)] = np.nan
        after = -central.log_sf(amounts)
        hazards = np.where(np.isnan(hazards), after, hazards)
        kept = (amounts > 0) & (amounts < 1e290) & (hazards < 600)
        amounts, hazards, after = np.unique(floats([amounts, hazards, after])[:, kept], axis=1)
        # Both ends of a point mass take one factor.
        factors = np.exp(np.interp(after, -np.log(self.exceedance), np.log(self.factors)))
        shape = central.tail_index
        if math.isinf(shape):
            shape = (hazards[-1] - hazards[-2]) / max(math.log(amounts[-1] / amounts[-2]), 1e-300)
        return tabulated((amounts * factors).clip(least), hazards, min(max(shape, 1e-3), _STEEPEST))


def has_a_level(count: Count) -> bool:
    return isinstance(count, Poisson | Overdispersed | Binomial)
