"""The exact distribution of a year's largest claim."""

import numpy as np

from lossweave.aggregation import Book
from lossweave.arrays import Floats, floats

_HALVINGS = 44
_SMALLEST = 1e-12
"""In proportion to the largest quantile."""


def largest_claim_quantiles(book: Book, levels: Floats) -> Floats:
    """No claim exceeds x with the chance that the counts' generating function gives at the lines' F(x)."""

    def is_enough(x: Floats) -> Floats:
        log_chance = book.log_transform(-line.claim.sf(x).astype(np.complex128) for line in book.lines).real
        return floats(log_chance >= np.log(levels) - 1e-12)

    # The chance of any claim beyond x is at most their expected number.
    tails = np.minimum((1 - levels) / max(book.expected_claims, 1e-300), 0.5)
    high = np.max([line.claim.isf(tails) for line in book.lines], axis=0)
    low = high * _SMALLEST
    is_zero = is_enough(low) > 0
    for _ in range(_HALVINGS):
        middle = np.sqrt(low) * np.sqrt(high)
        enough = is_enough(middle) > 0
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(is_zero, 0.0, high)
