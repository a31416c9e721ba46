"""The compiled loops of simulation.

They use no fused or reordered arithmetic, so that they give the same bits on every processor.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lossweave._arrays import Floats, Ints
from lossweave._compiled import compiled, inlined

Guide = NDArray[np.int32]
Key = NDArray[np.uint64]

LEADING_BITS = 5
TRAILING_BITS = 52 - LEADING_BITS
OCTAVES = 63
SMALLEST = 2.0**-64
REACH = 9.0
"""No normal score lies beyond it."""
CELLS = OCTAVES << LEADING_BITS
"""On each side. A cell holds the numbers from `SMALLEST` to 1/2 that share an exponent and leading bits."""

_FIRST_CELL, _TRAILING_BITS = np.uint64((1023 - 64) << LEADING_BITS), np.uint64(TRAILING_BITS)
_TRAILING_MASK = np.uint64(2**TRAILING_BITS - 1)
_UNDER_HALF = float(np.nextafter(0.5, 0))
_HALF_AND_A_BIT = np.uint64(0x3FE0000000000001)
_YEARS_AT_ONCE, _LANES = 256, 256
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)


@inlined
def _place(side: Any, t: float) -> Any:
    """The cell of a number, and how far into it that lies. Unsigned, so that no index needs a test."""
    leading = np.float64(t).view(np.uint64) >> _TRAILING_BITS
    cell = leading - _FIRST_CELL + ((np.uint64(0) - np.uint64(side)) & np.uint64(CELLS))
    return cell, t - np.uint64(leading << _TRAILING_BITS).view(np.float64)


@inlined
def _look_up(cells: Floats, guide: Guide, rows: Floats, side: Any, t: float) -> Any:
    cell, offset = _place(side, t)
    value = _cubic(cells, cell, offset)
    return _searched(guide, rows, cell, t) if np.isnan(value) else value


@inlined
def _cubic(cells: Floats, cell: np.uint64, offset: float) -> Any:
    k = cell << _TWO
    return cells[k] + offset * (cells[k + _ONE] + offset * (cells[k + _TWO] + offset * cells[k + _THREE]))


@inlined
def _searched(guide: Guide, rows: Floats, cell: np.uint64, t: float) -> Any:
    trailing = np.float64(t).view(np.uint64) & _TRAILING_MASK
    slot = np.uint64(guide[cell << _ONE]) + (trailing >> np.uint64(guide[(cell << _ONE) + _ONE]))
    low = np.uint64(guide[slot])
    # The first step is taken without a branch, which would often be guessed wrong. A second is rare.
    low += np.uint64(rows[low + _ONE, 0] <= t)
    while rows[low + _ONE, 0] <= t:
        low += _ONE
    offset = t - rows[low, 0]
    return rows[low, 1] + offset * (rows[low, 2] + offset * (rows[low, 3] + offset * rows[low, 4]))


@compiled
def values_at(cells: Floats, guide: Guide, rows: Floats, tails: Floats) -> Floats:
    """The first side serves numbers under a half, and the second one less those above."""
    values, unsettled = np.empty(tails.size), np.empty(_LANES, np.uint64)
    cell, t = np.empty(_LANES, np.uint64), np.empty(_LANES)
    offset, near = np.empty(_LANES), np.empty(4 * _LANES)
    for first in range(0, tails.size, _LANES):
        given, found = tails[first : first + _LANES], values[first : first + _LANES]
        for k in range(given.size):
            t[k] = min(max(min(given[k], 1 - given[k]), SMALLEST), _UNDER_HALF)
            cell[k], offset[k] = _place(int(given[k] >= 0.5), t[k])
        _cubics(cells, cell, offset, given.size, near, found)
        for lane in unsettled[: _places_of_nan(found, given.size, unsettled)]:
            found[lane] = _searched(guide, rows, cell[lane], t[lane])
        for k in range(given.size):
            found[k] = max(found[k], 0.0)
    return values


@inlined
def _places_of_nan(values: Floats, size: int, places: Key) -> Any:
    """Their number. Listing them first saves a branch that would often be guessed wrong."""
    number = np.uint64(0)
    for k in range(size):
        places[number] = k
        number += np.uint64(np.isnan(values[k]))
    return number


@compiled
def symmetric_tails(cells: Floats, guide: Guide, rows: Floats, draws: Floats) -> Floats:
    """P(X > draw) for a symmetric law, from a table of P(X > x) against 1 / (2 + 2x)."""
    tails = np.empty(draws.size)
    for k in range(draws.size):
        t = min(max(0.5 / (1 + abs(draws[k])), SMALLEST), _UNDER_HALF)
        nearer, is_negative = max(_look_up(cells, guide, rows, 0, t), 1e-300), np.float64(draws[k] < 0)
        tails[k] = is_negative + (1 - 2 * is_negative) * nearer
    return tails


@compiled
def at_products(cells: Floats, guide: Guide, rows: Floats, draws: Floats, factors: Floats) -> Floats:
    """A probability at t = draw × factor, from a table against t and against 1 / 4t; NaN beyond the table."""
    values = np.empty(draws.size)
    for k in range(draws.size):
        t = max(draws[k] * factors[k], SMALLEST / 2)
        nearer = min(t, 0.25 / t, _UNDER_HALF)
        value = _look_up(cells, guide, rows, int(t >= 0.5), max(nearer, SMALLEST))
        values[k] = min(max(value, 1e-300), 1.0) if nearer >= SMALLEST else np.nan
    return values


@compiled
def on_even_cells(cells: Floats, scores: Floats) -> Floats:
    """From cubics on equal cells between -`REACH` and `REACH`, and one more for the upper end itself."""
    values, scale = np.empty(scores.size), (cells.size // 4 - 1) / (2 * REACH)
    cell, offset, near = np.empty(_LANES, np.uint64), np.empty(_LANES), np.empty(4 * _LANES)
    for first in range(0, scores.size, _LANES):
        given = scores[first : first + _LANES]
        for k in range(given.size):
            place = (min(max(given[k], -REACH), REACH) + REACH) * scale
            cell[k], offset[k] = np.int64(place), place - np.int64(place)
        _cubics(cells, cell, offset, given.size, near, values[first : first + _LANES])
    return values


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
def _distance(bits: np.uint64) -> Any:
    """From the end that the last bit picks: an odd multiple of 2^-53 under a half."""
    return np.uint64((bits >> np.uint64(12)) | _HALF_AND_A_BIT).view(np.float64) - 0.5


@inlined
def _falling_order(counts: Ints) -> Ints:
    """A radix sort, which for most counts takes one pass."""
    order, least, most, shift = np.arange(counts.size), 2**62, 0, 0
    for k in range(counts.size):
        least, most = min(least, counts[k]), max(most, counts[k])
    while (most - least) >> shift > 0:
        starts, earlier, order = np.zeros(257, np.uint64), order, np.empty_like(order)
        for k in range(counts.size):
            starts[((most - counts[k]) >> shift & 255) + 1] += _ONE
        for digit in range(256):
            starts[digit + 1] += starts[digit]
        for k in range(counts.size):
            digit = (most - counts[np.uint64(earlier[k])]) >> shift & 255
            order[starts[digit]] = earlier[k]
            starts[digit] += _ONE
        shift += 8
    return order


@inlined
def _cubics(cells: Floats, cell: Key, offset: Floats, busy: int, near: Floats, values: Floats) -> None:
    """The coefficients are first copied side by side, since scattered loads keep the arithmetic slow."""
    for k in range(busy):
        j = cell[k] << _TWO
        c0, c1, c2, c3 = cells[j], cells[j + _ONE], cells[j + _TWO], cells[j + _THREE]
        near[4 * k], near[4 * k + 1], near[4 * k + 2], near[4 * k + 3] = c0, c1, c2, c3
    for k in range(busy):
        x = offset[k]
        values[k] = near[4 * k] + x * (near[4 * k + 1] + x * (near[4 * k + 2] + x * near[4 * k + 3]))


@compiled
def claim_sums(cells: Floats, guide: Guide, rows: Floats, key: Key, years: Ints, counts: Ints) -> Floats:
    """Each year's claims, drawn and added up, and in a second row its largest.

    A year has its own generator, whose state SplitMix64 makes from the key and the year. Years with like
    counts draw their claims in step, which the processor does several at a time.
    """
    found, order = np.empty((2, counts.size)), _falling_order(counts)
    s0, s1, cell = np.empty(_LANES, np.uint64), np.empty(_LANES, np.uint64), np.empty(_LANES, np.uint64)
    t, offset, amount, near = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES), np.empty(4 * _LANES)
    total, largest, lanes = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES, np.uint64)
    for first in range(0, counts.size, _LANES):
        places = order[first : first + _LANES]
        busy = places.size
        for k in range(busy):
            s0[k] = years[np.uint64(places[k])]
        for k in range(busy):  # Apart from the scattered loads, so that it too is done several at a time.
            year = s0[k]
            s0[k], s1[k], total[k], largest[k] = _split_mix(key[0], year), _split_mix(key[1], year), 0.0, 0.0
        for drawn in range(counts[places[0]]):
            while counts[places[busy - 1]] <= drawn:
                busy -= 1
            for k in range(busy):
                bits, s0[k], s1[k] = _next(s0[k], s1[k])
                t[k] = _distance(bits)
                cell[k], offset[k] = _place(bits & _ONE, t[k])
            _cubics(cells, cell, offset, busy, near, amount)
            unsettled = False
            for k in range(busy):
                own = amount[k]
                unsettled |= np.isnan(own)
                so_far, most = total[k], largest[k]
                total[k], largest[k] = so_far if np.isnan(own) else so_far + own, own if own > most else most
            for lane in lanes[: _places_of_nan(amount, busy if unsettled else 0, lanes)]:
                own = _searched(guide, rows, cell[lane], t[lane])
                total[lane], largest[lane] = total[lane] + own, max(own, largest[lane])
        for k in range(places.size):
            place = np.uint64(places[k])
            found[0, place], found[1, place] = max(total[k], 0.0), largest[k]
    return found


@compiled
def claim_amounts(cells: Floats, guide: Guide, rows: Floats, key: Key, years: Ints, counts: Ints) -> Floats:
    """The claims that `claim_sums` adds up."""
    amounts, place = np.empty(counts.sum()), np.uint64(0)
    for k in range(counts.size):
        s0, s1 = _split_mix(key[0], np.uint64(years[k])), _split_mix(key[1], np.uint64(years[k]))
        for _ in range(counts[k]):
            bits, s0, s1 = _next(s0, s1)
            amounts[place] = max(_look_up(cells, guide, rows, bits & _ONE, _distance(bits)), 0.0)
            place += _ONE
    return amounts


@compiled
def uniforms(key: Key, years: Ints, counts: Ints) -> Floats:
    """The tail probabilities at which `claim_amounts` would draw."""
    draws, place = np.empty(counts.sum()), np.uint64(0)
    for k in range(counts.size):
        s0, s1 = _split_mix(key[0], np.uint64(years[k])), _split_mix(key[1], np.uint64(years[k]))
        for _ in range(counts[k]):
            bits, s0, s1 = _next(s0, s1)
            side = np.float64(bits & _ONE)
            draws[place] = side + (1 - 2 * side) * _distance(bits)
            place += _ONE
    return draws


def least_hazards(key: Key, years: Ints, counts: Ints, share: float) -> tuple[Ints, Floats]:
    """Of each year's so many exponential draws, those in the lowest `share`: how many, and they in order."""
    expected, numbers = share * float(counts.sum()), np.zeros(counts.size, np.int64)
    hazards = np.empty(int(expected + 12 * expected**0.5) + 100)  # Too few with a chance under 1e-30.
    _least_hazards(key, years, np.ascontiguousarray(counts), -np.log1p(-share), numbers, hazards)
    return numbers, hazards[: numbers.sum()]


