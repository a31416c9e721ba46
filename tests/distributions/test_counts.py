"""What every law of counts must do."""

import pickle

import numpy as np
import pytest
from distributions.laws import ALL_COUNTS, seeded
from numpy.testing import assert_allclose, assert_array_equal

from lossweave.distributions import COUNTS

pytestmark = pytest.mark.parametrize("law", ALL_COUNTS.values(), ids=ALL_COUNTS)

LEVELS = np.array([1e-30, 1e-15, 1e-4, 0.013, 0.37, 0.71, 0.97])


def table(law):
    values = law.atoms().values
    return values, law.pmf(values)


def test_probabilities_add_up_to_one_and_give_the_moments(law):
    values, pmf = table(law)
    assert pmf.sum() == pytest.approx(1, abs=1e-12)
    assert_allclose(law.atoms().probabilities, pmf, rtol=1e-12)
    mean, variance, third = law.moments()
    assert pmf @ values == pytest.approx(mean, rel=1e-12)
    assert pmf @ (values - mean) ** 2 == pytest.approx(variance, rel=1e-11)
    assert pmf @ (values - mean) ** 3 == pytest.approx(third, rel=1e-10, abs=1e-11 * variance**1.5)


def test_only_whole_numbers_have_probability(law):
    assert law.pmf([-1, -0.5, law.ppf(0.5) + 0.5, np.inf]).tolist() == [0, 0, 0, 0]


def test_each_count_can_have_a_law_of_its_own(law):
    other = next((own for own in ALL_COUNTS.values() if type(own) is type(law) and own != law), law)
    laws = [law, other] * 4
    counts = np.array([0, 1, 7, 0, 99, 150, law.ppf(0.5), other.ppf(0.9)])
    one_by_one = [own.log_pmf(count) for own, count in zip(laws, counts, strict=True)]
    assert_allclose(type(law).log_pmfs(laws, counts), one_by_one, rtol=1e-12)


def test_both_tails_are_sums_of_probabilities(law):
    values, pmf = table(law)
    for n in np.append(law.ppf(LEVELS), law.isf(LEVELS)):
        assert_allclose(law.cdf([n, n + 0.9]), pmf[values <= n].sum(), rtol=1e-10)
        assert_allclose(law.sf([n, n + 0.9]), pmf[values > n].sum(), rtol=1e-10, atol=1e-40)
    assert law.cdf([-np.inf, -0.5, np.inf]).tolist() == [0, 0, 1]
    assert law.sf([-np.inf, -0.5, np.inf]).tolist() == [1, 1, 0]
    assert law.pmf([values[0] - 1, values[-1] + 1]).max() < 1e-40


def test_quantiles_are_the_least_values_that_reach_their_levels(law):
    n = law.ppf(LEVELS)
    assert np.all((law.cdf(n - 1) < LEVELS) & (law.cdf(n) >= LEVELS))
    assert_array_equal(law.ppf(law.cdf(n)), n)
    n = law.isf(LEVELS)
    assert np.all((law.sf(n - 1) > LEVELS) & (law.sf(n) <= LEVELS))
    assert_array_equal(law.isf(law.sf(n)), n)
    ends = law.atoms().values[[0, -1]]
    assert_array_equal(law.ppf([0, 1]), ends)
    assert_array_equal(law.isf([1, 0]), ends)


def test_limited_mean_is_a_sum(law):
    values, pmf = table(law)
    x = np.concatenate([[0, 0.4, 1e12], law.isf(LEVELS[2:]) + 0.25])
    assert_allclose(law.limited_mean(x), [np.minimum(values, limit) @ pmf for limit in x], rtol=1e-12)


def test_the_generating_function_is_a_sum(law):
    values, pmf = table(law)
    mean, std = law.moments().mean, law.moments().std
    near_one = np.exp(np.array([-1 / (1 + mean), 1j / (1 + std)]))
    z = np.append(near_one, [1, 0.5, -1, 0.3 - 0.8j, 1j])
    # Rounding z changes z^n by n rounding errors.
    expected = [np.exp(values * np.log(point)) @ pmf for point in z]
    assert_allclose(law.pgf(z), expected, rtol=0, atol=1e-12 + 1e-15 * mean)
    assert law.pgf(0) == pytest.approx(law.pmf(0), abs=1e-15)


def test_the_factorial_cumulant_function_keeps_its_digits_near_zero(law):
    mean, variance, _ = law.moments()
    t = np.array([-1e-12, -1e-12 + 1e-12j, -1e-30 + 1e-15j, -1e-200, 0])
    found, expected = law.factorial_cgf(t), mean * t + (variance - mean) * t**2 / 2
    assert_allclose(found.imag, expected.imag, rtol=1e-12)
    assert np.all(
        np.abs(found.real - expected.real) <= 1e-12 * (mean * np.abs(t.real) + variance * np.abs(t) ** 2)
    )


def test_draws_follow_the_law(law):
    size = 40_000
    draws = law.sample(seeded("draws"), size)
    assert draws.dtype == np.float64
    assert_array_equal(draws, np.round(draws))
    n = law.ppf([0.01, 0.2, 0.5, 0.8, 0.99])
    expected = law.cdf(n)
    standard_error = np.sqrt(expected * (1 - expected) / size)
    assert np.all(np.abs((draws[:, None] <= n).mean(axis=0) - expected) <= 4.5 * standard_error)


def test_numbers_and_arrays_of_any_shape_are_taken(law):
    levels = np.array([[0.1, 0.4, 0.9], [0.7, 0.2, 0.4]])
    methods = dict.fromkeys(["cdf", "sf", "pmf", "log_pmf", "limited_mean"], law.ppf(levels))
    for name, at in (methods | dict.fromkeys(["ppf", "isf", "pgf"], levels)).items():
        method = getattr(law, name)
        whole, single = method(at.tolist()), method(float(at[1, 0]))
        assert (whole.shape, np.shape(single), method(np.empty((0, 2))).shape) == ((2, 3), (), (0, 2)), name
        assert single == pytest.approx(whole[1, 0], rel=1e-14), name


def test_a_count_is_a_value(law):
    copy = pickle.loads(pickle.dumps(law))
    assert copy.moments() == law.moments()
    if law.family in COUNTS:
        assert len({law, copy, type(law)(**law.parameters())}) == 1
