"""Each family against SciPy or a formula, so that its parameters keep their meaning."""

import math
from fractions import Fraction

import numpy as np
import pytest
from distributions.laws import amount, count
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, linalg, special, stats

from lossweave.distributions import Layer
from lossweave.distributions.conditioned import Truncated

X = np.array([0.02, 0.7, 3.1, 9.0, 40.0])
ERLANG = amount("phase_type", [1, 0, 0], [[-2, 2, 0], [0, -2, 2], [0, 0, -2]])


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (amount("exponential", 3), stats.expon(scale=3)),
        (amount("gamma", 2.5, 3), stats.gamma(2.5, scale=3)),
        (amount("weibull", 0.7, 3), stats.weibull_min(0.7, scale=3)),
        (amount("lognormal", 1, 0.8), stats.lognorm(0.8, scale=math.e)),
        (amount("lomax", 3.5, 3), stats.lomax(3.5, scale=3)),
        (amount("pareto", 3.5, 2), stats.pareto(3.5, scale=2)),
        (amount("generalized_pareto", 0.2, 3, 0.5), stats.genpareto(0.2, 0.5, 3)),
        (amount("generalized_pareto", -0.2, 3, 0.5), stats.genpareto(-0.2, 0.5, 3)),
        (amount("loglogistic", 3.5, 4), stats.fisk(3.5, scale=4)),
        (amount("burr", 2.5, 1.6, 3), stats.burr12(c=1.6, d=2.5, scale=3)),
        (amount("inverse_gaussian", 3, 2), stats.invgauss(1.5, scale=2)),
        (amount("transformed_beta", 4.5, 1, 1.7, 3), stats.betaprime(1.7, 4.5, scale=3)),
        (amount("transformed_beta", 1, 3.5, 0.6, 4), stats.burr(3.5, 0.6, scale=4)),
        (ERLANG, stats.gamma(3, scale=0.5)),
    ],
    ids=lambda law: getattr(law, "family", "scipy"),
)
def test_amounts_match_scipy(law, reference):
    assert_allclose(law.cdf(X), reference.cdf(X), rtol=1e-11)
    assert_allclose(law.sf(X), reference.sf(X), rtol=1e-11)
    assert_allclose(law.log_pdf(X), reference.logpdf(X), rtol=1e-11)
    moments = law.moments()
    assert_allclose([moments.mean, moments.variance, moments.skewness], reference.stats("mvs"), rtol=1e-10)


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (count("poisson", 30), stats.poisson(30)),
        (count("negative_binomial", 6, 15), stats.nbinom(4, 0.4)),
        (count("negative_binomial", 60, 150), stats.nbinom(40, 0.4)),
        (count("binomial", 70, 0.3), stats.binom(70, 0.3)),
        (count("geometric", 3), stats.geom(0.25, loc=-1)),
        (count("fixed", 4), stats.randint(4, 5)),
    ],
    ids=lambda law: getattr(law, "family", "scipy"),
)
def test_counts_match_scipy(law, reference):
    n = np.arange(80)
    assert_allclose(law.pmf(n), reference.pmf(n), rtol=1e-12)
    assert_allclose(law.cdf(n), reference.cdf(n), rtol=1e-12)
    assert_allclose(law.sf(n), reference.sf(n), rtol=1e-11, atol=1e-40)


def test_a_large_poisson_has_the_tail_of_its_recursion():
    # SciPy's own incomplete gamma function is over 3% out here.
    mean, n = 1e7, 1e7 + 15_000
    ratios = mean / np.arange(mean + 1, mean + 60_000)
    at_mean = math.exp(-1 / (12 * mean)) / math.sqrt(2 * math.pi * mean)
    assert count("poisson", mean).sf(n) == pytest.approx(
        at_mean * np.cumprod(ratios)[15_000:].sum(), rel=1e-10
    )


