"""How correlated two Poisson processes can be over time, by backward and by forward simulation.

Source: Kreinin, Correlated Poisson Processes and Their Applications in Financial Modeling, section 9.6.2,
where the forward ends are simulated. Here they are computed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Complexes, Floats, floats
from lossweave._dependence import Margin, Pair
from lossweave.distributions.counts.poisson import Poisson
from lossweave.errors import InputError

_DAMPING, _AVERAGED, _FEWEST_TERMS, _MOST_TERMS = 16.0, 40, 100, 600


class CorrelationRange(NamedTuple):
    lower: Floats
    upper: Floats


def backward_range(
    first_rate: float, second_rate: float, times: ArrayLike, horizon: float = 1.0
) -> CorrelationRange:
    """Attainable correlations of the counts so far: the horizon's Fréchet bounds, times the share passed."""
    at = _checked_times(times, first_rate, second_rate, horizon)
    if (at > horizon).any():
        raise InputError(f"backward simulation ends at the horizon, {horizon:g}. Give times up to it.")
    first, second = (Margin.of(Poisson(rate * horizon)) for rate in (first_rate, second_rate))
    lower, upper = Pair(first, second, "pearson").attainable
    return CorrelationRange(lower * at / horizon, upper * at / horizon)


def forward_range(first_rate: float, second_rate: float, times: ArrayLike) -> CorrelationRange:
    """Correlations of the counts up to each time, with antithetic and with comonotone waiting times.

    Comonotone waits make the two one process on two clocks, so the faster holds all the slower's arrivals.
    """
    at = _checked_times(times, first_rate, second_rate)
    lower = [_antithetic(first_rate * time, second_rate * time) for time in at.ravel().tolist()]
    upper = math.sqrt(min(first_rate, second_rate) / max(first_rate, second_rate))
    return CorrelationRange(floats(lower).reshape(at.shape), np.full(at.shape, upper))


def _antithetic(a: float, b: float) -> float:
    """The correlation of N(a) and N'(b) at unit rates, where the waits are X = -log U and Y = -log(1 - U).

    E[N(a) N'(b)] solves a renewal equation in the plane. Its forcing term has a corner, and is added in
    closed form. The smooth rest comes from its Laplace transform, in which E exp(-sX - tY) = B(1 + s, 1 + t).
    """
    least, most = math.exp(-a), -math.expm1(-b)
    if least >= most:  # The first waits cannot both be over.
        return -math.sqrt(a * b)
    # E[1 + (a - X) + (b - Y)] over the U from `least` to `most`.
    logs = special.xlogy(
        [most, least, -math.expm1(-a), math.exp(-b)], [most, least, -math.expm1(-a), math.exp(-b)]
    )
    forcing = (a + b - 1) * (most - least) + logs[0] - logs[1] + logs[2] - logs[3]
    terms = min(_FEWEST_TERMS + int(4 * math.sqrt(min(a, b))), _MOST_TERMS)
    (s, s_weights), (t, t_weights) = _contour(a, terms), _contour(b, terms)
    s, s_weights = (
        s[s.size // 2 :, None],
        s_weights[s.size // 2 :] * np.append(1.0, np.full(s.size // 2, 2.0)),
    )
    # The ratio of the joint transform of the waits to that of independent ones.
    log_ratio = special.loggamma(2 + s) + special.loggamma(2 + t) - special.loggamma(2 + s + t)
    both = s + t + s * t
    excess = special.expm1(log_ratio)
    joint = (1 + excess) / (1 + both)
    transform = (excess * (1 + both) / (both - excess) - joint * both) / (s * t) ** 2
    return float(forcing + (s_weights @ transform @ t_weights).real) / math.sqrt(a * b)


def _contour(time: float, terms: int) -> tuple[Complexes, Floats]:
    """The nodes and weights of Abate and Whitt's inversion, with Euler's average of the last partial sums."""
    steps = np.arange(-terms - _AVERAGED, terms + _AVERAGED + 1)
    taper = special.bdtrc(np.maximum(np.abs(steps) - terms - 1, -1), _AVERAGED, 0.5)
    # Rounded so that adding 2 loses nothing.
    real = (_DAMPING / (2 * time) + 2) - 2
    return np.asarray(real + 1j * np.pi * steps / time, np.complex128), floats(
        math.exp(real * time) / (2 * time) * (-1.0) ** steps * taper
    )


def _checked_times(times: ArrayLike, *positive: float) -> Floats:
    at = floats(times)
    if not all(0 < value < math.inf for value in positive):
        raise InputError("rates and the horizon must be finite and above 0.")
    if not (np.isfinite(at) & (at >= 0)).all():
        raise InputError("times must be finite, and not negative.")
    return at
