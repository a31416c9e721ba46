"""Each year's claims put in the order of time.

A claim's rounded time and its place are packed into one integer, with a row for each year, because NumPy
sorts short rows of integers several times faster than a loop can. Insertion then settles what rounding tied.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lossweave._arrays import Floats, Ints
from lossweave._compiled import compiled, inlined

_MOST_BITS_OF_SHORT_PLACES = 14


class Ordered(NamedTuple):
    line: NDArray[np.int32]
    source: NDArray[np.int32]
    """Each claim's place among those that were given."""
    rank: NDArray[np.int32]
    """Its place in its year."""
    time: Floats
    amount: Floats


def in_time_order(counts: Ints, starts: Ints, times: Floats, amounts: Floats) -> Ordered:
    """The claims come line by line, and within a line year by year. Those of one instant keep that order."""
    counts = np.ascontiguousarray(counts)
    firsts = (np.cumsum(counts) - counts.ravel()).reshape(counts.shape)
    line, source, rank = np.empty((3, times.size), np.int32)
    time, amount = np.empty((2, times.size))
    for years, width in _years_of_like_size(np.diff(starts)):
        bits = width.bit_length()
        kind, time_bits = (np.uint32, 32 - bits) if bits <= _MOST_BITS_OF_SHORT_PLACES else (np.uint64, 32)
        keys = np.full((years.size, width), np.iinfo(kind).max, kind)
        _pack(years, counts, firsts, times, 2.0**time_bits, bits, keys)
        keys.sort(axis=1)
        room = np.empty((2, width), np.int32)
        _unpack(
            years, counts, firsts, starts, keys, bits, times, amounts, room, line, source, rank, time, amount
        )
    return Ordered(line, source, rank, time, amount)


def _years_of_like_size(sizes: Ints) -> Iterator[tuple[Ints, int]]:
    """With their most claims, so that a few busy years do not widen every row."""
    years = np.flatnonzero(sizes)
    while years.size:
        is_usual = sizes[years] <= 3 * sizes[years].mean()
        yield years[is_usual], int(sizes[years[is_usual]].max())
        years = years[~is_usual]


@compiled
def _pack(years: Ints, counts: Ints, firsts: Ints, times: Floats, scale: float, bits: int, keys: Any) -> None:
    for k in range(years.size):
        own, place = keys[k], np.uint64(0)
        for row in range(counts.shape[0]):
            first = np.uint64(firsts[row, years[k]])
            for claim in range(first, first + np.uint64(counts[row, years[k]])):
                own[place] = (np.uint64(np.int64(times[claim] * scale)) << np.uint64(bits)) | place
                place += np.uint64(1)


@compiled
def _unpack(
    years: Ints,
    counts: Ints,
    firsts: Ints,
    starts: Ints,
    keys: Any,
    bits: int,
    times: Floats,
    amounts: Floats,
    room: Any,
    line: Any,
    source: Any,
    rank: Any,
    time: Floats,
    amount: Floats,
) -> None:
    lines, sources, mask = room[0], room[1], np.uint64((1 << bits) - 1)
    for k in range(years.size):
        year, size = years[k], np.uint64(0)
        for row in range(counts.shape[0]):
            for claim in range(firsts[row, year], firsts[row, year] + counts[row, year]):
                lines[size], sources[size] = row, claim
                size += np.uint64(1)
        own, first, last, is_sorted = keys[k], np.uint64(starts[year]), 0.0, True
        for place in range(size):
            given, at = np.uint64(own[place]) & mask, first + np.uint64(place)
            picked = np.uint32(sources[given])
            line[at], source[at], rank[at] = lines[given], picked, place
            time[at], amount[at] = times[picked], amounts[picked]
            is_sorted, last = is_sorted & (last <= times[picked]), times[picked]
        if not is_sorted:
            _insert(starts[year], starts[year + 1], time, amount, line, source)


@inlined
def _insert(first: int, stop: int, time: Floats, amount: Floats, line: Any, source: Any) -> None:
    for start in range(first + 1, stop):
        k = start
        while k > first and time[k - 1] > time[k]:
            time[k - 1], time[k], amount[k - 1], amount[k] = time[k], time[k - 1], amount[k], amount[k - 1]
            line[k - 1], line[k], source[k - 1], source[k] = line[k], line[k - 1], source[k], source[k - 1]
            k -= 1
