"""Dependence measured on observed periods, with 95% intervals.

Intervals are on Fisher's z scale, with the variances of Fieller, Hartley and Pearson for Kendall's
tau and of Bonett and Wright for Spearman's rho.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from lossweave.arrays import Floats
from lossweave.dependence.measures import Measure

FEWEST_PERIODS = 5
_Z95 = 1.959963984540054


class Estimate(NamedTuple):
    value: float
    lower: float = math.nan
    upper: float = math.nan


def sample_measure(x: Floats, y: Floats, measure: Measure) -> float:
    """The measure on paired observations; NaN where one of them never varies."""
    if np.ptp(x) == 0 or np.ptp(y) == 0:
        return math.nan
    match measure:
        case "kendall":
            return float(stats.kendalltau(x, y).statistic)
        case "spearman":
            return float(np.corrcoef(stats.rankdata(x), stats.rankdata(y))[0, 1])
        case "pearson":
            return float(np.corrcoef(x, y)[0, 1])
        case "covariance_coefficient":
            return float(np.cov(x, y)[0, 1] / (x.mean() * y.mean()))


def estimate(x: Floats, y: Floats, measure: Measure) -> Estimate:
    value, n = sample_measure(x, y, measure), x.size
    if math.isnan(value) or n < FEWEST_PERIODS:
        return Estimate(value)
    unit = 1.0
    if measure == "covariance_coefficient":
        unit = float(x.std(ddof=1) * y.std(ddof=1) / (x.mean() * y.mean()))
    variances = {"kendall": 0.437 / (n - 4), "spearman": (1 + value**2 / 2) / (n - 3)}
    half_width = _Z95 * math.sqrt(variances.get(measure, 1 / (n - 3)))
    # A perfect correlation in a few periods is no proof of one: stay half a swap away from it.
    reach = 1 - 2 / (n * (n - 1))
    centre = math.atanh(min(max(value / unit, -reach), reach))
    lower, upper = unit * math.tanh(centre - half_width), unit * math.tanh(centre + half_width)
    return Estimate(value, min(lower, value), max(upper, value))
