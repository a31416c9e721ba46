"""The (a, b, 1) class, against SciPy and closed forms."""

import math

import numpy as np
import pytest
from distributions.laws import count
from numpy.testing import assert_allclose
from scipy import stats


@pytest.mark.parametrize("zero", [0.0, 0.01, 0.8])
@pytest.mark.parametrize(
    ("arguments", "base"),
    [
        (("zero_modified_poisson", 2.5), stats.poisson(2.5)),
        (("zero_modified_negative_binomial", 6, 15), stats.nbinom(4, 0.4)),
        (("logarithmic", 0.7), stats.logser(0.7)),
    ],
)
def test_probabilities_from_one_on_are_in_proportion_to_the_base(arguments, base, zero):
    n = np.arange(1, 60)
    expected = np.append(zero, (1 - zero) * base.pmf(n) / base.sf(0))
    assert_allclose(count(*arguments, zero).pmf(np.arange(60)), expected, rtol=1e-12)


def test_the_cumulant_function_holds_where_the_generating_function_underflows():
    t = np.array([-0.01, -0.5, -0.2 + 0.3j])
    assert_allclose(count("zero_modified_poisson", 1e4, 0).factorial_cgf(t), 1e4 * t, rtol=1e-14)
    assert_allclose(count("zero_modified_poisson", 1e4, 1e-20).factorial_cgf(t[1:]), math.log(1e-20))


@pytest.mark.parametrize(
    ("base_mean", "zero"), [(0.01, 0), (3.0, 0), (200.0, 0), (200.0, 1e-100), (3.0, 0.7)]
)
def test_the_cumulant_function_does_not_jump_along_the_circle(base_mean, zero):
    angles = np.linspace(0, 1.5, 4000)
    logarithm = count("zero_modified_poisson", base_mean, zero).factorial_cgf(np.expm1(1j * angles))
    assert np.abs(np.diff(logarithm)).max() < 0.1
