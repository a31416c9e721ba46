"""The distribution of a total on a lattice, by Panjer's recursion and direct convolution.

No Fourier transform is used, so this is an independent check on `fft`. The time grows with the square of
the lattice's length, and in return small probabilities keep their digits, down to about 1e-300.

Source: Wang, Aggregation of Correlated Risk Portfolios, section 2 and appendix C.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._compiled import compiled
from lossweave.distributions import Count
from lossweave.distributions.recursions import Clusters, Ratios, Trials
from lossweave.errors import InputError

_ROUNDING = 1e-9
_BLOCK = 512
"""So many points are worked on at a time, which keeps the inner loops in the fastest cache."""

# The loops hold probabilities times a power of two. It is large because arithmetic near underflow is slow.
_HEADROOM = 700
_CEILING = 2.0 ** (_HEADROOM + 100)
_FLOOR = 2.0 ** (_HEADROOM - 1075)


def compound_probabilities(frequency: Count, claim_masses: Floats) -> Floats:
    """The probability that the total is k steps and that all claims are among the masses.

    `claim_masses[k]` is the probability of a claim of k steps. The masses may add up to less than 1.
    """
    masses = _checked(claim_masses)
    mean, log_no_loss = frequency.moments().mean, _log_no_loss(frequency, min(float(masses[0]), 1.0))
    match frequency.recursion():
        case Ratios() as ratios:
            total = _by_ratios(ratios, mean, masses)
        case Clusters(size):
            # The clusters of each total amount are a Poisson count of their own, and these are the means.
            total = _recur(_by_ratios(size, mean, masses), Ratios(0.0, 1.0), log_no_loss)
        case Trials() as trials:
            total = _by_trials(trials, masses)
        case None:
            raise InputError(
                f'Panjer\'s recursion does not apply to a {frequency.family} count. Use method = "fft".'
            )
    total[0] = math.exp(log_no_loss)
    return floats(np.maximum(total, 0.0))


def sum_probabilities(parts: Sequence[Floats]) -> Floats:
    """The probabilities of the sum of independent parts, which all have the length of the result."""
    if len({len(part) for part in parts}) != 1:
        raise InputError("a sum needs one or more parts, all on the same lattice.")
    return functools.reduce(_convolve, (np.array(part, dtype=np.float64) for part in parts))


def _checked(claim_masses: Floats) -> Floats:
    """Rounding noise is kept with its sign, since cutting it off would add mass."""
    masses = floats(claim_masses)
    if (
        masses.ndim != 1
        or not masses.size
        or not (masses.min() >= -_ROUNDING and masses.sum() <= 1 + _ROUNDING)
    ):
        raise InputError("the claim masses must be a list of probabilities that add up to at most 1.")
    return masses


def _log_no_loss(frequency: Count, zero_mass: float) -> float:
    """The logarithm of the chance that every claim is 0."""
    if zero_mass > 1e-3:
        return float(frequency.factorial_cgf(np.array([zero_mass - 1 + 0j]))[0].real)
    # Subtracting 1 would round so small a mass away. Its powers underflow within these terms.
    counts = np.arange(110)
    terms = frequency.log_pmf(counts) + special.xlogy(counts, max(zero_mass, 0.0))
    return float(np.logaddexp.reduce(terms))


def _by_ratios(ratios: Ratios, mean: float, masses: Floats) -> Floats:
    """The total's probabilities from 1 step on, for a count of the (a, b, 1) class with this mean.

    The usual form subtracts a term in P(N = 0) and then adds most of it back. Here the two are one
    positive term, which follows from the mean.
    """
    loss_chance = max(1 - float(masses[0]), 0.0)
    spread = ratios.beta * loss_chance
    decay = ratios.base_mean * loss_chance * (math.log1p(spread) / spread if spread else 1.0)
    return _recur(masses / (1 + spread), ratios, math.log(mean) - decay)


def _by_trials(trials: Trials, masses: Floats) -> Floats:
    """The recursion has negative terms beyond n + 1 steps, and is then unstable. Convolution never is."""
    n, p = trials
    if masses.size <= n and 0 < p <= 0.5:
        return _by_ratios(Ratios(-p, n * p), n * p, masses)
    one_risk = p * masses
    one_risk[0] += 1 - p
    total = one_risk
    for bit in f"{n:b}"[1:]:
        total = _convolve(total, total)
        if bit == "1":
            total = _convolve(total, one_risk)
    return total


def _recur(masses: Floats, ratios: Ratios, log_start: float) -> Floats:
    """g(x) = start × f(x) + Σ (beta (x - k) + base_mean × k) f(k) g(x - k) / x, over 0 < k < x."""
    scaled, exponent = _scaled_recursion(masses, float(ratios.beta), float(ratios.base_mean))
    whole, fraction = divmod(log_start / math.log(2), 1)
    return floats(np.ldexp(scaled * 2**fraction, max(exponent + int(whole), -4000)))


@compiled
def _scaled_recursion(masses: Floats, beta: float, base_mean: float) -> tuple[Floats, int]:
    """`_recur` from a start of 1, as numbers to be multiplied by 2 to the power returned."""
    sizes = np.flatnonzero(masses[1:]) + 1
    total, sums = np.zeros(masses.size), np.zeros(_BLOCK)
    weighted = np.zeros(masses.size)  # beta × x × total[x]
    start, exponent = 2.0**_HEADROOM, -_HEADROOM
    first, end = 1, 1  # The total is 0 outside this range.
    for low in range(1, masses.size, _BLOCK):
        high = min(low + _BLOCK, masses.size)
        sums[:] = 0.0
        for k in sizes[np.searchsorted(sizes, low - end + 1) : np.searchsorted(sizes, high - first)]:
            since, until = max(low - k, first), min(high - k, end)
            target, plain, extra = sums[since + k - low :], total[since:until], weighted[since:until]
            mass, moment = masses[k], base_mean * k * masses[k]
            for i in range(until - since):
                target[i] += moment * plain[i] + mass * extra[i]
        for x in range(low, high):
            value = start * masses[x] + sums[x - low] / x
            if abs(value) < _FLOOR:
                continue
            total[x], weighted[x], end = value, beta * x * value, x + 1
            for k in sizes[: np.searchsorted(sizes, high - x)]:
                sums[x + k - low] += (beta * x + base_mean * k) * masses[k] * value
            if abs(value) > _CEILING:
                shift = math.frexp(value)[1] - _HEADROOM
                factor = 2.0**-shift
                total[first:end] *= factor
                weighted[first:end] *= factor
                sums *= factor
                start, exponent = start * factor, exponent + shift
                while abs(total[first]) < _FLOOR:
                    total[first], first = 0.0, first + 1
    return total, exponent


def _convolve(left: Floats, right: Floats) -> Floats:
    sparser, denser = sorted((left, right), key=np.count_nonzero)
    return _scaled_convolution(sparser * 2.0**500, denser * 2.0**500) * 2.0**-1000


@compiled
def _scaled_convolution(sparser: Floats, denser: Floats) -> Floats:
    total = np.zeros(denser.size)
    sizes, occupied = np.flatnonzero(sparser), np.flatnonzero(denser)
    if not occupied.size:
        return total
    first, end = occupied[0], occupied[-1] + 1
    for low in range(0, total.size, 2 * _BLOCK):
        high = min(low + 2 * _BLOCK, total.size)
        for k in sizes[np.searchsorted(sizes, low - end + 1) : np.searchsorted(sizes, high - first)]:
            since, until = max(low - k, first), min(high - k, end)
            target, source, mass = total[since + k :], denser[since:until], sparser[k]
            for i in range(until - since):
                target[i] += mass * source[i]
    return total
