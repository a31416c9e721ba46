"""Lists that hold some number of values for each column, one column after another."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from lossweave._arrays import Floats, Ints
from lossweave._compiled import compiled

Value = TypeVar("Value", np.int64, np.float64)


def starts_of(counts: Ints) -> Ints:
    return np.cumsum(counts) - counts


@compiled
def runs(firsts: Ints, lengths: Ints) -> Ints:
    """So many whole numbers in a row from each of `firsts`."""
    numbers, place = np.empty(lengths.sum(), np.int64), np.uint64(0)
    for column in range(lengths.size):
        for step in range(lengths[column]):
            numbers[place] = firsts[column] + step
            place += np.uint64(1)
    return numbers


def places_of(counts: Ints, columns: Ints) -> Ints:
    """Where the values of some columns lie in the list of all."""
    return runs(starts_of(counts)[columns], counts[columns])


def merged(lists: Sequence[tuple[Ints, NDArray[Value]]]) -> tuple[Ints, NDArray[Value]]:
    """One list from several. Each comes with its counts, as does the result."""
    totals = np.sum([counts for counts, _ in lists], axis=0)
    values, free = np.empty(totals.sum(), lists[0][1].dtype), starts_of(totals)
    for counts, own in lists:
        values[runs(free, counts)] = own
        free += counts
    return totals, values


@compiled
def shuffled(values: Ints, counts: Ints, uniforms: Floats) -> Ints:
    """Each column in a random order, by the method of Fisher and Yates."""
    result, first = values.copy(), 0
    for count in counts:
        for step in range(1, count):
            here = first + step
            other = first + min(int(uniforms[here] * (step + 1)), step)
            result[here], result[other] = result[other], result[here]
        first += count
    return result
