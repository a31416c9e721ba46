"""Special functions in the forms that keep their digits where SciPy's underflow or cancel."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Complexes, Floats, floats

_UNDERFLOWING = 1e-200
_FRACTION_DEPTH = 30
"""Continued fractions serve only where a tail is `_UNDERFLOWING`, and there they converge in a few terms."""


def log_ratio(x: ArrayLike, scale: float) -> Floats:
    """log(x / scale), which is -inf for x ≤ 0."""
    at = floats(np.maximum(x, 0.0))
    with np.errstate(divide="ignore", over="ignore"):
        result = floats(np.log(at / scale))
        out_of_range = np.abs(result) > 700
        return np.where(out_of_range, np.log(at) - math.log(scale), result) if out_of_range.any() else result


def exp_or_inf(exponent: float) -> float:
    try:
        return math.exp(exponent)
    except OverflowError:
        return math.inf


def log_rising(start: float, step: float) -> float:
    """log(Γ(start + step) / Γ(start))."""
    ratio = float(special.poch(start, step))
    return math.log(ratio) if 0 < ratio < math.inf else math.lgamma(start + step) - math.lgamma(start)


def log_power(t: Complexes, power: float) -> Complexes:
    """log((1 + t)^power)."""
    logarithm = special.log1p(t)
    # Part by part, because a complex product turns the -inf at t = -1 into NaN.
    return np.asarray(power * logarithm.real + 1j * (power * logarithm.imag))


def log_near_one(less_one: ArrayLike, value: ArrayLike) -> Complexes:
    """The logarithm of a value that is also known less 1, from whichever form has the digits."""
    with np.errstate(divide="ignore"):
        return np.where(np.abs(less_one) < 0.5, special.log1p(np.asarray(less_one)), np.log(value))


def log_poisson(n: ArrayLike, mean: ArrayLike) -> Floats:
    """log(exp(-mean) mean^n / Γ(n + 1)), for any n ≥ 0.

    The terms of that formula are of size n log n and nearly cancel. For a large n, Stirling's series
    takes them out, which leaves terms of the size of n - mean.
    """
    count, rate = np.broadcast_arrays(floats(n), floats(mean))
    result = np.empty(count.shape)
    few = (count < 20) | (count < 1e-3 * rate)
    result[few] = special.xlogy(count[few], rate[few]) - rate[few] - special.gammaln(count[few] + 1)
    count, rate = count[~few], rate[~few]
    with np.errstate(divide="ignore", over="ignore"):
        deviance = count * np.log1p((count - rate) / rate) - (count - rate)
    stirling = np.polyval([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12], (1 / count) ** 2) / count
    result[~few] = -deviance - stirling - np.log(2 * math.pi * count) / 2
    return result


def log_binomial(successes: ArrayLike, failures: ArrayLike, p: Floats | float, q: Floats | float) -> Floats:
    """The log binomial probability, with q = 1 - p, as that of two Poisson counts given their sum."""
    trials = floats(successes) + floats(failures)
    return (
        log_poisson(successes, trials * p) + log_poisson(failures, trials * q) - log_poisson(trials, trials)
    )


def log_gamma_sf(shape: float, x: Floats) -> Floats:
    """The logarithm of the regularised upper incomplete gamma function."""
    # The lower function is several times quicker for small amounts, and holds more digits of a tail near 1.
    is_low = np.asarray(x < special.gammainccinv(shape, 0.1))
    tail, result = np.ones(is_low.shape), np.empty(is_low.shape)
    tail[~is_low] = special.gammaincc(shape, x[~is_low])
    with np.errstate(divide="ignore"):
        result[is_low], result[~is_low] = np.log1p(-special.gammainc(shape, x[is_low])), np.log(tail[~is_low])
    far = (tail < _UNDERFLOWING) & (x > shape + 1) & np.isfinite(x)
    if far.any():
        y = x[far]
        fraction = np.zeros_like(y)
        for k in range(_FRACTION_DEPTH, 0, -1):
            fraction = k * (shape - k) / (y - shape + 2 * k + 1 + fraction)
        result[far] = log_poisson(shape, y) + math.log(shape) - np.log(y - shape + 1 + fraction)
    return result


def beta_cdf(a: float, b: float, logit: Floats) -> Floats:
    """P(log(B / (1 - B)) ≤ logit) for a beta(a, b) variable. B itself would round to 0 or 1."""
    result = np.empty(np.shape(logit))
    low = logit <= 1
    result[low] = _beta_cdf_near_zero(a, b, logit[low])
    result[~low] = _beta_sf_near_zero(b, a, -logit[~low])
    return result


def log_beta_cdf(a: float, b: float, logit: Floats) -> Floats:
    share = beta_cdf(a, b, logit)
    with np.errstate(divide="ignore"):
        result = np.array(np.log(share))
    far = (share < _UNDERFLOWING) & np.isfinite(logit)
    if far.any():
        x, fraction = special.expit(logit[far]), np.ones(far.sum())
        for k in range(_FRACTION_DEPTH, 0, -1):
            fraction = 1 + k / (a + 2 * k - 1) * (b - k) / (a + 2 * k) * x / fraction
            odd = (a + b + k - 1) / (a + 2 * k - 1) * ((a + (k - 1)) / (a + (2 * k - 2)))
            fraction = 1 - odd * x / fraction
        result[far] = _log_beta_leading_term(a, b, logit[far]) - np.log(np.maximum(fraction, 1e-16))
    return result


_LEAST_LOGIT = -600.0
"""Below this, B is about to underflow and the first term of the series is exact."""


def _log_beta_leading_term(a: float, b: float, logit: Floats) -> Floats:
    with np.errstate(over="ignore"):
        powers = a * special.log_expit(logit) + b * special.log_expit(-logit)
    return floats(powers - math.lgamma(a + 1) + log_rising(b, a))


def _beta_cdf_near_zero(a: float, b: float, logit: Floats) -> Floats:
    result = special.betainc(a, b, special.expit(logit))
    tiny = logit < _LEAST_LOGIT
    result[tiny] = np.exp(_log_beta_leading_term(a, b, logit[tiny]))
    return result


def _beta_sf_near_zero(a: float, b: float, logit: Floats) -> Floats:
    # SciPy's complement is ten times slower, so it serves only where the subtraction loses digits.
    result = 1 - _beta_cdf_near_zero(a, b, logit)
    small, tiny = result < 0.1, logit < _LEAST_LOGIT
    result[small] = special.betaincc(a, b, special.expit(logit[small]))
    result[tiny] = -np.expm1(_log_beta_leading_term(a, b, logit[tiny]))
    return result
