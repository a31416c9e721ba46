"""Rates that revert to a mean: dX = -K(X - mean)dt + noise, with a normal stationary law N(mean, Σ).

After a time h the deviation is A = exp(-Kh) times the old one, plus noise of covariance Σ - AΣA'. The
process is reversible if KΣ is symmetric: Coen, On Some Applications of Exchangeable and Stationary
Dependence Structures, §1.4.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._scipy import linalg
from lossweave.drivers.base import MONTH, MONTHS, RATE_CAP, Draws, GaussianProcess, RateProcess, Year
from lossweave.drivers.parameters import (
    check_speeds,
    covariance_matrix,
    rates,
    series_count,
    square,
    vector,
)
from lossweave.drivers.stacks import applied, power
from lossweave.errors import InputError

_ASYMMETRY = 1e-3
"""Leaves room for a reversion matrix that was copied to four digits."""


@dataclass(frozen=True, eq=False)
class _Month:
    """The deviation at a month's end, stacked on its integral over the month."""

    carried: Floats
    """Their means, from the deviation at the month's start."""
    covariance: Floats
    root: Floats


class _OrnsteinUhlenbeck(RateProcess, GaussianProcess):
    def __init__(
        self, mean: ArrayLike, reversion: Floats, covariance: Floats, start: ArrayLike | None
    ) -> None:
        self._mean = rates("mean", mean, len(covariance))
        self._start = None if start is None else rates("start", start, len(covariance))
        self._reversion, self._covariance = reversion, covariance

    @property
    def dimension(self) -> int:
        return len(self._mean)

    @property
    def shock_covariance(self) -> Floats:
        return self._noise(1.0)

    @property
    def first_year_variance(self) -> Floats:
        return floats(np.diag(self._covariance if self._start is None else self.shock_covariance))

    def begin(self, draws: Draws) -> Floats:
        if self._start is not None:
            return draws.repeated(self._start)
        return self._mean[:, None] + applied(power(self._covariance, 0.5), draws.normal(self.dimension))

    def step(self, draws: Draws, state: Floats, length: float) -> Floats:
        noise = applied(power(self._noise(length), 0.5), draws.normal(self.dimension))
        return self._expected(state, length) + noise

    def year(self, draws: Draws, state: Floats) -> Year:
        size, month, mean = self.dimension, self._month, self._mean[:, None]
        deviation, growth = state - mean, []
        for _ in range(MONTHS):
            both = applied(month.carried, deviation) + applied(month.root, draws.normal(2 * size))
            deviation = both[:size]
            growth.append(both[size:] + mean * MONTH)
        return Year(np.stack(growth, axis=1), deviation + mean, deviation + mean)

    def shock(self, state: Floats, year: Year) -> Floats:
        return year.values - self._expected(state, 1.0)

    def bridged(self, year: Year, change: Floats) -> Year:
        growth = np.stack([applied(gain, change) for gain in self._bridge_gains], axis=1)
        return Year(year.growth + growth, year.values + change, year.state + change)

    def expected_log_index(self, time: float) -> Floats:
        deviation = np.zeros(self.dimension) if self._start is None else self._start - self._mean
        faded = deviation - self._decay(time) @ deviation
        return floats(self._mean * time + np.linalg.solve(self._reversion, faded))

    def expected_values(self, time: float) -> Floats:
        return self._mean if self._start is None else self._expected(self._start[:, None], time)[:, 0]

    def loadings(self, times: Floats) -> Floats:
        decays = floats([self._decay(time) for time in times.tolist()]).reshape(-1, *self._reversion.shape)
        return floats(np.linalg.solve(self._reversion, np.eye(self.dimension) - decays))

    def chance_beyond_cap(self) -> Floats:
        std = np.sqrt(np.diag(self._covariance))
        with np.errstate(divide="ignore"):
            return floats(sum(special.ndtr((sign * self._mean - RATE_CAP) / std) for sign in (-1, 1)))

    def _decay(self, length: float) -> Floats:
        return _exponential((-self._reversion * length).tobytes(), self.dimension)

    def _noise(self, length: float) -> Floats:
        decay = self._decay(length)
        return self._covariance - decay @ self._covariance @ decay.T

    def _expected(self, state: Floats, length: float) -> Floats:
        return self._mean[:, None] + applied(self._decay(length), state - self._mean[:, None])

    @cached_property
    def _month(self) -> _Month:
        """By Van Loan's exponential of a block matrix, which keeps its digits where reversion is slow."""
        size, pull = self.dimension, self._reversion @ self._covariance
        zero = np.zeros((size, size))
        drift = np.block([[-self._reversion, zero], [np.eye(size), zero]])
        diffusion = linalg.block_diag(pull + pull.T, zero)
        whole = linalg.expm(MONTH * np.block([[-drift, diffusion], [np.zeros_like(drift), drift.T]]))
        carried = whole[2 * size :, 2 * size :].T
        covariance = carried @ whole[: 2 * size, 2 * size :]
        return _Month(carried[:, :size], covariance, power(covariance, 0.5))

    @cached_property
    def _bridge_gains(self) -> list[Floats]:
        """The regression of each month's integral on the year's shock."""
        size, month, precision = self.dimension, self._month, power(self.shock_covariance, -1)
        gains = []
        for past in range(MONTHS):
            both = month.carried @ self._noise(past * MONTH) @ month.carried.T + month.covariance
            gains.append(both[size:, :size] @ self._decay(1 - (past + 1) * MONTH).T @ precision)
        return gains