@compiled
def _least_hazards(key: Key, years: Ints, counts: Ints, most: float, numbers: Ints, hazards: Floats) -> None:
    """Its logarithm is the system's, whose last bit may differ between machines as the tables' own can."""
    place = 0
    for k in range(counts.size):
        s0, s1 = _split_mix(key[0], np.uint64(years[k])), _split_mix(key[1], np.uint64(years[k]))
        hazard = 0.0
        for left in range(counts[k], 0, -1):
            bits, s0, s1 = _next(s0, s1)
            side = np.float64(bits & _ONE)
            hazard -= np.log(side + (1 - 2 * side) * _distance(bits)) / left
            if hazard >= most or place == hazards.size:
                break
            hazards[place], numbers[k], place = hazard, numbers[k] + 1, place + 1


@compiled
def steps_below(edges: Floats, guide: Ints, scores: Floats) -> Ints:
    """How many of the rising edges, the last of which is infinite, lie under each score.

    `guide` has that number at equal distances from -`REACH` to `REACH`.
    """
    steps, scale = np.empty(scores.size, np.int64), (guide.size - 1) / (2 * REACH)
    for k in range(scores.size):  # On its own, this is done several at a time.
        steps[k] = np.int64((min(max(scores[k], -REACH), REACH) + REACH) * scale)
    for k in range(scores.size):
        score, step = min(max(scores[k], -REACH), REACH), np.uint64(guide[np.uint64(steps[k])])
        step += np.uint64(edges[step] < score)
        while edges[step] < score:
            step += _ONE
        steps[k] = step
    return steps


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