@pytest.mark.parametrize(("mu", "beta"), [(0.3, 12.0), (6.0, 1.5), (150.0, 0.01), (200.0, 40.0)])
def test_poisson_inverse_gaussian_follows_the_recursion_in_wang(mu, beta):
    p = [math.exp(-2 * mu / (math.sqrt(1 + 2 * beta) + 1))]
    p.append(mu / math.sqrt(1 + 2 * beta) * p[0])
    for n in range(2, 400):
        p.append((2 * beta * (1 - 1.5 / n) * p[-1] + mu**2 / (n * (n - 1)) * p[-2]) / (1 + 2 * beta))
    assert_allclose(count("poisson_inverse_gaussian", mu, mu * (1 + beta)).pmf(range(400)), p, rtol=1e-11)


def test_poisson_inverse_gaussian_is_a_mixed_poisson_at_a_large_mean():
    mean, beta, n = 1e5, 400.0, 112_345
    mixing = stats.invgauss(beta / mean, scale=mean**2 / beta)
    rates = np.linspace(n - 4000, n + 4000, 801)
    expected = integrate.trapezoid(stats.poisson.pmf(n, rates) * mixing.pdf(rates), rates)
    assert count("poisson_inverse_gaussian", mean, mean * (1 + beta)).pmf(n) == pytest.approx(
        expected, rel=1e-8
    )


def test_exponential_inverse_gaussian_has_the_tail_and_moments_in_wang():
    beta, mu = 0.7, 0.4
    law = amount("exponential_inverse_gaussian", mu / beta, 1 / (2 * beta))
    assert_allclose(law.sf(X), np.exp(mu / beta * (1 - np.sqrt(1 + 2 * beta * X))), rtol=1e-13)
    assert law.moments().mean == pytest.approx((beta + mu) / mu**2)
    assert law.moments().variance == pytest.approx((5 * beta**2 + 4 * beta * mu + mu**2) / mu**4)


def test_transformed_beta_is_a_power_of_a_beta_prime():
    law = amount("transformed_beta", 2.2, 1.7, 0.6, 3)
    assert_allclose(law.sf(X), stats.betaprime(0.6, 2.2).sf((X / 3) ** 1.7), rtol=1e-12)


def test_phase_type_is_a_matrix_exponential():
    initial, generator = np.array([0.4, 0.6]), np.array([[-1, 0.5], [0.3, -4]])
    law = amount("phase_type", initial, generator)
    assert_allclose(law.sf(X), [initial @ linalg.expm(generator * x).sum(axis=1) for x in X], rtol=1e-12)


def test_phase_type_keeps_its_digits_when_rates_are_far_apart():
    law, x = amount("phase_type", [0.5, 0.5], [[-1e3, 0], [0, -1e-3]]), np.geomspace(1e-5, 1e4, 30)
    assert_allclose(law.sf(x), (np.exp(-1e3 * x) + np.exp(-1e-3 * x)) / 2, rtol=1e-11)


@pytest.mark.parametrize(
    ("law", "x", "expected"),
    [
        (amount("gamma", 3, 0.5), 5e3, -1e4 + math.log(1 + 1e4 + 1e8 / 2)),
        (amount("gamma", 0.5, 1), 800, math.log(2) + special.log_ndtr(-40)),
        (amount("gamma", 400, 1), 1800, special.logsumexp(stats.poisson.logpmf(range(400), 1800))),
        (ERLANG, 5e3, -1e4 + math.log(1 + 1e4 + 1e8 / 2)),
        (amount("burr", 0.01, 200, 1), 1e3, -2 * math.log(1e3)),
        (amount("transformed_beta", 0.01, 200, 1, 1), 1e3, -2 * math.log(1e3)),
        (amount("transformed_beta", 900, 1, 2, 1), 4, math.log(0.2) * 900 + math.log(1 + 900 * 0.8)),
        (
            amount("transformed_beta", 900, 1, 50, 1),
            3,
            special.logsumexp(stats.binom.logpmf(range(900, 950), 949, 0.25)),
        ),
        # As the mean grows this is the Lévy law, whose tail is that of 1 / chi-squared.
        (amount("inverse_gaussian", 1e40, 2), 1e24, math.log(math.erf(1e-12))),
    ],
    ids=lambda value: getattr(value, "family", ""),
)
def test_log_survival_is_right_where_survival_underflows_or_cancels(law, x, expected):
    assert law.log_sf(x) == pytest.approx(expected, rel=1e-12)


