"""Kreinin's extreme joint distributions, and their mixtures."""

from itertools import product

import numpy as np
import pytest
from count_models.books import (
    assert_mean,
    binomial,
    calibrated,
    correlations,
    draws,
    fixed,
    negative_binomial,
    poisson,
)
from scipy import optimize, stats

from books import KREININ
from lossweave.count_models import extreme_joint
from lossweave.errors import InputError


def extreme_correlations(counts, directions):
    support, probabilities = extreme_joint(counts, directions)
    covariance = np.cov(support, aweights=probabilities, ddof=0)
    return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))


@pytest.mark.parametrize(
    ("first", "second", "direction", "expected"),
    [
        (0.5, 0.5, -1, -0.5),
        (1, 1, -1, -0.735759),
        (1.3, 1.3, -1, -0.795210),
        (1.6, 1.6, -1, -0.867474),
        (1.8, 1.8, -1, -0.857991),
        (2, 2, -1, -0.887153),
        (2.3, 2.3, -1, -0.895672),
        (2.5, 2.5, -1, -0.906958),
        (3, 4, -1, -0.936980),
        (3, 4, 1, 0.978796),
        (3, 6, -1, -0.944147),
        (3, 6, 1, 0.977357),
        (0.1, 10, -1, -0.528182),
        (0.1, 10, 1, 0.618205),
    ],
)
def test_attainable_correlations_of_poisson_pairs(first, second, direction, expected):
    counts = [poisson(first), poisson(second)]
    assert extreme_correlations(counts, [1, direction])[0, 1] == pytest.approx(expected, abs=6e-7)
    nearest = calibrated("extreme_mixture", counts, direction)
    assert correlations(nearest)[0, 1] == pytest.approx(expected, abs=6e-7)


def test_the_support_is_a_monotone_path_with_the_marginals_far_into_the_tails():
    counts, directions = [poisson(3), negative_binomial(5, 20), fixed(2), binomial(4, 0.3)], [1, -1, 1, -1]
    support, probabilities = extreme_joint(counts, directions)
    steps = np.diff(support) * np.array(directions)[:, None]
    assert set(steps.ravel()) == {0, 1}
    assert steps.any(axis=0).all()
    laws = [stats.poisson(3), stats.nbinom(5 / 3, 0.25), stats.randint(2, 3), stats.binom(4, 0.3)]
    for law, row in zip(laws, support, strict=True):
        masses = np.bincount(row, probabilities)[:40]
        assert masses == pytest.approx(law.pmf(np.arange(masses.size)), rel=1e-9, abs=0)


def test_cuts_that_coincide_leave_no_sliver():
    support, _ = extreme_joint([binomial(9, 0.3), binomial(9, 0.7)], [1, -1])
    assert support.tolist() == [list(range(10)), list(range(9, -1, -1))]


def test_a_mean_of_a_million():
    counts = [poisson(1e6), poisson(2e6)]
    support, probabilities = extreme_joint(counts, [1, -1])
    assert support.shape[1] < sum(count.atoms().values.size for count in counts)
    assert support @ probabilities == pytest.approx([1e6, 2e6], rel=1e-12)
    # Skewness and rounding each keep the scores apart by a term of order 1 / mean.
    gap = (1e-3 + 2e6**-0.5) ** 2 / 36 + (1 / 1e6 + 1 / 2e6) / 24
    assert extreme_correlations(counts, [1, -1])[0, 1] == pytest.approx(gap - 1, abs=1e-9)


@pytest.mark.parametrize("directions", [[1], [1, 0], [True, False]])
def test_bad_directions_are_refused(directions):
    with pytest.raises(InputError, match="direction of 1 or -1"):
        extreme_joint([poisson(1), poisson(2)], directions)


@pytest.mark.parametrize("means", [[5] * 9, range(1, 10), [100] * 9])
def test_kreinins_matrix_is_reached(means):
    model = calibrated("extreme_mixture", [poisson(mean) for mean in means], KREININ)
    assert correlations(model) == pytest.approx(KREININ, abs=1e-9)


def test_kreinins_matrix_is_simulated():
    model = calibrated("extreme_mixture", [poisson(mean) for mean in range(1, 10)], KREININ)
    assert np.corrcoef(draws(model, 1_000_000)) == pytest.approx(KREININ, abs=0.005)


def test_a_matrix_beyond_the_normal_copula():
    """Three fair coins at -1/3 need latent correlations of -1/2; four need them too, and cannot."""
    model = calibrated("extreme_mixture", [binomial(1, 0.5)] * 4, -1 / 3)
    assert (draws(model, 1000).sum(axis=0) == 2).all()


def test_the_nearest_mixture_is_that_of_a_search_over_all_extremes():
    counts, pairs = [poisson(mean) for mean in (0.3, 1, 2, 5, 0.7)], np.triu_indices(5, 1)
    target = np.random.default_rng(3).uniform(-0.9, 0.9, (5, 5))
    target = np.triu(target) + np.triu(target, 1).T
    rows = np.array(
        [extreme_correlations(counts, [1, *signs])[pairs] for signs in product([1, -1], repeat=4)]
    )
    best = optimize.minimize(
        lambda weights: ((weights @ rows - target[pairs]) ** 2).sum(),
        np.zeros(16),
        bounds=[(0, 1)] * 16,
        constraints={"type": "ineq", "fun": lambda weights: 1 - weights.sum()},
        tol=1e-14,
    )
    assert best.fun > 0.01
    found = correlations(calibrated("extreme_mixture", counts, target))
    assert found[pairs] == pytest.approx(best.x @ rows, abs=1e-6)


def test_twenty_lines_are_reached_and_many_more_are_refused():
    loadings = np.random.default_rng(2).uniform(-0.45, 0.45, (20, 3))
    target = loadings @ loadings.T
    np.fill_diagonal(target, 1)
    model = calibrated("extreme_mixture", [poisson(2 + line) for line in range(20)], target)
    assert correlations(model) == pytest.approx(target, abs=1e-9)
    with pytest.raises(InputError, match="at most 22 lines"):
        calibrated("extreme_mixture", [poisson(2)] * 23, 0.1)


@pytest.mark.parametrize("family", ["extreme_mixture", "copula_shock", "sarmanov", "common_shock"])
def test_a_negative_covariance_never_changes_poisson_means(family):
    """A model that cannot be negative shows that in its covariance, for the caller to refuse."""
    model = calibrated(family, [poisson(0.5), poisson(0.8)], -0.15)
    expected = 0.0 if family == "common_shock" else -0.15
    assert correlations(model)[0, 1] == pytest.approx(expected, abs=1e-6)
    first, second = draws(model, 200_000) - np.array([[0.5], [0.8]])
    assert_mean(first, 0)
    assert_mean(second, 0)
    assert_mean(first * second / np.sqrt(0.4), expected)
