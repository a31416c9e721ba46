"""Simulated paths, and comparisons with them in standard errors."""

from functools import cache

import numpy as np

from lossweave._streams import Streams
from lossweave.count_models import COUNT_MODELS
from lossweave.distributions import AMOUNTS, COUNTS
from lossweave.processes import Season

Poisson, NegativeBinomial, Fixed = COUNTS["poisson"], COUNTS["negative_binomial"], COUNTS["fixed"]
Exponential, Gamma, Discrete = AMOUNTS["exponential"], AMOUNTS["gamma"], AMOUNTS["discrete"]

PAIR = ["storm", "flood"]
FLAT, WINTER, SUMMER = Season.flat(), Season([4, 1, 0, 3]), Season([1, 4, 1])
PATHS = 2**15
ERRORS = 4.5
"""Some hundreds of figures are compared, and each misses by this much once in 150,000 seeds."""


def shock_model(names, counts, shocks):
    return COUNT_MODELS["common_shock"].calibrated(counts, names, None, {"shocks": shocks})


@cache
def claims(process):
    """For each line, the path and the time of every claim."""
    size = min(process.part_years, PATHS)
    parts, columns = (
        [process.draw(Streams(1), start, size) for start in range(0, PATHS, size)],
        np.arange(size),
    )
    return {
        name: (
            np.arange(PATHS).repeat(np.concatenate([part.counts[line] for part in parts])),
            np.concatenate([part.times(line, columns) for part in parts]),
        )
        for line, name in enumerate(process.names)
    }


def counted(process, name, window=(0, 1)):
    paths, times = claims(process)[name]
    return np.bincount(paths[(times >= window[0]) & (times < window[1])], minlength=PATHS)


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) <= ERRORS * np.std(values) / np.sqrt(np.size(values)) + 1e-12


def assert_covariance(first, second, expected):
    assert_mean((first - first.mean()) * (second - second.mean()), expected)
