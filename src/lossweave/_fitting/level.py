"""A level over the years: a trend, a random walk around it, and each year's own noise.

This is the local level model with a slope (Harvey, Forecasting, Structural Time Series Models and the Kalman
Filter). The two variances and the slope have priors that give a fair chance to 0, and the posterior averages
over them. So a weak trend is shrunk towards none, and a clear one is followed.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats

DAMPING = 0.9
"""What is left of an estimated rate in each further year beyond the data (Gardner and McKenzie)."""
_NOISES = np.append(0.0, 0.02 * 2 ** (np.arange(15) / 2))
_NO_NOISE, _USUAL_NOISE = 0.3, 0.12
_DRIFTS, _DRIFT_PRIOR = floats([0, 0.025, 0.05, 0.1, 0.2]), floats([0.7, 0.12, 0.1, 0.06, 0.02])
_MOST_YEARS = 100
_VAGUE = 100.0
_LEAST_SPREAD = 0.01
"""Of the rates of lines that follow a common one."""


def noise_prior(noises: Floats) -> Floats:
    """The chance that years do not differ, and then that of each standard deviation of a geometric grid.

    Its logarithm has Student's t law with 4 degrees of freedom.
    """
    densities = (1 + np.log(noises / _USUAL_NOISE) ** 2 / 4) ** -2.5
    return np.append(_NO_NOISE, (1 - _NO_NOISE) * densities / densities.sum())


_NOISE_VARIANCES, _DRIFT_VARIANCES = (own.ravel() ** 2 for own in np.meshgrid(_NOISES, _DRIFTS))
_LOG_PRIOR = np.log(np.outer(_DRIFT_PRIOR, noise_prior(_NOISES[1:]))).ravel()


class Rates(NamedTuple):
    """What is known of a continuous yearly rate, as a mixture of normal laws."""

    log_weights: Floats
    means: Floats
    variances: Floats

    @classmethod
    def of(cls, *parts: tuple[float, float, float]) -> "Rates":
        """Each part is a weight, a mean and a standard deviation."""
        weights, means, stds = floats(parts).T
        return cls(np.log(weights), means, stds**2)

    @property
    def mean(self) -> float:
        return float(special.softmax(self.log_weights) @ self.means)

    @property
    def variance(self) -> float:
        return float(special.softmax(self.log_weights) @ (self.variances + (self.means - self.mean) ** 2))

    def given(self, evidence: "Rates") -> "Rates":
        """The posterior, with a part for each of the evidence's and, within it, for each of the prior's."""
        log_weights, estimates, errors = (own[:, None] for own in evidence)
        both, gaps = errors + self.variances, estimates - self.means
        log_weights = log_weights + self.log_weights - (np.log(both) + gaps**2 / both) / 2
        trust = self.variances / both
        return Rates(
            special.log_softmax(log_weights).ravel(),
            (self.means + trust * gaps).ravel(),
            (trust * errors).ravel(),
        )

    def less(self, other: "Rates", per: float = 1.0) -> "Rates":
        """Of this rate less an independent one, divided by `per`."""
        return Rates(
            np.add.outer(self.log_weights, other.log_weights).ravel(),
            np.subtract.outer(self.means, other.means).ravel() / per,
            np.add.outer(self.variances, other.variances).ravel() / per**2,
        )

    def borrowing(self, others: Floats) -> "Rates":
        """This prior, with an even chance that the rate follows one that the others' evidence shares.

        Each of them is a row, with the mean and the variance of its evidence.
        """
        if not others.size:
            return self
        estimates, errors = others.T
        # The spread between them, by DerSimonian and Laird's estimate.
        precisions = 1 / errors
        misfit = precisions @ (estimates - np.average(estimates, weights=precisions)) ** 2 - (len(others) - 1)
        size = precisions.sum() - precisions @ precisions / precisions.sum()
        spread = max(misfit / size if len(others) > 1 and size > 0 else 0.0, _LEAST_SPREAD**2)
        precisions = 1 / (errors + spread)
        # Lines share their good and bad years, so that many say little more than the best two.
        error = max(1 / precisions.sum(), 0.5 / precisions.max())
        common = self.given(Rates.of((1.0, np.average(estimates, weights=precisions), math.sqrt(error))))
        common = common._replace(variances=common.variances + spread * (common.variances > 0))
        return Rates(*map(np.concatenate, zip(self, common, strict=True)))


TREND = Rates.of((0.45, 0.0, 0.0), (0.35, 0.0, 0.03), (0.17, 0.0, 0.08), (0.03, 0.0, 0.3))
INFLATION = Rates.of((0.4, 0.0, 0.0), (0.45, 0.03, 0.025), (0.13, 0.03, 0.08), (0.02, 0.0, 0.3))
ANY_RATE = Rates.of((1.0, 0.0, 10.0))


def known(rate: float) -> Rates:
    return Rates.of((1.0, rate, 0.0))


class Forecast(NamedTuple):
    """In logarithms."""

    rate: float
    rate_error: float
    drift: Floats
    """Each past year's level, and last the coming one's, beside the straight line of the rate."""
    error: float
    """What trend and drift add to the error of the coming year's level, beyond that of a plain average."""
    noise: float
    """The standard deviation of a year around the level."""