def test_a_very_wide_truncated_lognormal_has_its_moments():
    mu, sigma = -300.0, 15.0
    law = Truncated(amount("lognormal", mu, sigma), 1.0)
    for order in (1, 2, 3):
        kept = special.log_ndtr(mu / sigma + order * sigma) - special.log_ndtr(mu / sigma)
        assert math.log(law.moment(order)) == pytest.approx(
            order * mu + (order * sigma) ** 2 / 2 + kept, rel=1e-10
        )


def test_a_layer_on_a_lomax_has_its_mean():
    expected = 100 / 1.5 * (2**-1.5 - 4**-1.5)
    assert Layer(amount("lomax", 2.5, 100), 100, 200).moment(1) == pytest.approx(expected, rel=1e-13)


def test_a_thin_layer_far_up_keeps_its_digits():
    edges = np.linspace(0, 1, 101)
    expected = np.log1p(np.diff(edges) / (1 + 1e9 + edges[:-1]))
    assert_allclose(Layer(amount("lomax", 1, 1), 1e9, 1).layer_means(edges), expected, rtol=1e-11)


def test_empirical_quantiles_are_order_statistics():
    size = 100_000
    law = amount("empirical", np.arange(size, 0, -1))
    ranks = np.array([1, 7, 30_000, 99_500, 99_999, size])
    assert_array_equal(law.ppf(ranks / size), ranks)
    assert_array_equal(law.isf(1 - ranks / size), ranks)
    assert law.moments().variance == pytest.approx(Fraction(size**2 - 1, 12), rel=1e-13)


def test_a_level_that_probabilities_add_up_to_is_reached():
    assert amount("discrete", [1, 2, 3], [0.7, 0.2, 0.1]).ppf(0.9) == 2
    points = [amount("discrete", [value], [1]) for value in (1, 2, 3)]
    assert amount("mixture", points, [0.7, 0.2, 0.1]).ppf([0.7, 0.9, 0.9001]).tolist() == [1, 2, 3]
    assert count("binomial", 2, 0.5).ppf([0.25, 0.75]).tolist() == [0, 1]


def test_a_rare_largest_value_is_the_top_quantile():
    assert amount("discrete", [1, 1e9], [1 - 1e-13, 1e-13]).ppf([1 - 1e-14, 1]).tolist() == [1e9, 1e9]


def test_a_mixture_averages_its_components():
    law = amount("mixture", [amount("gamma", 2, 3), amount("lomax", 2.5, 40)], [0.7, 0.3])
    assert_allclose(law.sf(X), 0.7 * stats.gamma.sf(X / 3, 2) + 0.3 * (1 + X / 40) ** -2.5, rtol=1e-13)


def test_a_spliced_law_conditions_each_part():
    law = amount("spliced", amount("exponential", 2), amount("lomax", 3, 4), 5, 0.2)
    body = 0.8 * np.expm1(-X / 2) / math.expm1(-5 / 2)
    assert_allclose(law.cdf(X), np.where(X <= 5, body, 1 - 0.2 * (9 / (4 + X)) ** 3), rtol=1e-13)


def test_a_claim_at_the_splice_belongs_to_the_body():
    law = amount("spliced", amount("empirical", [1, 2, 5, 9]), amount("empirical", [5, 8]), 5, 0.25)
    assert_allclose(law.atoms(), [[1, 2, 5, 8], [0.25] * 4])
    assert law.ppf([0.75, 0.76]).tolist() == [5, 8]
    assert Truncated(law, 2).moment(1) == pytest.approx(5)


def test_truncation_between_values_starts_at_the_next_one():
    law = Truncated(amount("discrete", [1, 5, 9], [0.5, 0.25, 0.25]), 3)
    assert [law.ppf(0), law.ppf(1e-20), law.isf(1), law.isf(1 - 1e-14)] == [5, 5, 5, 5]


def test_truncation_keeps_a_payment_at_the_threshold():
    law = Truncated(Layer(amount("discrete", [1001, 1003], [0.5, 0.5]), 1000), 1)
    assert law.moment(1) == 2


def test_a_quantile_beyond_the_largest_double_is_infinite():
    law = amount("transformed_beta", 0.05, 1, 1, 1)
    assert_allclose(law.isf([1e-10, 1e-30]), [1e200, math.inf], rtol=1e-11)
