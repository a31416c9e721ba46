"""What annual terms make of a year's total. The map never falls, so quantiles pass through it."""

import math
from dataclasses import dataclass

import numpy as np

from lossweave._aggregation import TOLERANCE, Lattice, TailMeasures
from lossweave._aggregation.tabulated import SurvivalCurve, Tabulated
from lossweave._aggregation.totals import Law
from lossweave._arrays import Floats, Ints
from lossweave._lazy import cached_property
from lossweave._reinsurance.mapped_amount import mapped
from lossweave._reinsurance.ramp import Ramp
from lossweave._reinsurance.thresholds import TABLE_ERROR, Estimate, Thresholds
from lossweave.distributions import Amount
from lossweave.distributions.base import Moments

_MOST_TIGHTENING = 30
_RULE = np.polynomial.legendre.leggauss(2)


@dataclass(frozen=True, eq=False)
class MappedTotal:
    inner: Thresholds
    ramp: Ramp

    @cached_property
    def moments(self) -> Moments:
        if self._is_proportional:
            own = enumerate(self.inner.total.moments, 1)
            return Moments(*(moment * self._last_slope**order for order, moment in own))
        return self._from_table._replace(mean=self._mean(self.ramp).value)

    @cached_property
    def moment_error(self) -> float:
        """Judged by a coarser table, and by how far the table's own mean strays."""
        if self._is_proportional:
            return self.inner.total.moment_error
        rough, fine = self._moments_of(self.inner.coarse_law), self._from_table
        gaps = [(fine.mean, self.moments.mean), (rough.std, fine.std), (rough.skewness, fine.skewness)]
        return TABLE_ERROR + 3 * max((abs(a / b - 1) for a, b in gaps if b and math.isfinite(b)), default=0.0)

    @property
    def tail_index(self) -> float:
        return self.inner.total.tail_index if self._last_slope else math.inf

    @cached_property
    def law(self) -> Law:
        return self._mapped(self.inner.total.law)

    def law_within(self, tolerance: float) -> Law:
        return self._mapped(self.inner.total.law_within(tolerance))

    def tail_measures(self, level: float, tolerance: float = TOLERANCE) -> TailMeasures:
        """A layer is smaller than its subject, which may therefore need a tighter tolerance."""
        found = self._measures(level, tolerance)
        if found.relative_error <= tolerance or self._is_proportional:
            return found
        return self._measures(level, tolerance / min(2 * found.relative_error / tolerance, _MOST_TIGHTENING))

    def stop_loss(self, retention: float, tolerance: float = TOLERANCE) -> Estimate:
        return self._mean(Ramp.layer(retention).after(self.ramp), tolerance)

    def _measures(self, level: float, tolerance: float) -> TailMeasures:
        inner = self.inner.total.tail_measures(level, tolerance)
        lowest = max(inner.var - inner.var_error, 0.0)
        low, var, high = self.ramp([lowest, inner.var, inner.var + inner.var_error]).tolist()
        var_error, slope = max(var - low, high - var), self._last_slope
        if lowest >= self.ramp.knots[-1]:
            tvar = var + slope * (inner.tvar - inner.var) if slope else var
            return TailMeasures(
                var, tvar, var_error, slope * inner.tvar_error if slope else 0.0, inner.stray_mass
            )

        excess = self.stop_loss(var, tolerance)
        error = excess.error / (1 - level)
        if var_error:
            # TVaR is the least of v + E[(Y - v)+] / (1 - level), so an error in v counts only by its slope.
            there = self.inner.at(inner.var, tolerance)
            slopes = [abs(chance.value - (1 - level)) + chance.error for chance in there[1:]]
            error += var_error * max(slopes) / (1 - level)
        return TailMeasures(var, var + excess.value / (1 - level), var_error, error, inner.stray_mass)

    @property
    def _is_proportional(self) -> bool:
        return len(self.ramp.slopes) == 1

    @property
    def _last_slope(self) -> float:
        return float(self.ramp.slopes[-1])

    def _mean(self, ramp: Ramp, tolerance: float = TOLERANCE) -> Estimate:
        bends, slope = self.inner.mean_of_bends(ramp, tolerance), float(ramp.slopes[-1])
        straight = slope * self.inner.total.moments.mean if slope else 0.0
        return Estimate(max(bends.value + straight, 0.0), bends.error)

    def _mapped(self, law: Law) -> Law:
        if isinstance(law, Amount):
            return mapped(law, self.ramp)
        assert isinstance(law, Tabulated)  # Treaties on gains are simulated.
        return Tabulated(self._curve(law.curve), self.moments)

    def _curve(self, inner: SurvivalCurve) -> SurvivalCurve:
        knots = self.ramp.table[0]
        knots = knots[knots < inner.losses[-1]]
        places = np.searchsorted(inner.losses, knots, side="right")
        losses = self.ramp(np.append(0.0, np.insert(inner.losses, places, knots)))
        tails = np.append(1.0, np.insert(inner.tails, places, inner.sf(knots)))
        if losses[-1] == losses[-2]:
            tails[-1] = 0.0
        # A flat part of the ramp becomes one jump.
        ends = np.concatenate([[True], losses[2:] > losses[:-2], [True]])
        return SurvivalCurve.through(losses[ends], tails[ends])

    @cached_property
    def _from_table(self) -> Moments:
        return self._moments_of(self.inner.total.law)

    def _moments_of(self, law: Law) -> Moments:
        if isinstance(law, Amount):
            return mapped(law, self.ramp).moments()
        assert isinstance(law, Tabulated)
        curve, index = self._curve(law.curve), self.tail_index
        masses, widths = -np.diff(curve.tails), np.diff(curve.losses)
        points = curve.losses[:-1] + np.outer((1 + _RULE[0]) / 2, widths)

        def moment(order: int, centre: float) -> float:
            if order >= index:
                return math.inf
            # Beyond the table the tail is a power law.
            beyond = curve.tails[-1] * curve.losses[-1] ** order / (1 - order / index)
            return float(((points - centre) ** order).mean(axis=0) @ masses + beyond)

        mean = moment(1, 0.0)
        return Moments(mean, moment(2, mean), moment(3, mean))


@dataclass(frozen=True, eq=False)
class MappedLattice:
    """The same map of a total that lies on the user's own lattice."""

    total: MappedTotal
    inner: Lattice

    @property
    def losses(self) -> Floats:
        return self._images[:-1][self._are_last]

    @property
    def sf(self) -> Floats:
        return self.inner.sf[self._are_last]

    @property
    def stray_mass(self) -> float:
        return self.inner.stray_mass

    def tail_measures(self, level: float) -> tuple[float, float]:
        var = float(self.total.ramp(self.inner.tail_measures(level)[0]))
        within = float(np.diff(np.maximum(self._images, var)) @ self.inner.sf)
        return var, var + (within + self._beyond) / (1 - level)

    @cached_property
    def _images(self) -> Floats:
        """Of each point, and of the window's end."""
        return self.total.ramp(self.inner.step * np.arange(self.inner.sf.size + 1.0))

    @cached_property
    def _are_last(self) -> Ints:
        """Of the points that have one image."""
        return np.flatnonzero(np.append(np.diff(self._images[:-1]) > 0, True))

    @cached_property
    def _beyond(self) -> float:
        inner, ramp = self.inner, self.total.ramp
        if ramp.knots[-1] > inner.step * inner.sf.size:
            return self.total.stop_loss(float(self._images[-1])).value
        slope = float(ramp.slopes[-1])
        return slope * max(inner.mean - inner.step * float(inner.sf.sum()), 0.0) if slope else 0.0
