import math

import numpy as np
import pytest
from scipy import optimize, stats

from books import book
from lossweave._aggregation import annual_distribution, given_window, tail_measures
from lossweave._aggregation.moment_gaps import moment_gaps
from lossweave.distributions import AMOUNTS, COUNTS, Layer

Poisson, Fixed, NegativeBinomial = COUNTS["poisson"], COUNTS["fixed"], COUNTS["negative_binomial"]
Lognormal, Lomax, Gamma, Discrete = (AMOUNTS[name] for name in ("lognormal", "lomax", "gamma", "discrete"))


def gamma_sum_measures(count, shape, level):
    """VaR and TVaR from the series over the number of claims, whose sum is gamma again."""
    n = np.arange(max(count.ppf(1e-15), 1), count.isf(1e-15) + 1)
    weights, shapes = count.pmf(n), n * shape
    var = optimize.brentq(
        lambda x: weights @ stats.gamma.sf(x, shapes) - (1 - level), 0, 10 * shapes[-1] + 99, rtol=1e-14
    )
    return var, weights @ (shapes * stats.gamma.sf(var, shapes + 1)) / (1 - level)


@pytest.mark.parametrize(
    ("frequency", "reference", "shape", "level"),
    [
        (Poisson(0.001), stats.poisson(0.001), 2, 0.9999),
        (Poisson(3), stats.poisson(3), 0.3, 0.2),
        (Poisson(3), stats.poisson(3), 1, 0.995),
        (Poisson(3), stats.poisson(3), 1, 0.999999),
        (Poisson(1e6), stats.poisson(1e6), 2, 0.995),
        (NegativeBinomial(200, 8200), stats.nbinom(5, 200 / 8200), 4, 0.99),
    ],
)
def test_stated_errors_hold_against_a_series(frequency, reference, shape, level):
    found = tail_measures(book((frequency, Gamma(shape, 1))), level)
    var, tvar = gamma_sum_measures(reference, shape, level)
    assert found.relative_error <= 1e-5
    assert abs(found.var - var) <= found.var_error
    assert abs(found.tvar - tvar) <= found.tvar_error


@pytest.mark.parametrize("claims", [1e8, 1e9])
def test_very_many_claims_keep_their_variance(claims):
    # Cornish and Fisher's expansion, whose next term is under 1e-7 standard deviations.
    mean, variance, third = (claims * math.exp(order**2 / 2) for order in (1, 2, 3))
    z, lines = stats.norm.isf(0.005), book((Poisson(claims), Lognormal(0, 1)))
    expected = pytest.approx(
        mean + z * variance**0.5 + (z * z - 1) * third / variance / 6, abs=1e-4 * variance**0.5
    )
    law = annual_distribution(lines)
    assert tail_measures(lines, 0.995).var == expected
    assert law.isf(0.005) == expected
    assert [gap.size < gap.allowed for gap in moment_gaps(law)] == [True] * 3


def test_a_year_with_no_loss_is_an_atom():
    found = tail_measures(book((Poisson(0.001), Gamma(2, 5))), 0.995)
    assert (found.var, found.tvar) == (0, pytest.approx(0.01 / 0.005))


def test_var_on_a_policy_limit_is_the_limit():
    # At most one claim, which exhausts the limit in 0.1 × (1 + 33.3 / 10)^-1.2 = 1.7% of years.
    found = tail_measures(book((COUNTS["binomial"](1, 0.1), Layer(Lomax(1.2, 10), 0, 33.3))), 0.995)
    assert (found.var, found.tvar) == pytest.approx((33.3, 33.3), rel=1e-5)


def test_whole_claims_give_whole_quantiles_at_a_thousand_claims():
    ones, twos = stats.poisson(500), stats.poisson(500)
    doubled = np.arange(1000)
    var = next(x for x in range(1500, 1800) if twos.pmf(doubled) @ ones.cdf(x - 2 * doubled) >= 0.995)
    found = tail_measures(book((Poisson(1000), Discrete([1, 2], [0.5, 0.5]))), 0.995)
    assert (found.var, found.var_error) == (var, 0)


def test_a_level_that_an_atom_reaches_exactly():
    found = tail_measures(book((Fixed(2), Discrete([0, 10], [0.9, 0.1]))), 0.99)
    assert (found.var, found.tvar) == pytest.approx((10, 20))


def test_infinite_mean_has_a_var_but_no_tvar():
    # Two Lomax(1, 1) claims: P(sum > x) = 2 / (2 + x) + 2 log(1 + x) / (2 + x)².
    var = optimize.brentq(lambda x: 2 / (2 + x) + 2 * math.log1p(x) / (2 + x) ** 2 - 0.005, 1, 1e4)
    found = tail_measures(book((Fixed(2), Lomax(1, 1))), 0.995)
    assert abs(found.var - var) <= found.var_error <= 1e-5 * var
    assert found.tvar == math.inf


def test_the_whole_distribution_follows_a_heavy_tail_all_the_way():
    law = annual_distribution(book((Fixed(2), Lomax(1, 1))))
    x = np.geomspace(0.1, 1e20, 200)
    assert law.sf(x) == pytest.approx(2 / (2 + x) + 2 * np.log1p(x) / (2 + x) ** 2, rel=1e-3, abs=0)


def test_lines_whose_claims_differ_ten_thousandfold():
    small, large = stats.poisson(2000), stats.poisson(0.5)
    n, m = np.arange(1600, 2400), np.arange(12)

    def tail(x):
        return large.pmf(m) @ stats.gamma.sf(x - 1e4 * m[:, None], n) @ small.pmf(n)

    found = tail_measures(book((Poisson(2000), Gamma(1, 1)), (Poisson(0.5), Discrete([1e4], [1]))), 0.995)
    assert abs(found.var - optimize.brentq(lambda x: tail(x) - 0.005, 0, 1e5)) <= found.var_error


def test_rounding_down_and_up_bracket_the_truth():
    total = book((Poisson(3), Gamma(1, 1)))
    var, _ = gamma_sum_measures(stats.poisson(3), 1, 0.99)
    lower, rounded, upper = (
        given_window(total, 0.1, 512, method).tail_measures(0.99)[0]
        for method in ("lower", "rounding", "upper")
    )
    assert lower < var < upper
    assert rounded == pytest.approx(var, abs=0.1)


def test_a_short_lattice_neither_wraps_nor_spreads_the_tail():
    total = book((Poisson(5), Lomax(1.1, 10)))
    short, long = given_window(total, 1, 64, "mean"), given_window(total, 1, 65536, "mean")
    assert short.sf[-1] > 0.5
    assert short.sf == pytest.approx(long.sf[:64], abs=1e-8)
