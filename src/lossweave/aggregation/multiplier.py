"""A random factor that all of a year's claims share, such as that year's inflation.

Source: Wang, Aggregation of Correlated Risk Portfolios, appendix D.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from lossweave.aggregation.grid import TOLERANCE, TailMeasures
from lossweave.aggregation.tabulated import SurvivalCurve, Tabulated
from lossweave.aggregation.totals import Total
from lossweave.arrays import Floats, floats
from lossweave.dependence import Margin
from lossweave.distributions import Amount, Moments


@dataclass(frozen=True, eq=False)
class Multiplier:
    law: Amount
    frequency_power: float = 0.0
    """Expected claim numbers are in proportion to the factor to this power."""

    @cached_property
    def nodes(self) -> tuple[Floats, Floats]:
        """Values and their probabilities, for integrating over the factor."""
        margin = Margin.of(self.law)
        return margin.values, margin.probabilities

    def intensity(self, factors: Floats) -> Floats:
        """What multiplies the expected claim numbers. Its mean is 1."""
        values, probabilities = self.nodes
        return floats(factors**self.frequency_power / (probabilities @ values**self.frequency_power))

    def mixed_moments(self, given: Moments) -> Moments:
        """Of the factor times a total with these moments; a compound Poisson one if counts are driven."""
        if self.frequency_power == 0:
            mean, variance, third = given
            raw = (mean, variance + mean**2, third + 3 * mean * variance + mean**3)
            return Moments.from_raw(*(own * self.law.moment(order) for order, own in enumerate(raw, start=1)))
        values, probabilities = self.nodes
        first, second, third_cumulant = (cumulant * self.intensity(values) for cumulant in given)
        conditional = (first, second + first**2, third_cumulant + 3 * first * second + first**3)
        return Moments.from_raw(
            *(
                float(probabilities @ (values**order * own)) if order < self.tail_index else math.inf
                for order, own in enumerate(conditional, start=1)
            )
        )

    @property
    def tail_index(self) -> float:
        return self.law.tail_index / (1 + self.frequency_power)


@dataclass(frozen=True, eq=False)
class MultipliedTotal:
    """A total times an independent factor: a mixture of scaled copies of its distribution."""

    inner: Total
    multiplier: Multiplier

    @property
    def moments(self) -> Moments:
        return self.multiplier.mixed_moments(self.inner.moments)

    @property
    def moment_error(self) -> float:
        return self.inner.moment_error

    @property
    def tail_index(self) -> float:
        return min(self.inner.tail_index, self.multiplier.tail_index)

    @cached_property
    def law(self) -> Tabulated:
        return self._tabulated(self.inner.law)

    def law_within(self, tolerance: float) -> Tabulated:
        return self._tabulated(self.inner.law_within(tolerance))

    def tail_measures(self, level: float, tolerance: float = TOLERANCE) -> TailMeasures:
        """The error is judged against a coarser table and half as many values of the factor."""
        values, probabilities = self.multiplier.nodes
        var, tvar = self._measures(self._finer_law, values, probabilities, level)
        if not self.multiplier.law.atoms().values.size:
            groups = np.arange(values.size) // 2
            merged = floats(np.bincount(groups, probabilities))
            values, probabilities = np.bincount(groups, values * probabilities) / merged, merged
        rough_var, rough_tvar = self._measures(self.inner.law, values, probabilities, level)
        errors = abs(var - rough_var), abs(tvar - rough_tvar) if math.isfinite(tvar) else 0.0
        # Errors of the two kinds may cancel, so neither is trusted under what the tables are built to.
        return TailMeasures(
            var, tvar, max(errors[0], 5e-6 * var), max(errors[1], 5e-6 * tvar if math.isfinite(tvar) else 0.0)
        )

    @cached_property
    def _finer_law(self) -> Tabulated | Amount:
        return self.inner.law_within(TOLERANCE)

    def _measures(
        self, law: Tabulated | Amount, values: Floats, chances: Floats, level: float
    ) -> tuple[float, float]:
        var = 0.0
        if law.sf(0.0) > 1 - level:
            high = float(law.isf((1 - level) / 4) * self.multiplier.law.isf((1 - level) / 4)) * 1.01
            var = optimize.brentq(
                lambda x: float(chances @ law.sf(x / values)) - (1 - level),
                0,
                high,
                xtol=1e-300,
                rtol=1e-11,
                maxiter=2000,
            )
        if math.isinf(self.moments.mean):
            return var, math.inf
        return var, var + float(chances @ (values * law.stop_loss(var / values))) / (1 - level)

    def _tabulated(self, law: Tabulated | Amount) -> Tabulated:
        values, chances = self.multiplier.nodes
        tails = special.ndtr(-np.linspace(-6, 9, 1501))
        # The product's quantiles lie between those of a constant factor and of a comonotone one.
        powers = np.outer(
            [1.0, 0.5, 0.0], np.log(self.multiplier.law.isf(tails) / self.multiplier.law.ppf(0.5))
        )
        losses = np.unique(np.exp(powers) * law.isf(tails * law.sf(0.0)) * self.multiplier.law.ppf(0.5))
        losses = np.append(0.0, losses[losses > 0])
        sf = floats([chances @ law.sf(x / values) for x in losses])
        return Tabulated(SurvivalCurve.through(np.append(0.0, losses), np.append(1.0, sf)), self.moments)
