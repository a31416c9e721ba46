"""Coen's chapter 4, against formulas and a direct simulation."""

import math

import numpy as np
import pytest
from scipy import special, stats

from lossweave.distributions import AMOUNTS
from lossweave.errors import InputError
from lossweave.exchangeable import ExponentialBernoulli, ExponentialGamma, Finite, Scaled
from lossweave.renewal import (
    age_cdf,
    renewal_function,
    renewal_lower_bound,
    renewal_transform,
    residual_life_cdf,
    solve_renewal,
    spread_cdf,
)

Gamma, Discrete, Exponential = AMOUNTS["gamma"], AMOUNTS["discrete"], AMOUNTS["exponential"]
TIMES = np.array([0, 0.01, 0.7, 5, 300])
TWO_RATES = ExponentialBernoulli([0.5, 2], [0.3, 0.7])


def erlang_2(rate, t):
    return rate * t / 2 + np.expm1(-2 * rate * t) / 4


def test_the_erlang_2_renewal_function():
    assert renewal_function(Gamma(2, 1 / 3), TIMES) == pytest.approx(erlang_2(3, TIMES), rel=3e-7, abs=3e-7)


def test_the_renewal_function_is_the_sum_of_the_convolutions():
    exact = special.gammainc(0.3 * np.arange(1, 2000)[:, None], TIMES).sum(axis=0)
    assert renewal_function(Gamma(0.3, 1), TIMES) == pytest.approx(exact, rel=1e-6, abs=1e-6)
    assert renewal_function(Discrete([0.1], [1]), [0.09, 0.3, 0.75]) == pytest.approx([0, 3, 7])
    assert renewal_function(Discrete([0, 1], [0.75, 0.25]), [0, 2]) == pytest.approx([3, 11])


def test_example_4_has_the_renewal_function_of_a_poisson_process():
    uniform_rate, t = Scaled(Exponential(1), AMOUNTS["pareto"](1, 1 / 6)), np.array([0.4, 2])
    assert renewal_function(uniform_rate, t) == pytest.approx(3 * t, rel=1e-6)
    density = (1 - np.exp(-6 * t) * (1 + 6 * t)) / (6 * t**2)
    assert np.exp(uniform_rate.marginal.log_pdf(t)) == pytest.approx(density, rel=1e-6)


def test_example_5_plain_and_conditional():
    assert renewal_function(TWO_RATES, TIMES) == pytest.approx(1.55 * TIMES, rel=1e-6)
    assert renewal_function(TWO_RATES, 4, means=(1, math.inf)) == pytest.approx(2)
    assert renewal_function(TWO_RATES, 4, means=(0.5, 2)) == pytest.approx(8)
    assert renewal_function(TWO_RATES.given([2]), 4) == pytest.approx(8)


def test_conditioning_on_a_range_of_a_continuous_level():
    rate = stats.gamma(4, scale=1 / 3).expect(lb=0.5, ub=2, conditional=True)
    assert renewal_function(ExponentialGamma(4, 3), 2, means=(0.5, 2)) == pytest.approx(2 * rate, rel=1e-6)


def test_a_conditional_renewal_equation():
    # At the rate r, A = a + r ∫ a.
    found = solve_renewal(TWO_RATES, lambda _, t: np.exp(-t), TIMES[:4])
    assert found == pytest.approx(np.exp(-TIMES[:4]) - 1.55 * np.expm1(-TIMES[:4]), abs=1e-6)


def test_the_next_renewal_comes_when_walds_identity_says():
    model = Finite([Gamma(2, 0.25), Gamma(2, 1)], [0.4, 0.6])
    found = solve_renewal(model, lambda wait, t: wait.moment(1), 3)
    assert found == pytest.approx(0.4 * 0.5 * (1 + erlang_2(4, 3)) + 0.6 * 2 * (1 + erlang_2(1, 3)))


