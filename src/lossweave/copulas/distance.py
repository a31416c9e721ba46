"""Schweizer and Wolff's measure, 12 ∫ |C - uv|: 0 only under independence, and 1 at both Fréchet bounds.

Unlike tau and rho it also sees dependence that is positive in one place and negative in another.
"""

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, Ints, floats
from lossweave.copulas.base import Copula
from lossweave.copulas.numerics import over_square, table_cdf, table_excess
from lossweave.errors import InputError

_MOST_BINS = 1000


def schweizer_wolff(subject: Copula | ArrayLike) -> float:
    """Schweizer and Wolff's measure of a copula's first two lines, or of a sample with two columns.

    That of n independent rows is not 0 but about 1.5 / √n. Ties lower it.
    """
    if isinstance(subject, Copula):
        return min(12 * over_square(lambda a, b: np.abs(subject.excess_at(a, b))), 1.0)
    sample = floats(subject)
    if sample.ndim != 2 or sample.shape[1] != 2 or len(sample) < 2 or np.isnan(sample).any():
        raise InputError("give a copula, or at least two rows of two numbers with none missing.")
    cdf = table_cdf(_bins(sample[:, 0]), _bins(sample[:, 1]))
    first, second = (np.convolve(np.diff(edges), [0.5, 0.5]) for edges in (cdf[:, -1], cdf[-1]))
    bound = 1 - min(len(sample), _MOST_BINS) ** -2.0
    return min(12 * float(first @ np.abs(table_excess(cdf)) @ second) / bound, 1.0)


def _bins(values: Floats) -> Ints:
    return np.searchsorted(np.sort(values), values) * min(values.size, _MOST_BINS) // values.size
