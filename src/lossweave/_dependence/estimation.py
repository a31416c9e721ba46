"""Measured dependence with 95% intervals.

An interval is the wider of two: the jackknife's over groups of observations, which allows for heavy
tails and for periods of one year moving together, and the one that independence would give, which
holds where a few groups happen to agree.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._dependence.measures import TAIL, TAIL_SHARE, sample_measures
from lossweave._scipy import stats

FEWEST_OBSERVATIONS = 5
MOST_GROUPS = 20
_FEWEST_FOR_TAIL = 50
Z95 = 1.959963984540054

Statistics = Callable[[Bools], Mapping[str, Floats]]
"""Matrices of measures, from the observations that a mask keeps."""


class Estimate(NamedTuple):
    """Matrices, with NaN for a pair that cannot be measured."""

    value: Floats
    lower: Floats
    upper: Floats


def estimate_rows(table: Floats) -> dict[str, Estimate]:
    """The measures between the columns, for rows that are independent observations."""
    return with_intervals(lambda kept: sample_measures(table[kept]), np.arange(len(table)) % MOST_GROUPS)


def with_intervals(
    statistics: Statistics, groups: Ints, values: Mapping[str, Floats] | None = None
) -> dict[str, Estimate]:
    """`values` may be more precise versions of the statistics on all the observations."""
    n = groups.size
    values = values or statistics(np.ones(n, dtype=bool))
    without = [statistics(groups != group) for group in np.unique(groups)]

    def replicates(name: str) -> Floats:
        return floats([replicate[name] for replicate in without])

    # Kendall's tau varies two thirds as much as the others; its variance is Fieller, Hartley and Pearson's.
    null_variances = {"kendall": 0.437 / (n - 4), "spearman": 1.06 / (n - 3), "pearson": 1 / (n - 3)}
    found = {name: _correlation(values[name], replicates(name), v, n) for name, v in null_variances.items()}
    coefficients = values["covariance_coefficient"]
    spreads = np.sqrt(np.diag(coefficients))
    half_width = _half_width(replicates("covariance_coefficient"), np.outer(spreads, spreads) ** 2 / (n - 3))
    found["covariance_coefficient"] = Estimate(
        coefficients, coefficients - half_width, coefficients + half_width
    )
    if n >= _FEWEST_FOR_TAIL:
        share = values[TAIL].clip(TAIL_SHARE, 1 - TAIL_SHARE)
        half_width = _half_width(replicates(TAIL), share * (1 - share) / (n * TAIL_SHARE))
        found[TAIL] = Estimate(
            values[TAIL], (values[TAIL] - half_width).clip(0, 1), (values[TAIL] + half_width).clip(0, 1)
        )
    return found


def _correlation(value: Floats, replicates: Floats, null_variance: float, n: int) -> Estimate:
    """The interval is symmetric on Fisher's z scale."""
    # A perfect correlation in a few observations is no proof of one: stay half a swap away from it.
    reach = 1 - 2 / (n * (n - 1))
    centre = np.arctanh(value.clip(-reach, reach))
    half_width = _half_width(np.arctanh(replicates.clip(-reach, reach)), null_variance)
    return Estimate(
        value,
        np.minimum(np.tanh(centre - half_width), value),
        np.maximum(np.tanh(centre + half_width), value),
    )


def _half_width(replicates: Floats, null_variance: Floats | float) -> Floats:
    """Infinite where leaving out one group leaves nothing to measure."""
    groups = len(replicates)
    jackknife = stats.t.ppf(0.975, groups - 1) * math.sqrt(groups - 1) * replicates.std(axis=0)
    return floats(np.maximum(np.nan_to_num(jackknife, nan=np.inf), Z95 * np.sqrt(null_variance)))
