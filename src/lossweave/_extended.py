"""More digits than a double has. NumPy's long double is a plain one on Windows and Apple Silicon."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats

_BLOCK = 2**16


def running_sum(terms: Floats) -> Floats:
    """With each addition's rounding error added back, since there may be millions."""
    sums, errors = np.cumsum(terms), np.zeros(terms.size)
    for start in range(1, terms.size, _BLOCK):  # In blocks, which spares memory.
        block = slice(start, start + _BLOCK)
        errors[block] = _two_sum(sums[:-1][start - 1 : block.stop - 1], terms[block]).low
    sums += np.cumsum(errors, out=errors)
    return floats(sums)


class Extended(NamedTuple):
    """A square matrix as the sum of two."""

    high: Floats
    low: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "Extended":
        return cls(matrix, np.zeros_like(matrix))

    def plus(self, other: "Extended") -> "Extended":
        high, low = _two_sum(self.high, other.high)
        return _two_sum(high, low + self.low + other.low)

    def times(self, other: "Extended") -> "Extended":
        """The leading digits of its rows and of the other's columns multiply exactly (Ozaki's splitting)."""
        bits = (52 - len(self.high).bit_length()) // 2
        left, right = _leading(self.high, 1, bits), _leading(other.high, 0, bits)
        rest = left @ (other.high - right + other.low) + (self.high - left + self.low) @ other.high
        return _two_sum(left @ right, rest)

    def scaled(self, factor: Fraction) -> "Extended":
        unit, high = np.eye(len(self.high)), float(factor)
        return self.times(Extended(high * unit, float(factor - Fraction(high)) * unit))


def _two_sum(a: Floats, b: Floats) -> Extended:
    """Knuth's: the rounded sum, and exactly what it lacks."""
    total = a + b
    of_b = total - a
    return Extended(total, (a - (total - of_b)) + (b - of_b))


def _leading(matrix: Floats, axis: int, bits: int) -> Floats:
    shifts = bits - np.frexp(np.abs(matrix).max(axis=axis, keepdims=True))[1]
    return floats(np.ldexp(np.trunc(np.ldexp(matrix, shifts)), -shifts))
