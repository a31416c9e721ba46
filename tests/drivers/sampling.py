"""Years of one driver, and comparisons within the sampling error."""

import numpy as np

from lossweave._streams import Streams
from lossweave.drivers.economy import Driver, Economy

PATHS = 2**15
STANDARD_ERRORS = 4.2


def economy(process, tie=None, name="d"):
    return Economy([Driver(name, tuple(f"{name}{row}" for row in range(process.dimension)), process, tie)])


def years(process, count=1, paths=PATHS):
    drawn, before = [], None
    for year in range(count):
        drawn.append(before := economy(process).draw(Streams(1, year=year), 0, paths, None, before))
    return drawn


def score(draws, expected):
    """How many standard errors the draws' mean is from what is expected."""
    return abs(np.mean(draws) - expected) / (np.std(draws) / np.sqrt(np.size(draws)))


def assert_mean(draws, expected):
    assert score(draws, expected) < STANDARD_ERRORS, (np.mean(draws), expected)


def assert_correlation(x, y, expected):
    """By the correlation's influence function, which holds for any law."""
    u, v = ((each - np.mean(each)) / np.std(each) for each in (np.asarray(x), np.asarray(y)))
    assert_mean(u * v - np.mean(u * v) * (u**2 + v**2 - 2) / 2, expected)
