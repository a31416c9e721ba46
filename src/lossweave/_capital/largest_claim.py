"""The exact distribution of a year's largest claim."""

import math

import numpy as np

from lossweave._aggregation import Book
from lossweave._arrays import Bools, Floats
from lossweave._scipy import optimize
from lossweave.distributions import Count

_ROUNDS, _CUTS = 9, 32
_SMALLEST = 1e-12
"""In proportion to the largest quantile."""


def largest_claim_quantiles(book: Book, levels: Floats) -> Floats:
    """No claim exceeds x with the chance that the counts' generating function gives at the lines' F(x)."""

    def is_enough(x: Floats) -> Bools:
        ts = (-line.claim.sf(x.ravel()).astype(np.complex128) for line in book.lines)
        return np.asarray(book.log_transform(ts).real.reshape(x.shape) >= np.log(levels) - 1e-12)

    # The chance of any claim beyond x is at most their expected number.
    tails = np.minimum((1 - levels) / max(book.expected_claims, 1e-300), 0.5)
    high = np.max([line.claim.isf(tails) for line in book.lines], axis=0)
    is_zero, width = is_enough(high * _SMALLEST), -math.log(_SMALLEST)
    for _ in range(_ROUNDS):
        width /= _CUTS
        lower = high * np.exp(-width * np.arange(1, _CUTS))[:, None]
        high = high * np.exp(-width * is_enough(lower).sum(axis=0))
    return np.where(is_zero, 0.0, high)


def tail_of_one(arrivals: Count, level: float) -> float:
    """The chance that one arrival exceeds the quantile at `level` of a year's largest."""

    def gap(tail: float) -> float:
        with np.errstate(divide="ignore"):
            return float(np.exp(arrivals.factorial_cgf(np.array([-tail + 0j]))[0].real)) - level

    return 1.0 if gap(1.0) >= 0 else float(optimize.brentq(gap, 0.0, 1.0, xtol=1e-14))