class MeanReverting(_OrnsteinUhlenbeck):
    """Vasicek's rates, dX = reversion·(mean - X)dt + volatility·dW, with `correlation` among the W."""

    def __init__(
        self,
        mean: ArrayLike,
        volatility: ArrayLike,
        reversion: ArrayLike,
        correlation: ArrayLike = 0.0,
        start: ArrayLike | None = None,
    ) -> None:
        size = series_count(mean, volatility, reversion, correlation, start)
        speeds = vector("reversion", reversion, size)
        check_speeds("reversion", speeds)
        diffusion = covariance_matrix("volatility", volatility, correlation, size)
        super().__init__(mean, np.diag(speeds), diffusion / np.add.outer(speeds, speeds), start)


class GaussianGaussian(_OrnsteinUhlenbeck):
    """The reversible process whose stationary law has this `mean`, `std` and `correlation`.

    `reversion` is one speed, a speed for each series, or the matrix K.
    """

    def __init__(
        self,
        mean: ArrayLike,
        std: ArrayLike,
        reversion: ArrayLike,
        correlation: ArrayLike = 0.0,
        start: ArrayLike | None = None,
    ) -> None:
        size = series_count(mean, std, reversion, correlation, start)
        covariance = covariance_matrix("std", std, correlation, size)
        if np.array(reversion, dtype=object).ndim < 2:
            matrix = np.diag(vector("reversion", reversion, size))
        else:
            matrix = square("reversion", reversion, size)
        _check_reversible(matrix, covariance)
        check_speeds("reversion", np.linalg.eigvals(matrix).real)
        super().__init__(mean, matrix, covariance, start)


@lru_cache(maxsize=256)
def _exponential(matrix: bytes, size: int) -> Floats:
    """Kept, because a grid has few different steps and this costs more than the rest of one."""
    return floats(linalg.expm(np.frombuffer(matrix).reshape(size, size)))


def _check_reversible(reversion: Floats, covariance: Floats) -> None:
    pull = reversion @ covariance
    scale = np.sqrt(np.abs(np.outer(np.diag(pull), np.diag(pull))))
    if (np.abs(pull - pull.T) > _ASYMMETRY * scale).any():
        nearest = (pull + pull.T) / 2 @ power(covariance, -1)
        rows = [[float(f"{entry:.6g}") for entry in row] for row in nearest]
        raise InputError(
            "the process is not reversible: `reversion` times the stationary covariance must be symmetric. "
            f"Give one speed for all series, or a matrix such as {rows}, or use the process "
            "mean_reverting, whose correlated series may each have a speed."
        )
