"""start · exp(generator × x) · end at many x, to full relative precision.

With the fastest rate as the unit, exp(generator × x) is a Poisson average of powers of a matrix with no
negative entry, so nothing cancels. Eigenvalues would fail for an Erlang chain, where they coincide.
"""

import math
from fractions import Fraction
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, Ints, floats
from lossweave._extended import Extended

_E = sum((Fraction(1, math.factorial(k)) for k in range(40)), Fraction(0))
_DOUBLINGS = 62
_BLOCK = 2**15


class MatrixExponential:
    def __init__(self, start: Floats, generator: Floats, end: Floats) -> None:
        """No entry is negative, apart from the generator's diagonal."""
        self._start = start
        self._rate = float(-generator.diagonal().min())
        # Squaring doubles the rounding error each time, so it is done in extended precision.
        unit = Extended.of(np.eye(start.size))
        jump, terms = unit.plus(Extended.of(generator).scaled(1 / Fraction(self._rate))), [unit]
        for k in range(1, start.size + 24):
            terms.append(terms[-1].times(jump).scaled(Fraction(1, k)))
        self._series = floats([term.high @ end for term in terms])
        step, absorbing = reduce(Extended.plus, terms).scaled(1 / _E), ~generator.any(axis=1)
        step.high[absorbing], step.low[absorbing] = unit.high[absorbing], 0.0
        self._squares = _repeated_squares(step)

    def log(self, x: ArrayLike) -> Floats:
        """The logarithm of the product, at max(x, 0)."""
        units = np.clip(floats(x), 0.0, 2.0 ** (_DOUBLINGS - 1) / self._rate).ravel() * self._rate
        blocks = np.split(units, range(_BLOCK, units.size, _BLOCK))
        return np.concatenate([self._log_at(block) for block in blocks]).reshape(np.shape(x))

    def _log_at(self, units: Floats) -> Floats:
        whole = np.floor(np.nan_to_num(units))
        steps, places = np.unique(whole.astype(np.int64), return_inverse=True)
        states, exponents = self._states_after(steps)
        fraction, total = units - whole, np.zeros_like(units)
        for coefficients in (self._series @ states.T)[::-1]:
            total = total * fraction + coefficients[places]
        with np.errstate(divide="ignore"):
            return floats(np.log(total) - fraction + exponents[places] * math.log(2))

    def _states_after(self, steps: Ints) -> tuple[Floats, Floats]:
        """start · exp(generator × steps / rate), as rows and the powers of 2 that multiply them."""
        states, exponents = np.tile(self._start, (steps.size, 1)), np.zeros(steps.size)
        for bit in range(int(steps.max(initial=0)).bit_length()):
            chosen = np.flatnonzero((steps >> bit) & 1)
            if chosen.size:
                square, exponent = self._squares[bit]
                moved = states[chosen] @ square
                shifts = np.frexp(moved.max(axis=1))[1]
                states[chosen] = np.ldexp(moved, -shifts[:, None])
                exponents[chosen] += exponent + shifts
        return states, exponents


def _repeated_squares(matrix: Extended) -> list[tuple[Floats, float]]:
    """The powers 1, 2, 4, ..., each as a matrix and the power of 2 that keeps it from underflowing."""
    squares, exponent = [], 0.0
    for _ in range(_DOUBLINGS):
        shift = int(np.frexp(matrix.high.max())[1])
        matrix, exponent = Extended(*np.ldexp(matrix, -shift)), exponent + shift
        squares.append((matrix.high, exponent))
        matrix, exponent = matrix.times(matrix), 2 * exponent
    return squares
