"""Today's risk-free curve. Rates are compounded annually, and times are in years.

Smith-Wilson is as EIOPA publishes it. With w = log(1 + ufr), P(t) = exp(-w t) (1 + Σ qb(u) H(t, u)), where
H(t, u) = α min(t, u) - exp(-α max(t, u)) sinh(α min(t, u)).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave.errors import InputError

LOWEST_RATE, HIGHEST_RATE = -0.1, 0.5
"""A rate beyond them is taken for a percentage that was not divided by 100."""
LONGEST_MATURITY = 200.0
_INSTANT = 1e-9
_FIT_TOLERANCE = 1e-7

Points = tuple[tuple[float, float], ...]
"""Maturities in order, each with a value."""


class YieldCurve(ABC):
    """
    >>> YieldCurve.of_spots({1: 0.02, 3: 0.03}).spot([0.5, 2, 3]).round(5)
    array([0.02   , 0.02749, 0.03   ])
    """

    @staticmethod
    def flat(rate: float) -> "SpotCurve":
        return YieldCurve.of_spots({1.0: rate})

    @staticmethod
    def of_spots(rates: Mapping[float, float]) -> "SpotCurve":
        """The forward rate is constant between maturities, and the last one goes on for ever."""
        return SpotCurve(_points(rates))

    @staticmethod
    def smith_wilson(qb: Mapping[float, float], *, ufr: float, alpha: float) -> "SmithWilson":
        """From EIOPA's calibration vector, ultimate forward rate and speed of convergence."""
        return SmithWilson(_points(qb), ufr, alpha)

    @staticmethod
    def fitted(rates: Mapping[float, float], *, ufr: float, alpha: float) -> "SmithWilson":
        """The Smith-Wilson curve through these spot rates."""
        _check_convergence(ufr, alpha)
        maturities, spots = floats(YieldCurve.of_spots(rates).rates).T
        excess = np.expm1(maturities * (math.log1p(ufr) - np.log1p(spots)))
        qb = np.linalg.lstsq(_wilson(maturities, maturities, alpha), excess)[0]
        curve = YieldCurve.smith_wilson(dict(zip(maturities, qb, strict=True)), ufr=ufr, alpha=alpha)
        if np.abs(curve.spot(maturities) - spots).max() > _FIT_TOLERANCE:
            raise InputError(
                "no Smith-Wilson curve meets these rates. Remove maturities that nearly coincide."
            )
        return curve

    def discount(self, times: ArrayLike) -> Floats:
        """Today's value of 1 paid at each time."""
        return floats(np.exp(self.log_discount(times)))

    def spot(self, times: ArrayLike) -> Floats:
        """At time 0, its limit."""
        at = np.maximum(_checked_times(times), _INSTANT)
        return floats(np.expm1(-self._log_discount(at) / at))

    def log_discount(self, times: ArrayLike) -> Floats:
        return self._log_discount(_checked_times(times))

    @abstractmethod
    def _log_discount(self, times: Floats) -> Floats: ...


@dataclass(frozen=True)
class SpotCurve(YieldCurve):
    rates: Points

    def __post_init__(self) -> None:
        for _, rate in self.rates:
            checked_rate(rate)

    def _log_discount(self, times: Floats) -> Floats:
        knots, spots = floats([(0.0, 0.0), *self.rates]).T
        logs = -knots * np.log1p(spots)
        slope = (logs[-1] - logs[-2]) / (knots[-1] - knots[-2])
        return floats(np.interp(times, knots, logs) + slope * np.maximum(times - knots[-1], 0.0))


@dataclass(frozen=True)
class SmithWilson(YieldCurve):
    qb: Points
    ufr: float
    alpha: float

    def __post_init__(self) -> None:
        _check_convergence(self.ufr, self.alpha)
        # Beyond the last maturity the correction is monotone, so one remote time stands for all the rest.
        times = np.append(np.arange(0.25, self.qb[-1][0] + 1, 0.25), 1e6)
        with np.errstate(invalid="ignore", divide="ignore"):
            spots = self.spot(times)
        for place in np.flatnonzero(~((spots >= LOWEST_RATE) & (spots <= HIGHEST_RATE)))[:1]:
            fault = f"a rate of {spots[place]:.0%}" if np.isfinite(spots[place]) else "no positive price"
            when = f"at maturity {times[place]:g}" if place < times.size - 1 else "in the long run"
            raise InputError(
                f"the Smith-Wilson curve has {fault} {when}. Check that `ufr`, `alpha` and every `qb` belong "
                "to one curve, or raise the `alpha` of a curve that is fitted to rates."
            )

    def _log_discount(self, times: Floats) -> Floats:
        maturities, qb = floats(self.qb).T
        return floats(np.log1p(_wilson(times, maturities, self.alpha) @ qb) - math.log1p(self.ufr) * times)


def checked_rate(rate: float) -> float:
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"{rate:g} is not an annual rate between {LOWEST_RATE:.0%} and {HIGHEST_RATE:.0%}. "
            "Write 3% as 0.03."
        )
    return rate


def _wilson(times: Floats, maturities: Floats, alpha: float) -> Floats:
    near, far = alpha * np.minimum.outer(times, maturities), alpha * np.maximum.outer(times, maturities)
    return floats(near + np.exp(near - far) * np.expm1(-2 * near) / 2)


def _points(values: Mapping[float, float]) -> Points:
    if not values or not all(0 < maturity <= LONGEST_MATURITY for maturity in values):
        raise InputError(f"a curve needs maturities in years, above 0 and at most {LONGEST_MATURITY:g}.")
    return tuple(sorted((float(maturity), float(value)) for maturity, value in values.items()))


def _check_convergence(ufr: float, alpha: float) -> None:
    checked_rate(ufr)
    if not 0 < alpha <= 1:
        raise InputError(f"`alpha` must be above 0 and at most 1, not {alpha:g}. EIOPA's are near 0.1.")


def _checked_times(times: ArrayLike) -> Floats:
    at = floats(times)
    if not (np.isfinite(at) & (at >= 0)).all():
        raise InputError("a curve's times must be finite and at least 0.")
    return at
