"""The Wiener process: the log index is drift·t + volatility·W(t).

Kreinin, Correlated Poisson Processes and Their Applications in Financial Modeling, §9.7.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats
from lossweave.drivers.base import MONTH, MONTHS, Draws, GaussianProcess, Year
from lossweave.drivers.parameters import covariance_matrix, series_count, vector
from lossweave.drivers.stacks import applied, power


class Wiener(GaussianProcess):
    """Its paths are the log index, and its value for a year is that year's log return."""

    def __init__(self, drift: ArrayLike, volatility: ArrayLike, correlation: ArrayLike = 0.0) -> None:
        size = series_count(drift, volatility, correlation)
        self._drift = vector("drift", drift, size)
        self._covariance = covariance_matrix("volatility", volatility, correlation, size)
        self._root = power(self._covariance, 0.5)

    @property
    def dimension(self) -> int:
        return len(self._drift)

    @property
    def shock_covariance(self) -> Floats:
        return self._covariance

    def begin(self, draws: Draws) -> Floats:
        return draws.repeated(np.zeros(self.dimension))

    def step(self, draws: Draws, state: Floats, length: float) -> Floats:
        return state + self._growth(draws, length)

    def year(self, draws: Draws, state: Floats) -> Year:
        months = [self._growth(draws, MONTH) for _ in range(MONTHS)]
        returns = sum(months[1:], months[0])
        return Year(np.stack(months, axis=1), returns, state + returns)

    def shock(self, state: Floats, year: Year) -> Floats:
        return year.values - self._drift[:, None]

    def bridged(self, year: Year, change: Floats) -> Year:
        return Year(year.growth + MONTH * change[:, None], year.values + change, year.state + change)

    def expected_log_index(self, time: float) -> Floats:
        return self._drift * time

    def _growth(self, draws: Draws, length: float) -> Floats:
        noise = applied(self._root * math.sqrt(length), draws.normal(self.dimension))
        return noise + self._drift[:, None] * length
