"""A random factor that all of a year's claims share, such as that year's inflation.

Source: Wang, Aggregation of Correlated Risk Portfolios, appendix D.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._aggregation.grid import TOLERANCE, TailMeasures
from lossweave._aggregation.tabulated import SurvivalCurve, Tabulated
from lossweave._aggregation.totals import Law, Total
from lossweave._arrays import Floats, floats
from lossweave._dependence import Margin
from lossweave._lazy import cached_property
from lossweave._scipy import optimize
from lossweave._streams import BLOCK_YEARS, Streams, place_in_block
from lossweave.distributions import Amount
from lossweave.distributions.base import Moments

_MOST_KNOTS = 30_000


@dataclass(frozen=True, eq=False)
class Multiplier:
    law: Amount
    frequency_power: float = 0.0
    """Expected claim numbers are in proportion to the factor to this power."""
    rows: int | None = None
    """How many rows, from the first, are the claims that it acts on; by default all."""

    def by_row(self, factors: Floats, rows: int) -> Floats:
        """Rows × years."""
        if self.rows is None or self.rows >= rows:
            return np.broadcast_to(factors, (rows, factors.size))
        return np.where(np.arange(rows)[:, None] < self.rows, factors, 1.0)

    @cached_property
    def nodes(self) -> tuple[Floats, Floats]:
        """Values and their probabilities, for integrating over the factor."""
        margin = Margin.of(self.law)
        return margin.values, margin.probabilities

    def factors(self, streams: Streams, start: int, size: int) -> Floats:
        """Of these simulated years, which lie in one block."""
        block, part = place_in_block(start, size)
        return self.law.sample(streams.generator(block, "multiplier"), BLOCK_YEARS)[part]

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
        # Without a variance, much of TVaR comes from their extrapolated end.
        least = 0.0 if math.isinf(tvar) else tvar * (5e-6 if self.tail_index > 2 else 2e-4)
        return TailMeasures(var, tvar, max(errors[0], 5e-6 * var), max(errors[1], least))

    @cached_property
    def _finer_law(self) -> Law:
        return self.inner.law_within(TOLERANCE)

    def _measures(self, law: Law, values: Floats, chances: Floats, level: float) -> tuple[float, float]:
        var, sf = 0.0, self._survival(law, values, chances)
        if law.sf(0.0) > 1 - level:
            high = float(law.isf((1 - level) / 4) * self.multiplier.law.isf((1 - level) / 4)) * 1.01
            var = optimize.brentq(
                lambda x: float(sf(floats([x]))[0]) - (1 - level),
                0,
                high,
                xtol=1e-300,
                rtol=1e-11,
                maxiter=2000,
            )
        if math.isinf(self.moments.mean):
            return var, math.inf
        return var, var + float(chances @ (values * law.stop_loss(var / values))) / (1 - level)

    def _tabulated(self, law: Law) -> Tabulated:
        values, chances = self.multiplier.nodes
        tails = special.ndtr(-np.linspace(-6, 9, 501))
        # The product's quantiles lie between those of a constant factor and of a comonotone one.
        powers = np.outer(
            [1.0, 0.5, 0.0], np.log(self.multiplier.law.isf(tails) / self.multiplier.law.ppf(0.5))
        )
        losses = np.unique(np.exp(powers) * law.isf(tails * law.sf(0.0)) * self.multiplier.law.ppf(0.5))
        survival = self._survival(law, values, chances)
        losses = np.append(0.0, losses[losses > 0])
        losses, sf = straightened(survival, losses, survival(losses))
        return Tabulated(SurvivalCurve.through(np.append(0.0, losses), np.append(1.0, sf)), self.moments)

    def _survival(self, law: Law, values: Floats, chances: Floats) -> Callable[[Floats], Floats]:
        """The total's point masses are spread by the factor's own law, where its nodes would leave steps."""
        points, masses = law.atoms()
        kept = (points > 0) & (masses > 1e-4) & (not self.multiplier.law.atoms().values.size)
        points, masses = points[kept], masses[kept]
        above = np.append(np.cumsum(masses[::-1])[::-1], 0.0)

        def at(x: Floats) -> Floats:
            scaled = x[:, None] / values
            smooth = law.sf(scaled) - above[np.searchsorted(points, scaled, side="right")]
            return floats(
                (smooth * chances).sum(axis=1)
                + (self.multiplier.law.sf(x[:, None] / points) * masses).sum(axis=1)
            )

        return lambda x: np.concatenate([at(part) for part in np.array_split(x, x.size // 256 + 1)])


def straightened(survival: Callable[[Floats], Floats], losses: Floats, sf: Floats) -> tuple[Floats, Floats]:
    """Adds knots where the curve is not straight between them, as around the lumps of a lumpy total."""
    doubtful = np.ones(losses.size - 1, dtype=bool)
    while doubtful.any() and losses.size < _MOST_KNOTS:
        left = np.flatnonzero(doubtful)
        middles = (losses[left] + losses[left + 1]) / 2
        found = survival(middles)
        bent = np.abs(found - (sf[left] + sf[left + 1]) / 2) > 1e-4 * np.maximum(found, 1e-4)
        doubtful[left] = bent & (losses[left + 1] - losses[left] > 1e-9 * middles)
        doubtful = np.insert(doubtful, left, doubtful[left])
        losses, sf = np.insert(losses, left + 1, middles), np.insert(sf, left + 1, found)
    return losses, sf
