"""Tests of the chain ladder's assumptions, and what two triangles' residuals say of their dependence."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, Ints, floats
from lossweave.errors import InputError
from lossweave.reserving.credibility import CredibleLadder, develops
from lossweave.reserving.speed import GAMMAS, speeds
from lossweave.reserving.triangle import Triangle

_SIGNIFICANT, _SUPPORTING, _FEWEST_RATIOS = 0.01, 0.05, 10
_GAMMA_STD, _LEAST_GAMMA = 0.05, 0.005
"""Meyers' prior, and the yearly change below which none is worth a remark."""
_PRIOR_STD = 0.1
"""Of the correlations of different pairs of reserves, on Fisher's scale."""
_UNSEEN = 0.2
"""On that scale, what outcomes share beyond their residuals: real lines' residuals have a correlation near 0,
but the changes that overtake their patterns do not."""


class CalendarTest(NamedTuple):
    statistic: float
    expected: float
    std: float
    p_value: float


class Estimate(NamedTuple):
    value: float
    lower: float
    upper: float
    """Of its 95% interval."""
    p_value: float
    """Of a true value of 0."""


class Correlation(NamedTuple):
    estimate: float
    std_error: float
    n: int
    """The pairs of residuals behind it."""


def residuals(triangle: Triangle) -> Floats:
    """Mack's standardised residuals, by origin and by the age that each ratio starts from.

    NaN where there is no ratio from a positive amount, or where an age's ratios do not differ.
    """
    ratios = _ratios(triangle)
    weights = np.where(np.isnan(ratios), 0.0, triangle.cumulative[:, :-1])
    shares = weights / weights.sum(axis=0).clip(1e-300)
    misses = ratios - np.nansum(shares * ratios, axis=0)
    varies = np.nansum(shares * misses**2, axis=0) > 1e-24
    variances = np.nansum(weights * misses**2, axis=0) / ((weights > 0).sum(axis=0) - 1).clip(1)
    # A large origin pulls the factor towards its own ratio.
    spread = np.where(varies & (shares < 1), variances * (1 - shares), np.nan)
    return floats(misses * np.sqrt(weights / spread))