def test_the_lower_bound():
    assert renewal_lower_bound(ExponentialGamma(4, 3), [0, 6]) == pytest.approx([-1, 7])
    assert renewal_lower_bound(Finite([Gamma(2, 1), AMOUNTS["lomax"](0.5, 1)], [0.5, 0.5]), 8) == 1
    # Fixed waits come arbitrarily close to it.
    gap = renewal_function(Discrete([1], [1]), 2.999) - renewal_lower_bound(Discrete([1], [1]), 2.999)
    assert gap == pytest.approx(0.001)


def test_the_laplace_transform():
    s = np.array([1e-9, 0.3, 1e6])
    assert renewal_transform(Gamma(2, 1), s) == pytest.approx(1 / (s * (s + 2)), rel=1e-9, abs=0)
    assert renewal_transform(TWO_RATES, s) == pytest.approx(1.55 / s, rel=1e-9)
    assert renewal_transform(Discrete([2], [1]), [0, 0.3]) == pytest.approx([math.inf, 1 / math.expm1(0.6)])


def test_the_wait_in_progress_of_mixed_poisson_arrivals():
    z, rates = np.array([0, 0.4, 1.5, 3]), np.array([[0.5], [2]])
    outlasts = np.exp(-rates * z)
    assert residual_life_cdf(TWO_RATES, 1.5, z) == pytest.approx(1 - [0.3, 0.7] @ outlasts, abs=1e-6)
    assert age_cdf(TWO_RATES, 1.5, z) == pytest.approx(1 - [0.3, 0.7] @ outlasts * (z < 1.5), abs=1e-6)
    spread = 1 - [0.3, 0.7] @ (outlasts * (1 + rates * np.minimum(z, 1.5)))
    assert spread_cdf(TWO_RATES, 1.5, z) == pytest.approx(spread, abs=1e-6)


@pytest.mark.parametrize("wait", [AMOUNTS["lognormal"](1, 0.8), Discrete([1, 2, 5], [0.5, 0.3, 0.2])])
def test_the_wait_in_progress_against_direct_sums(wait):
    epochs = np.cumsum(wait.sample(np.random.default_rng(1), 50_000 * 12).reshape(-1, 12), axis=1)
    last, coming = (
        np.where(epochs <= 6, epochs, 0).max(axis=1),
        np.where(epochs > 6, epochs, np.inf).min(axis=1),
    )
    z = np.array([0, 1, 2, 4.5, 9])
    for law, sample in ((age_cdf, 6 - last), (residual_life_cdf, coming - 6), (spread_cdf, coming - last)):
        found = law(wait, 6, z)
        errors = np.sqrt(found * (1 - found) / 50_000)
        assert (abs((sample <= z[:, None]).mean(axis=1) - found) <= 4 * errors + 1e-9).all()


def test_the_wait_in_progress_does_not_depend_on_rounding():
    whole, tenths = Discrete([1, 2], [0.5, 0.5]), Discrete([0.1, 0.2], [0.5, 0.5])
    for law in (age_cdf, residual_life_cdf, spread_cdf):
        assert law(tenths, 0.7, [0, 0.1, 0.2]) == pytest.approx(law(whole, 7, [0, 1, 2]), abs=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: renewal_function(Gamma(2, 1), -1), "at least 0"),
        (lambda: age_cdf(Gamma(2, 1), -1, 1), "at least 0"),
        (lambda: renewal_function(Gamma(2, 1), 1, means=(0, 1)), "no level to condition on"),
        (lambda: renewal_function(TWO_RATES, 1, means=(3, 4)), "Widen the range"),
        (lambda: solve_renewal(Gamma(2, 1), lambda _, t: t + np.inf, 1), "must be finite"),
        # The rate has no mean, so U is infinite although every conditional U is finite.
        (lambda: renewal_function(Scaled(Exponential(1), Exponential(1)), 1), "mean wait near 0"),
    ],
)
def test_bad_questions_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
