"""Processes with a Wishart matrix: Coen, On Some Applications of Exchangeable and Stationary Dependence
Structures, §1.5 and §1.6.

A step draws an auxiliary variable given the state, and then the state from its posterior law. That keeps
the stationary law and is reversible. For X ~ Wishart(n, I) the auxiliary is Y ~ Wishart(a, X⁻¹), the
posterior is Wishart(n + a, (I + Y)⁻¹), and the autocorrelation of any variance u'Xu is a/(n + a + 2).
Coen's φ cancels. X is held as the upper triangle T for which X = TT'.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.drivers.base import MONTH, MONTHS, RATE_CAP, Draws, Process, RateProcess, Year
from lossweave.drivers.parameters import check_speeds, covariance_root, rates, series_count, vector
from lossweave.drivers.stacks import applied, cholesky, gram, solve_transposed
from lossweave.errors import InputError


class WishartWishart(Process):
    """A covariance matrix that is Wishart with `df` degrees of freedom, and log returns that follow it.

    `volatility` and `correlation` give its mean, and `start` the volatilities at time 0. Its paths are the
    matrix, and its value for a year is that year's log return.
    """

    def __init__(
        self,
        drift: ArrayLike,
        volatility: ArrayLike,
        df: float,
        volatility_reversion: float,
        correlation: ArrayLike = 0.0,
        start: ArrayLike | None = None,
    ) -> None:
        size = series_count(drift, volatility, correlation, start)
        if not size <= df < math.inf:
            raise InputError(f"`df` must be at least the number of series, {size}, not {df:g}.")
        self._drift, self._matrix = vector("drift", drift, size), _Chain(size, df, volatility_reversion)
        self._scale = covariance_root("volatility", volatility, correlation, size) / math.sqrt(df)
        self._start = None
        if start is not None:
            root = np.linalg.solve(self._scale, covariance_root("start", start, correlation, size))
            self._start = floats(np.linalg.cholesky((root @ root.T)[::-1, ::-1])[::-1, ::-1])

    @property
    def dimension(self) -> int:
        return len(self._drift)

    def begin(self, draws: Draws) -> Floats:
        return self._matrix.stationary(draws) if self._start is None else draws.repeated(self._start)

    def step(self, draws: Draws, state: Floats, length: float) -> Floats:
        for part in self._matrix.parts(length):
            state = self._matrix.step(draws, state, part)
        return state

    def observed(self, state: Floats) -> Floats:
        return gram(np.stack([applied(self._scale, column) for column in state.swapaxes(0, 1)], axis=1))

    def year(self, draws: Draws, state: Floats) -> Year:
        months = []
        for _ in range(MONTHS):
            noise = applied(self._scale * math.sqrt(MONTH), applied(state, draws.normal(self.dimension)))
            months.append(noise + self._drift[:, None] * MONTH)
            state = self.step(draws, state, MONTH)
        return Year(np.stack(months, axis=1), sum(months[1:], months[0]), state)

    def expected_log_index(self, time: float) -> Floats:
        return self._drift * time


class GaussianWishart(RateProcess):
    """Rates that are multivariate t with `df` degrees of freedom and this `mean`, `std` and `correlation`.

    They are normal given a Wishart precision matrix W. As Coen prints it, W moves by itself, which loses
    the t law. Here a second auxiliary, normal about the rates with a precision in proportion to W, enters
    the posterior of both. A state holds W's triangle, and then the deviations, scaled so that W's scale is I.
    """

    def __init__(
        self,
        mean: ArrayLike,
        std: ArrayLike,
        df: float,
        reversion: float,
        volatility_reversion: float,
        correlation: ArrayLike = 0.0,
        start: ArrayLike | None = None,
    ) -> None:
        size = series_count(mean, std, correlation, start)
        if not 2 < df < math.inf:
            raise InputError(f"`df` must be above 2, or the rates have no standard deviation; not {df:g}.")
        if np.ndim(reversion):
            raise InputError("`reversion` must be one number: this process has one speed for all series.")
        check_speeds("reversion", reversion)
        self._mean, self._df, self._reversion = rates("mean", mean, size), df, reversion
        self._start = None if start is None else rates("start", start, size)
        self._scale = covariance_root("std", std, correlation, size) * math.sqrt(df - 2)
        self._precision = _Chain(size, df + size - 1, volatility_reversion)

    @property
    def dimension(self) -> int:
        return len(self._mean)

    def begin(self, draws: Draws) -> Floats:
        if self._start is None:
            triangle = self._precision.stationary(draws)
            return _beside(triangle, self._noise(draws, triangle))
        deviation = draws.repeated(floats(np.linalg.solve(self._scale, self._start - self._mean)))
        return _beside(self._precision.posterior(draws, deviation[:, None], 1), deviation)

    def step(self, draws: Draws, state: Floats, length: float) -> Floats:
        triangle, deviation = state[:, :-1], state[:, -1]
        for part in self._precision.parts(length):
            kept = math.exp(-self._reversion * part / 2)
            fresh = math.sqrt(-math.expm1(-self._reversion * part))
            auxiliary = kept * deviation + fresh * self._noise(draws, triangle)
            triangle = self._precision.step(draws, triangle, part, auxiliary)
            deviation = kept * auxiliary + fresh * self._noise(draws, triangle)
        return _beside(triangle, deviation)

    def observed(self, state: Floats) -> Floats:
        return self._mean[:, None] + applied(self._scale, state[:, -1])

    def year(self, draws: Draws, state: Floats) -> Year:
        """A month's integral is the trapezium, with the weight that makes its mean exact."""
        weight = math.tanh(self._reversion * MONTH / 2) / self._reversion
        rate, months = self.observed(state), []
        for _ in range(MONTHS):
            state = self.step(draws, state, MONTH)
            earlier, rate = rate, self.observed(state)
            months.append(weight * (earlier + rate) + self._mean[:, None] * (MONTH - 2 * weight))
        return Year(np.stack(months, axis=1), rate, state)

    def expected_log_index(self, time: float) -> Floats:
        deviation = 0.0 if self._start is None else self._start - self._mean
        return self._mean * time - deviation * math.expm1(-self._reversion * time) / self._reversion

    def expected_values(self, time: float) -> Floats:
        deviation = 0.0 if self._start is None else self._start - self._mean
        return self._mean + deviation * math.exp(-self._reversion * time)

    def loadings(self, times: Floats) -> Floats:
        return np.multiply.outer(
            -np.expm1(-self._reversion * times) / self._reversion, np.eye(self.dimension)
        )

    def chance_beyond_cap(self) -> Floats:
        scale = np.sqrt((self._scale**2).sum(axis=1) / self._df)
        return floats(
            sum(special.stdtr(self._df, (sign * self._mean - RATE_CAP) / scale) for sign in (-1, 1))
        )

    def _noise(self, draws: Draws, triangle: Floats) -> Floats:
        return solve_transposed(triangle, draws.normal(self.dimension), lower=False)


