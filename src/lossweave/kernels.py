"""The compiled loops of simulation.

They use no fused or reordered arithmetic, so that they give the same bits on every processor.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lossweave.arrays import Floats, Ints
from lossweave.compiled import compiled, inlined

Guide = NDArray[np.int32]
Key = NDArray[np.uint64]

LEADING_BITS = 5
OCTAVES = 63
SMALLEST = 2.0**-64
CELLS = OCTAVES << LEADING_BITS
"""On each side. A cell holds the numbers from `SMALLEST` to 1/2 that share an exponent and leading bits."""

_FIRST_CELL = (1023 - 64) << LEADING_BITS
_UNDER_HALF = float(np.nextafter(0.5, 0))
_UNDER_TWO_TO_63 = 2**63 - 1024
_YEARS_AT_ONCE = 256
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)


@inlined
def _look_up(cells: Floats, guide: Guide, rows: Floats, side: Any, t: float) -> Any:
    leading = np.float64(t).view(np.int64) >> (52 - LEADING_BITS)
    # Unsigned, so that no index needs a test for counting from the end.
    cell = np.uint64(side * CELLS + leading - _FIRST_CELL)
    offset, k = t - np.int64(leading << (52 - LEADING_BITS)).view(np.float64), cell << np.uint64(2)
    value = cells[k] + offset * (cells[k + _ONE] + offset * (cells[k + _TWO] + offset * cells[k + _THREE]))
    if not np.isnan(value):
        return value
    low, high = np.uint32(guide[cell, 0]), np.uint32(guide[cell, 1])
    while low < high:
        middle = np.uint32((low + high + np.uint32(1)) >> np.uint32(1))
        if rows[middle, 0] <= t:
            low = middle
        else:
            high = np.uint32(middle - np.uint32(1))
    offset = t - rows[low, 0]
    return rows[low, 1] + offset * (rows[low, 2] + offset * (rows[low, 3] + offset * rows[low, 4]))


@compiled
def values_at(cells: Floats, guide: Guide, rows: Floats, tails: Floats) -> Floats:
    """The first side serves numbers under a half, and the second one less those above."""
    values = np.empty(tails.size)
    for k in range(tails.size):
        t = min(max(min(tails[k], 1 - tails[k]), SMALLEST), _UNDER_HALF)
        values[k] = max(_look_up(cells, guide, rows, int(tails[k] >= 0.5), t), 0.0)
    return values


@compiled
def symmetric_tails(cells: Floats, guide: Guide, rows: Floats, draws: Floats) -> Floats:
    """P(X > draw) for a symmetric law, from a table of P(X > x) against 1 / (2 + 2x)."""
    tails = np.empty(draws.size)
    for k in range(draws.size):
        t = min(max(0.5 / (1 + abs(draws[k])), SMALLEST), _UNDER_HALF)
        nearer, is_negative = max(_look_up(cells, guide, rows, 0, t), 1e-300), np.float64(draws[k] < 0)
        tails[k] = is_negative + (1 - 2 * is_negative) * nearer
    return tails


@inlined
def _split_mix(key: np.uint64, year: np.uint64) -> Any:
    z = key + year * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def _rotated(bits: np.uint64, by: int) -> Any:
    return (bits << np.uint64(by)) | (bits >> np.uint64(64 - by))


@inlined
def _next(s0: np.uint64, s1: np.uint64) -> Any:
    """A draw of xoroshiro128++ (Blackman and Vigna), and its new state."""
    bits = _rotated(s0 + s1, 17) + s0
    s1 ^= s0
    return bits, _rotated(s0, 49) ^ s1 ^ (s1 << np.uint64(21)), _rotated(s1, 28)


@inlined
def _amount(cells: Floats, guide: Guide, rows: Floats, bits: np.uint64) -> Any:
    """The last bit picks the side, and the others are the distance from its end."""
    distance: Any = np.int64((bits >> _ONE) | _ONE)
    t = min(distance, _UNDER_TWO_TO_63) * SMALLEST
    return _look_up(cells, guide, rows, np.int64(bits & _ONE), t)


@compiled
def claim_sums(cells: Floats, guide: Guide, rows: Floats, key: Key, years: Ints, counts: Ints) -> Floats:
    """Each year's claims, drawn and added up, and in a second row its largest.

    A year has its own generator, whose state SplitMix64 makes from the key and the year.
    """
    found = np.empty((2, counts.size))
    for k in range(counts.size):
        s0, s1 = _split_mix(key[0], np.uint64(years[k])), _split_mix(key[1], np.uint64(years[k]))
        total = largest = 0.0
        for _ in range(counts[k]):
            bits, s0, s1 = _next(s0, s1)
            amount = _amount(cells, guide, rows, bits)
            total += amount
            largest = amount if amount > largest else largest
        found[0, k], found[1, k] = max(total, 0.0), largest
    return found


@compiled
def claim_amounts(cells: Floats, guide: Guide, rows: Floats, key: Key, years: Ints, counts: Ints) -> Floats:
    """The claims that `claim_sums` adds up."""
    amounts, place = np.empty(counts.sum()), np.uint64(0)
    for k in range(counts.size):
        s0, s1 = _split_mix(key[0], np.uint64(years[k])), _split_mix(key[1], np.uint64(years[k]))
        for _ in range(counts[k]):
            bits, s0, s1 = _next(s0, s1)
            amounts[place] = max(_amount(cells, guide, rows, bits), 0.0)
            place += _ONE
    return amounts


@compiled
def uniforms(key: Key, years: Ints, counts: Ints) -> Floats:
    """The tail probabilities at which `claim_amounts` would draw, to 52 bits."""
    draws, place = np.empty(counts.sum()), np.uint64(0)
    for k in range(counts.size):
        s0, s1 = _split_mix(key[0], np.uint64(years[k])), _split_mix(key[1], np.uint64(years[k]))
        for _ in range(counts[k]):
            bits, s0, s1 = _next(s0, s1)
            distance, side = np.int64((bits >> np.uint64(12)) | _ONE) * 2.0**-53, np.float64(bits & _ONE)
            draws[place] = side + (1 - 2 * side) * distance
            place += _ONE
    return draws


@compiled
def correlated(factor: Floats, normals: Floats) -> Floats:
    """A lower triangular matrix times the draws. BLAS would round differently with other threads."""
    result = np.zeros_like(normals)
    for start in range(0, normals.shape[1], _YEARS_AT_ONCE):
        for row in range(factor.shape[0]):
            sums = result[row, start : start + _YEARS_AT_ONCE]
            for column in range(row + 1):
                weight, draws = factor[row, column], normals[column, start : start + _YEARS_AT_ONCE]
                for k in range(sums.size):
                    sums[k] += weight * draws[k]
    return result


@compiled
def cross_products(losses: Floats, means: Floats) -> Floats:
    """For each year, the second and third power of the total's deviation, less those of its lines'."""
    sums = np.zeros((3, losses.shape[1]))
    first, second, third = sums[0], sums[1], sums[2]
    for line in range(losses.shape[0]):
        for k in range(losses.shape[1]):
            # Built up line by line, so that no large power is subtracted from another.
            gap = losses[line, k] - means[line]
            third[k] += 3 * gap * first[k] * (first[k] + gap)
            second[k] += 2 * gap * first[k]
            first[k] += gap
    return sums[1:]
