"""Trend, drift and noise of a yearly level."""

import numpy as np
import pytest
from scipy import stats

from lossweave._fitting.level import ANY_RATE, TREND, Levels, Rates, known, levels_of_counts

TIMES = np.arange(-12.0, 0)


def levels(values, error):
    return Levels.of(TIMES, np.asarray(values, float), np.full(TIMES.size, error**2))


def test_a_posterior_rate_is_that_of_bayes_rule_on_a_grid():
    prior, rates = Rates.of((0.6, 0.0, 0.01), (0.4, 0.03, 0.05)), np.linspace(-0.4, 0.4, 8001)
    density = 0.6 * stats.norm.pdf(rates, 0, 0.01) + 0.4 * stats.norm.pdf(rates, 0.03, 0.05)
    density *= stats.norm.pdf(0.06, rates, 0.03)
    found = prior.given(Rates.of((1.0, 0.06, 0.03)))
    assert found.mean == pytest.approx(np.average(rates, weights=density))
    assert found.variance == pytest.approx(np.cov(rates, aweights=density, ddof=0))


def test_with_no_noise_and_no_drift_the_evidence_is_that_of_least_squares():
    values = 0.05 * TIMES + np.random.default_rng(1).normal(0, 0.1, TIMES.size)
    slope = levels(values, 0.1).slope
    assert slope.means[0] == pytest.approx(np.polyfit(TIMES, values, 1)[0], rel=1e-5)
    assert slope.variances[0] == pytest.approx(0.1**2 / np.var(TIMES) / TIMES.size, rel=1e-5)


def test_a_trend_is_kept_by_degrees_as_its_evidence_grows():
    kept = [levels(0.05 * TIMES, error).forecast(TREND).rate / 0.05 for error in np.geomspace(2, 0.02, 30)]
    assert kept[0] < 0.1 < 0.95 < kept[-1] <= 1
    assert 0 < np.diff(kept).min() < np.diff(kept).max() < 0.15


def test_a_level_that_has_stepped_up_is_followed():
    values = np.where(TIMES > -5, 0.5, 0.0)
    drift = levels(values, 0.03).forecast(known(0.0)).drift
    assert drift[:6] == pytest.approx(-0.5, abs=0.1)


def test_years_that_differ_by_more_than_their_sampling_have_noise():
    signs = (-1) ** np.arange(TIMES.size)
    assert levels(0.2 * signs, 0.02).forecast(TREND).noise == pytest.approx(0.2, rel=2 / np.sqrt(2 * 11))
    assert levels(0.02 * signs, 0.02).forecast(TREND).noise < 0.03


def test_a_short_line_borrows_the_rate_that_others_share_and_a_clear_one_does_not():
    prior = TREND.borrowing(np.tile([0.06, 0.005**2], (3, 1)))
    vague, clear = Rates.of((1.0, 0.05, 0.05)), Rates.of((1.0, -0.04, 0.003))
    assert prior.given(vague).mean > 2 * TREND.given(vague).mean
    assert prior.given(clear).mean == pytest.approx(-0.04, abs=0.001)


def test_counts_give_the_slope_of_a_poisson_regression():
    counts = 200 * np.exp(0.08 * TIMES)
    found = levels_of_counts(TIMES, counts, np.ones(TIMES.size), ANY_RATE)
    information = counts.sum() * np.cov(TIMES, aweights=counts, ddof=0)
    assert found.slope.means[0] == pytest.approx(0.08, abs=1e-3)
    assert found.slope.variances[0] == pytest.approx(1 / information, rel=0.02)


def test_the_levels_are_those_of_generalized_least_squares():
    rng = np.random.default_rng(1)
    times, values, variances = -np.cumsum(rng.uniform(0.5, 2, 9))[::-1], *rng.uniform(0.01, 0.2, (2, 9))
    found, walked = Levels.of(times, values, variances), np.append(times, 0) - times[0]
    walk = 0.2**2 * np.minimum.outer(walked, walked)  # The last row has the most drift and noise.
    inverse = np.linalg.inv(walk[:-1, :-1] + np.diag(variances + found.noises[-1]))
    start = inverse.sum(axis=0) @ values / inverse.sum()
    assert found.smoothed[0, -1] == pytest.approx(start + walk[:, :-1] @ inverse @ (values - start))