@dataclass(frozen=True, eq=False)
class Levels:
    """Yearly estimates of a level's logarithm. Arrays have a row for each pair of variances."""

    times: Floats
    """Of the years' middles, from that of the coming year."""
    values: Floats
    slope: Rates
    """The evidence on it, with the prior of the variances."""
    smoothed: Floats
    """The level of each year and of the coming one with no slope: of the values, then of the times."""
    errors: Floats
    """The variance that drift adds to the last of these."""
    noises: Floats

    @classmethod
    def of(cls, times: Floats, values: Floats, variances: Floats) -> "Levels":
        """`variances` are those of sampling."""
        times, values, variances = (own[-_MOST_YEARS:] for own in (times, values, variances))
        own = variances[:, None] + _NOISE_VARIANCES
        steps = np.diff(times, append=0.0)[:, None] * _DRIFT_VARIANCES
        smoothed, innovations, spreads, last = _smoothed(np.column_stack([values, times]), own, steps)
        products = np.einsum("yav,ybv->abv", innovations, innovations / spreads[:, None])
        information = products[1, 1] + 1 / _VAGUE
        slopes = products[0, 1] / information
        misfits = products[0, 0] - slopes**2 * information
        volumes = np.log(spreads).sum(axis=0) + np.log(information)
        errors = last - 1 / (1 / own).sum(axis=0)
        slope = Rates(_LOG_PRIOR - (volumes + misfits) / 2, slopes, 1 / information)
        return cls(times, values, slope, smoothed.transpose(1, 2, 0), errors.clip(0), _NOISE_VARIANCES)

    def forecast(self, prior: Rates) -> Forecast:
        posterior = prior.given(self.slope)
        weights, rates, errors = (own.reshape(self.noises.size, -1) for own in posterior)
        weights, all_times = np.exp(weights), np.append(self.times, 0.0)
        # Given the slope, each level is a straight function of it.
        at_no_slope, by_slope = self.smoothed[0], all_times - self.smoothed[1]
        chances = weights.sum(axis=1)
        levels = chances @ at_no_slope + (weights * rates).sum(axis=1) @ by_slope
        gaps = at_no_slope[:, -1:] + rates * by_slope[:, -1:] - levels[-1]
        variance = (weights * (gaps**2 + errors * by_slope[:, -1:] ** 2)).sum() + chances @ self.errors
        drift = levels - posterior.mean * all_times
        return Forecast(
            posterior.mean,
            math.sqrt(posterior.variance),
            floats(drift - drift[-1]),
            math.sqrt(variance),
            math.sqrt(chances @ self.noises),
        )


def _smoothed(series: Floats, noises: Floats, steps: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Kalman's filter and smoother, from an unknown starting level. Axes are years, series and variances.

    `steps` are the variances of the walk after each year. Gives the levels up to the coming year, the
    innovations from the second year on, their variances, and that of the coming year's level.
    """
    ahead = noises + steps  # The variance of the next year's level, given the years so far.
    for year in range(1, len(ahead)):
        ahead[year] = ahead[year - 1] * noises[year] / (ahead[year - 1] + noises[year]) + steps[year]
    spreads = ahead[:-1] + noises[1:]
    gains, kept = ahead[:-1] / spreads, noises[1:] / spreads
    levels = series[:, :, None] * np.vstack([np.ones_like(ahead[0]), gains])[:, None]
    for level, before, share in zip(levels[1:], levels, kept, strict=False):
        level += share * before
    innovations, moved = series[1:, :, None] - levels[:-1], steps / ahead
    levels = np.concatenate([levels * moved[:, None], levels[-1:]])
    for level, after, share in zip(levels[-2::-1], levels[::-1], 1 - moved[::-1], strict=False):
        level += share * after
    return levels, innovations, spreads, ahead[-1]


def levels_of_counts(times: Floats, counts: Floats, sizes: Floats, prior: Rates) -> Levels:
    """Poisson counts as normal estimates around their fitted means, which are found in turn with them."""
    path = np.zeros(times.size)
    for _ in range(6):
        expected = sizes * np.exp(path)
        expected *= counts.sum() / expected.sum()
        levels = Levels.of(times, path + counts / expected - 1, 1 / expected)
        found = levels.forecast(prior)
        step = found.rate * times + np.interp(times, levels.times, found.drift[:-1]) - path
        if np.ptp(step) < 0.02:
            break
        path += (step - np.average(step, weights=expected)).clip(-1.5, 1.5)
    return levels