def calendar_year_test(triangle: Triangle) -> CalendarTest:
    """Mack's test of whether the ratios above and below each age's median gather on some diagonals."""
    ratios, periods = _ratios(triangle), _periods(triangle)
    ages = ~np.isnan(ratios).all(axis=0)
    sides = ratios[:, ages] - np.nanmedian(ratios[:, ages], axis=0)
    # Where many ratios tie at the median, the rest are not as likely to lie above it as below.
    sides[:, np.abs(np.nansum(np.sign(sides), axis=0)) > 1] = 0
    high, low = (
        np.bincount(periods[:, ages][side], minlength=periods.max() + 1) for side in (sides > 0, sides < 0)
    )
    counts = (high + low)[high + low > 1]
    middle = special.binom(counts - 1, (counts - 1) // 2) * counts / 2.0**counts
    means = counts / 2 - middle
    std = math.sqrt((counts * (counts - 1) / 4 - middle * (counts - 1) + means - means**2).sum())
    statistic, expected = float(np.minimum(high, low).sum()), float(means.sum())
    return CalendarTest(statistic, expected, std, _p_value(statistic - expected, std))


def calendar_trend(triangle: Triangle) -> Estimate:
    """By how many standard deviations the ratios rise from one calendar year to the next.

    Steady inflation is in every factor already, so this shows only a change in it, or in the speed of claims.
    """
    found = residuals(triangle)
    cells = ~np.isnan(found)
    years = np.where(cells, _periods(triangle) / triangle.per_year, 0.0)
    years = cells * (years - years.sum(axis=0) / cells.sum(axis=0).clip(1))
    spread = float((years**2).sum())
    return (
        _estimate(float(np.nansum(years * found)) / spread, spread**-0.5)
        if spread
        else _estimate(0, math.inf)
    )


def settlement_speed(paid: Triangle, premium: ArrayLike | None = None) -> Estimate:
    """Meyers' gamma: the share by which the log factors fall from one origin year to the next."""
    if not develops(paid):
        return _estimate(0.0, _GAMMA_STD)
    premiums = None if premium is None else paid.per_origin(premium, "premium")
    weights = speeds(CredibleLadder(paid, premiums)).posterior(_GAMMA_STD)
    mean, step = float(weights @ GAMMAS), GAMMAS[1] - GAMMAS[0]
    return _estimate(mean, math.sqrt(weights @ (GAMMAS - mean) ** 2 + step**2 / 12))


def findings(triangle: Triangle, is_paid: bool, premium: Floats | None) -> Iterator[str]:
    """Only what is significant at 1%."""
    if np.isfinite(residuals(triangle)).sum() < _FEWEST_RATIOS:
        return
    speed, trend = settlement_speed(triangle, premium) if is_paid else None, calendar_trend(triangle)
    test = calendar_year_test(triangle)
    # The ratios' own trend must agree, as gamma alone also answers to a wrong guess at the origins' sizes.
    has_trend = speed and speed.value * trend.value < 0 and trend.p_value < _SUPPORTING
    if speed and has_trend and speed.p_value < _SIGNIFICANT and abs(speed.value) > _LEAST_GAMMA:
        pace, effect = ("faster", "overstates") if speed.value > 0 else ("more slowly", "understates")
        yield (
            f"Claims are being settled {pace}: gamma is {speed.value:.1%} a year (95% interval "
            f"{speed.lower:.1%} to {speed.upper:.1%}). The paid chain ladder then {effect} the reserve; the "
            "method auto allows for most of it."
        )
    elif trend.p_value < _SIGNIFICANT:
        yield (
            f"The {'paid' if is_paid else 'incurred'} link ratios {'rise' if trend.value > 0 else 'fall'} "
            f"with the calendar year (p = {trend.p_value:.1g}), as after a change in inflation or in claims "
            "handling. Consider `last`, to average only the latest ratios."
        )
    # Monthly ratios are so skewed that a growing book alone moves them against the median.
    elif test.p_value < _SIGNIFICANT and test.statistic < test.expected and triangle.per_year < 12:
        yield (
            f"Mack's test finds calendar-year effects (p = {test.p_value:.1g}): high or low link ratios "
            "gather on some diagonals. The origins are then not independent, and Mack's and the bootstrap's "
            "errors too small."
        )


def correlation(a: Triangle, b: Triangle, prior: float = 0.2) -> Correlation:
    """Spearman's correlation of two reserves' outcomes: from their residuals', shrunk to the prior.

    Residuals are paired by the origin's label and the age. With no pairs, as between a yearly and a quarterly
    triangle, it is the prior.
    """
    if not -1 < prior < 1:
        raise InputError(f"The prior correlation must lie between -1 and 1, not {prior!r}.")
    shared = [origin for origin in a.origins if origin in b.origins and a.per_year == b.per_year]
    ages = min(a.cumulative.shape[1], b.cumulative.shape[1]) - 1
    both = floats(
        [residuals(side)[[side.origins.index(origin) for origin in shared], :ages] for side in (a, b)]
    )
    cells = np.isfinite(both).all(axis=0)
    # Each age has spent one pair on its factors.
    freedom = cells.sum() - cells.any(axis=0).sum() - 2
    centre, precision = math.atanh(prior), _PRIOR_STD**-2
    if freedom > 0:
        seen, evidence = floats(np.corrcoef(both[:, cells].argsort().argsort()))[0, 1], freedom / 1.06
        centre += (
            (math.atanh(np.clip(seen, -0.99, 0.99)) + _UNSEEN - centre) * evidence / (precision + evidence)
        )
        precision += evidence
    estimate = math.tanh(centre)
    return Correlation(estimate, (1 - estimate**2) / math.sqrt(precision), int(cells.sum()))


def _ratios(triangle: Triangle) -> Floats:
    before = triangle.cumulative[:, :-1]
    return floats(triangle.cumulative[:, 1:] / np.where(before > 0, before, np.nan))


def _periods(triangle: Triangle) -> Ints:
    """The diagonal of each ratio."""
    starts = np.rint(triangle.times * triangle.per_year).astype(np.int64)
    return np.asarray(starts[:, None] + np.arange(triangle.cumulative.shape[1] - 1))


def _estimate(value: float, std: float) -> Estimate:
    return Estimate(value, value - 1.96 * std, value + 1.96 * std, _p_value(value, std))


def _p_value(distance: float, std: float) -> float:
    return float(2 * special.ndtr(-abs(distance) / std)) if std else 1.0
