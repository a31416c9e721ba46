"""The variance-covariance formula of Solvency II, which joins stand-alone capitals by one matrix."""

import math
from collections.abc import Sequence

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._capital.figure import Figure
from lossweave._scipy import stats

_BATCHES = 8


def joined_capital(capitals: Sequence[Figure], correlation: Floats) -> Figure:
    """The root of the sum of correlation × capital × capital. A negative capital counts as 0."""
    values, errors = np.maximum([own.value for own in capitals], 0.0), floats([own.error for own in capitals])
    joined = math.sqrt(max(float(values @ correlation @ values), 0.0))
    slopes = np.abs(correlation @ values) / joined if joined else np.ones(values.size)
    return Figure.within(joined, float(slopes[slopes > 0] @ errors[slopes > 0]))


class SimulatedCorrelation:
    """Of simulated years, with a row for each line."""

    def __init__(self, losses: Floats, by_ranks: bool) -> None:
        """By ranks, it is the correlation of the normal copula that has their Spearman's rho."""
        batches = np.array_split(
            floats(stats.rankdata(losses, axis=1)) if by_ranks else losses, _BATCHES, axis=1
        )
        own = [np.cov(batch) for batch in batches]
        self._matrices = [_correlation(covariance, by_ranks) for covariance in (np.mean(own, axis=0), *own)]

    def joined(self, capitals: Sequence[Figure]) -> Figure:
        whole, *batches = (joined_capital(capitals, matrix) for matrix in self._matrices)
        noise = stats.t.ppf(0.975, _BATCHES - 1) * stats.sem([own.value for own in batches])
        return Figure.within(whole.value, whole.error + float(noise))


def correlation_of(covariance: Floats) -> Floats:
    """A line that never varies has no correlation with the others."""
    spreads = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    return np.divide(covariance, spreads, out=np.eye(len(covariance)), where=spreads > 0)


def _correlation(covariance: Floats, by_ranks: bool) -> Floats:
    correlation = correlation_of(covariance)
    return floats(2 * np.sin(np.pi / 6 * correlation)) if by_ranks else correlation