class _Chain:
    """The reversible chain on Wishart(df, I)."""

    def __init__(self, size: int, df: float, speed: float) -> None:
        check_speeds("volatility_reversion", speed)
        self._size, self._df, self._speed = size, df, speed

    def parts(self, length: float) -> list[float]:
        """Equal steps of a month at most, over which the autocorrelation stays above a half.

        That leaves the auxiliary enough degrees of freedom, and makes the memory much the same on any grid.
        """
        count = max(math.ceil(length * max(MONTHS, self._speed / math.log(2)) - 1e-9), 1)
        return [length / count] * count

    def stationary(self, draws: Draws) -> Floats:
        return self._bartlett(draws, self._df)

    def step(self, draws: Draws, triangle: Floats, length: float, seen: Floats | None = None) -> Floats:
        """`seen` is a normal vector with the matrix as its precision: one of the auxiliary's degrees."""
        degrees = (self._df + 2) / math.expm1(self._speed * length)
        drawn = solve_transposed(triangle, self._bartlett(draws, degrees - (seen is not None)), lower=False)
        return self.posterior(draws, drawn if seen is None else _beside(drawn, seen), degrees)

    def posterior(self, draws: Draws, root: Floats, degrees: float) -> Floats:
        """Given an auxiliary with this root and so many degrees of freedom."""
        inverse_scale = cholesky(gram(root) + np.eye(self._size)[..., None])
        return solve_transposed(inverse_scale, self._bartlett(draws, self._df + degrees), lower=True)

    def _bartlett(self, draws: Draws, df: float) -> Floats:
        """The upper triangle of a Wishart(df, I) matrix."""
        triangle = draws.repeated(np.zeros((self._size, self._size)))
        for row in range(self._size):
            later = self._size - 1 - row
            triangle[row, row], triangle[row, row + 1 :] = draws.chi(df - later), draws.normal(later)
        return triangle


def _beside(matrices: Floats, column: Floats) -> Floats:
    return np.concatenate([matrices, column[:, None]], axis=1)
