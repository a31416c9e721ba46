"""Gaussian drivers that are correlated with claim counts."""

import math

import numpy as np
import pytest
from drivers.sampling import PATHS, assert_correlation, assert_mean, economy
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from lossweave._streams import BLOCK_YEARS, Streams
from lossweave.copulas import Independence
from lossweave.distributions import COUNTS
from lossweave.drivers import MeanReverting, Wiener, poisson_wiener_bound
from lossweave.drivers.completion import completed
from lossweave.drivers.tie import Tie
from lossweave.processes import Backward, Season

OPEN = np.nan


@pytest.mark.parametrize(("mean", "bound"), [(0.5, 0.834640), (1, 0.912754), (3, 0.974485), (10, 0.992909)])
def test_poisson_wiener_bounds(mean, bound):
    assert poisson_wiener_bound(COUNTS["poisson"](mean)) == pytest.approx(bound, abs=1e-6)


def test_bounds_of_other_counts():
    assert poisson_wiener_bound(COUNTS["binomial"](1, 0.5)) == pytest.approx(math.sqrt(2 / math.pi))
    assert poisson_wiener_bound(COUNTS["fixed"](3)) == 0
    assert poisson_wiener_bound(COUNTS["poisson"](1e6)) == pytest.approx(1, abs=1e-6)
    levels = (np.arange(50_000) + 0.5) / 50_000
    on_a_grid = np.corrcoef(stats.nbinom(2, 0.4).ppf(levels), special.ndtri(levels))[0, 1]
    assert poisson_wiener_bound(COUNTS["negative_binomial"](3, 7.5)) == pytest.approx(on_a_grid, abs=2e-4)


@pytest.mark.parametrize("target", [0.6, -0.974485])
def test_the_correlation_of_a_poisson_wiener_pair_grows_in_proportion_to_time(target):
    wiener, streams, columns = Wiener(0.03, 0.2), Streams(3), np.arange(BLOCK_YEARS)
    arrivals = Backward(["a"], [COUNTS["poisson"](3)], Independence(1), [Season.flat()]).draw(
        streams, 0, BLOCK_YEARS
    )
    tie = Tie.of(wiener, np.array([[target / 0.974485]]), np.eye(1))
    year = economy(wiener, tie).draw(streams, 0, BLOCK_YEARS, arrivals.scores())
    owners, times = columns.repeat(arrivals.counts[0]), arrivals.times(0, columns)
    for month in (3, 6, 12):
        so_far, logs = np.bincount(owners, times < month / 12, BLOCK_YEARS), year.log_index[0, month]
        assert_correlation(so_far, logs, target * month / 12)
        assert_mean((logs - 0.03 * month / 12) ** 2, 0.04 * month / 12)


def test_a_tied_rate_keeps_its_law_and_meets_the_score_by_the_bridge():
    """The rate is the integral of exp(-k(t - s))dW, and the score meets W through the year's shock."""
    speed, volatility, process = 2.0, 0.02, MeanReverting(0.03, 0.02, 2.0)
    scores = np.random.default_rng(2).standard_normal((1, PATHS))
    year = economy(process, Tie.of(process, np.array([[0.8]]), np.eye(1))).draw(Streams(1), 0, PATHS, scores)
    variance = volatility**2 / (2 * speed)
    shock = math.sqrt(variance * -math.expm1(-2 * speed))
    assert_mean((year.values - 0.03) ** 2, variance)
    assert_mean((year.values - 0.03) * scores, 0.8 * shock)
    for time in (0.25, 0.5, 1):
        integral = year.log_index[0, round(12 * time)] - 0.03 * time
        assert_mean(integral**2, 2 * variance * (speed * time + math.expm1(-speed * time)) / speed**2)
        shared = 2 * variance * math.exp(-speed) * (math.cosh(speed * time) - 1) / speed
        assert_mean(integral * scores, 0.8 * shared / shock)


def test_several_series_with_several_lines():
    process = MeanReverting([0, 0], [0.01, 0.03], [0.3, 4], 0.7, start=0)
    latent = np.array([[1, 0.5, 0.3], [0.5, 1, 0], [0.3, 0, 1]])
    tie = Tie.of(process, np.array([[0.6, OPEN, OPEN], [OPEN, -0.1, OPEN]]), latent)
    scores = np.random.default_rng(2).multivariate_normal(np.zeros(3), latent, PATHS).T
    assert economy(process, tie).lines == (0, 1)
    year, implied = economy(process, tie).draw(Streams(1), 0, PATHS, scores), tie.correlations(latent)
    assert np.diag(implied) == pytest.approx([0.6, -0.1])
    for (series, line), expected in np.ndenumerate(implied):
        assert_correlation(year.values[series], scores[line], expected)
    assert_mean(year.values[0] * year.values[1], 0.7 * 0.01 * 0.03 * -math.expm1(-4.3) / 4.3)


def test_lines_that_move_as_one_must_have_one_correlation():
    assert Tie.of(Wiener(0, 1), np.array([[0.5, 0.4]]), np.ones((2, 2))) is None
    tie = Tie.of(Wiener([0, 0], 1, 0.3), np.array([[0.5, OPEN], [OPEN, 0.2]]), np.ones((2, 2)))
    assert tie.correlations(np.ones((2, 2))) == pytest.approx(np.array([[0.5, 0.5], [0.2, 0.2]]), abs=1e-6)


@given(st.lists(st.floats(0.01, math.pi - 0.01), min_size=4, max_size=4))
def test_a_cycle_of_four_is_completed_just_when_its_angles_allow(angles):
    """The cycle condition: no odd set of angles outweighs the others."""
    a, b, c, d = np.cos(angles)
    partial = np.array([[1, a, OPEN, d], [a, 1, b, OPEN], [OPEN, b, 1, c], [d, OPEN, c, 1]])
    excess = sum(angles) - 2 * np.array(angles)
    room, whole = min(excess.min(), 2 * math.pi - excess.max()), completed(partial)
    if room < -1e-3:
        assert whole is None
    elif room > 1e-3:
        assert np.array_equal(whole[~np.isnan(partial)], partial[~np.isnan(partial)])
        inverse = np.linalg.inv(whole)
        assert np.abs(inverse[np.isnan(partial)]).max() < 1e-4 * np.abs(inverse).max()
