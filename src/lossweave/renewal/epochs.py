"""E[a(t - Sₙ); Sₙ ≤ t] for every n, where Sₙ is the sum of n waits. All of renewal theory follows from it.

The waits are put on a lattice that keeps their mean, and added up by a tilted Fourier transform. The error
falls with the square of the step, so Richardson's rule takes most of it out. Sums of point masses are exact.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import fft

from lossweave._arrays import Complexes, Floats, floats
from lossweave._compiled import compiled
from lossweave.distributions import Amount
from lossweave.distributions.base import Atoms
from lossweave.distributions.quadrature import Function
from lossweave.errors import InputError

MOST_ARRIVALS = 100_000
_FEWEST_POINTS, _MOST_POINTS = 32, 2**21
_TILT = 32.0
"""A transform is four horizons long, so wrap-around shrinks by exp(-32) and rounding grows by exp(8)."""
_VANISHING = 1e-19
_GIVING_UP = 100
"""The finest lattice may miss the tolerance by this factor."""


def rough_arrivals(wait: Amount, horizon: float) -> float:
    """By Wald's identity, the renewal function plus 1 is between this and twice this."""
    kept = float(wait.limited_mean(horizon)) / horizon if horizon else float(wait.sf(0.0))
    return 1 / kept if kept > 0 else math.inf


def by_number(wait: Amount, horizon: float, a: Function, tolerance: float, summed: bool = False) -> Floats:
    """The terms from n = 0 until they vanish, or their sum. Above 1 the tolerance is relative."""
    values, masses = wait.atoms()
    within = values <= horizon * (1 + 1e-12)
    atoms = Atoms(values[within], masses[within])
    exact = _from_atoms(atoms, horizon, a)
    if exact is None:
        exact, atoms = a(floats([horizon])), Atoms(np.empty(0), np.empty(0))
    if summed:
        exact = exact.sum(keepdims=True)
    if horizon == 0 or float(wait.cdf(horizon)) <= atoms.probabilities.sum() * (1 + 1e-12):
        return exact

    def on_lattice(points: int) -> Floats:
        terms = _from_lattice(wait, atoms, horizon, a, points)
        return added(exact, terms.sum(keepdims=True) if summed else terms)

    return _refined(on_lattice, rough_arrivals(wait, horizon), tolerance)


def before_random_time(
    wait: Amount, delay: Amount | None, time_sf: Function, horizon: float, tolerance: float
) -> Floats:
    """P(delay + Sₙ ≤ T) from n = 0, for an independent time T that has no atoms and ends by the horizon."""

    def on_lattice(points: int) -> Floats:
        step = horizon / points
        times = floats(step * np.arange(points + 1))
        delays = None if delay is None else np.diff(delay.cdf(times + step / 2), prepend=0.0)
        return _against_powers(_masses(wait, step, points), time_sf(times), delays)

    return _refined(on_lattice, rough_arrivals(wait, horizon), tolerance)


def _refined(on_lattice: Callable[[int], Floats], arrivals: float, tolerance: float) -> Floats:
    points = max(_FEWEST_POINTS, 2 ** math.ceil(math.log2(2 * arrivals)))
    coarse, estimates, error = on_lattice(points), [], math.inf
    while error > tolerance and points < _MOST_POINTS:
        points *= 2
        fine = on_lattice(points)
        estimates.append(added(4 / 3 * fine, -coarse / 3))
        coarse = fine
        if len(estimates) > 2:
            # The earlier change guards against two lattices that agree by accident.
            error = max(gap(*estimates[-2:]), gap(*estimates[-3:-1]) / 16)
    if not error <= _GIVING_UP * tolerance:
        raise InputError(
            "the law of the arrivals cannot be computed accurately, because the waits are nearly fixed "
            "or far too uneven. Use a smoother law, or discrete waits that are whole numbers of days."
        )
    return estimates[-1]


def added(*terms: Floats) -> Floats:
    """The sum of sequences that go on with zeros."""
    total = np.zeros(max(term.size for term in terms))
    for term in terms:
        total[: term.size] += term
    return total


def gap(first: Floats, second: Floats) -> float:
    return float(np.abs(added(first, -second)).max() / max(np.abs(second).max(), 1.0))


def _from_lattice(wait: Amount, atoms: Atoms, horizon: float, a: Function, points: int) -> Floats:
    """The terms through sums in which some wait is not one of the atoms."""
    step = horizon / points
    # The last point stands for a cell that is half beyond the horizon.
    weights = a(np.append(step * np.arange(points, 0, -1), step * 1e-200)) * np.append(np.ones(points), 0.5)
    terms = _against_powers(_masses(wait, step, points), weights)
    if atoms.values.size:
        shares, below = np.modf(atoms.values / step)
        places = np.append(below, below + 1).astype(np.int64)
        split = np.tile(atoms.probabilities, 2) * np.append(1 - shares, shares)
        terms = added(terms, -_against_powers(floats(np.bincount(places, split))[: points + 1], weights))
    terms[0] = 0.0
    return terms


def _masses(wait: Amount, step: float, points: int) -> Floats:
    return floats(-np.diff(wait.layer_means(floats(step * np.arange(points + 2))) / step, prepend=1.0))


def _from_atoms(atoms: Atoms, horizon: float, a: Function) -> Floats | None:
    """The terms through sums of atoms alone, if some lattice holds them all."""
    if not atoms.values.size:
        return None
    unit, parts = float(atoms.values[-1]) or horizon or 1.0, 1
    for ratio in (atoms.values / unit).tolist():
        parts = math.lcm(parts, Fraction(ratio).limit_denominator(_MOST_POINTS).denominator)
        if parts * horizon > _MOST_POINTS * unit or abs(ratio * parts - round(ratio * parts)) > 1e-12 * parts:
            return None
    step = unit / parts
    left = horizon - step * np.arange(math.floor(horizon / step * (1 + 1e-12)) + 1)
    masses = np.bincount(np.round(atoms.values / step).astype(np.int64), atoms.probabilities)
    return _against_powers(floats(masses)[: left.size], a(np.where(left > 1e-12 * horizon, left, 0.0)))


def _against_powers(masses: Floats, weights: Floats, delays: Floats | None = None) -> Floats:
    """The sum of the weights times each convolution power of the masses, shifted by any delay."""
    size = 2 * fft.next_fast_len(2 * max(weights.size - 1, 1), real=True)
    tilt = np.exp(np.arange(weights.size) * (-_TILT / size))
    ratios = fft.rfft(masses * tilt[: masses.size], size)
    starts: Complexes = fft.rfft(weights / tilt * (2 / size), size).conj()
    starts[[0, -1]] /= 2
    if delays is not None:
        starts *= fft.rfft(delays * tilt, size)
    largest = float(np.abs(weights).max())
    starts /= largest or 1.0
    most = (math.log(_VANISHING) - _TILT / 4) / math.log(max(ratios[0].real, _VANISHING))
    return largest * _geometric_sums(starts, ratios, math.ceil(most) + 1)


@compiled
def _geometric_sums(starts: Complexes, ratios: Complexes, size: int) -> Floats:
    """For each n, the real part of the sum of start × ratioⁿ. Most terms vanish within a few steps."""
    sums = np.zeros(size)
    for k in range(starts.size):
        term: Any = starts[k]
        for n in range(size):
            if abs(term.real) + abs(term.imag) < _VANISHING:
                break
            sums[n] += term.real
            term *= ratios[k]
    return sums
