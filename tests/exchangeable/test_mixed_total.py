"""A year's total of exchangeable claims, against sums that have a formula."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

from lossweave._aggregation.mixed import MixedTotal
from lossweave.distributions import AMOUNTS, COUNTS
from lossweave.exchangeable import ErlangGeometric, ExponentialGamma, Finite, PhaseTypeDirichlet

Poisson = COUNTS["poisson"]


def assert_within_errors(total, level, sf, tail_mean, tolerance=1e-4):
    """`tail_mean(x)` is E[S; S > x]."""
    var = optimize.brentq(lambda x: sf(x) - (1 - level), 1e-9, 1e12, rtol=1e-13)
    found = total.tail_measures(level, tolerance)
    assert abs(found.var - var) <= found.var_error
    assert abs(found.tvar - tail_mean(var) / (1 - level)) <= found.tvar_error
    assert found.relative_error < 5 * tolerance
    return var


@pytest.mark.parametrize(("shape", "claims"), [(4, 2), (1.3, 2), (4, 1000)])
def test_exponential_gamma_sums_are_beta_prime(shape, claims):
    n = np.arange(1, 1400)
    chances, total = stats.poisson.pmf(n, claims), MixedTotal(Poisson(claims), ExponentialGamma(shape, 3))
    for level in (0.5, 0.995, 1 - 1e-6):
        var = assert_within_errors(
            total,
            level,
            lambda x: chances @ special.betainc(shape, n, 3 / (3 + x)),
            lambda x: chances @ (3 * n / (shape - 1) * special.betainc(shape - 1, n + 1, 3 / (3 + x))),
        )
        assert total.law.isf(1 - level) == pytest.approx(var, rel=1e-3)
    assert total.tail_index == shape


def test_erlang_geometric_sums_are_gamma():
    n, z = np.arange(1, 40), np.arange(40)[:, None]
    chances, phases = stats.poisson.pmf(n, 3) * stats.geom.pmf(z + 1, 0.8), n * (z + 1)
    total = MixedTotal(Poisson(3), ErlangGeometric(0.8, 0.2))
    var = assert_within_errors(
        total,
        0.995,
        lambda x: np.sum(chances * special.gammaincc(phases, x)),
        lambda x: np.sum(chances * phases * special.gammaincc(phases + 1, x)),
        tolerance=1e-5,
    )
    assert total.law.sf([0, var]) == pytest.approx([1 - math.exp(-3), 0.005], rel=1e-3)
    assert total.tail_measures(0.01)[:2] == pytest.approx((0, 3.75 / 0.99))


def test_a_deductible_thins_exponential_claims_at_each_level():
    scores = np.linspace(-9, 7, 641)
    rates, weights = stats.gamma.ppf(stats.norm.cdf(scores), 2.5)[:, None] / 3, stats.norm.pdf(scores) / 40
    n, paying = np.arange(1, 30), 2 * np.exp(-rates)
    chances, total = (
        stats.poisson.pmf(n, paying),
        MixedTotal(Poisson(2), ExponentialGamma(2.5, 3), deductible=1),
    )
    assert_within_errors(
        total,
        0.999,
        lambda x: weights @ (chances * special.gammaincc(n, rates * x)).sum(axis=1),
        lambda x: weights @ (chances * n / rates * special.gammaincc(n + 1, rates * x)).sum(axis=1),
    )
    # E[exp(-kZ) / Z^j] is a ratio of gamma functions.
    mean = 2 * 0.75**2.5 * 4 / 1.5
    square = 4 * 0.75**2.5 * 4**2 / 0.75 + 4 * 0.6**2.5 * 5**2 / 0.75
    assert total.moments == pytest.approx((mean, square - mean**2, math.inf), rel=1e-7)


def test_a_limit_leaves_point_masses():
    fixed = [AMOUNTS["discrete"]([value], [1]) for value in (3, 50)]
    total = MixedTotal(Poisson(2), Finite(fixed, [0.75, 0.25]), deductible=1, limit=7)
    n = np.arange(40)
    values, chances = np.outer([2, 7], n).ravel(), np.outer([0.75, 0.25], stats.poisson.pmf(n, 2)).ravel()
    var = min(x for x in values if chances[values > x].sum() <= 0.005)
    found = total.tail_measures(0.995)
    assert abs(found.var - var) <= found.var_error < 1e-4 * var
    assert found.tvar == pytest.approx(var + chances @ np.maximum(values - var, 0) / 0.005, rel=1e-5)
    atoms = dict(zip(*total.law.atoms(), strict=True))
    assert [atoms[0], atoms[14]] == pytest.approx([chances[values == x].sum() for x in (0, 14)])
    assert total.moments.variance == pytest.approx(chances @ (values - 6.5) ** 2)


def test_one_phase_type_claim_has_the_marginal_law():
    total = MixedTotal(COUNTS["fixed"](1), PhaseTypeDirichlet([[-1, 0], [0, -4]], [2, 3]))
    assert_within_errors(
        total,
        0.99,
        lambda x: 0.4 * np.exp(-x) + 0.6 * np.exp(-4 * x),
        lambda x: 0.4 * (x + 1) * np.exp(-x) + 0.6 * (x + 0.25) * np.exp(-4 * x),
    )


def test_without_a_mean_there_is_no_tvar():
    found = MixedTotal(COUNTS["fixed"](1), ExponentialGamma(0.8, 1)).tail_measures(0.99)
    assert abs(found.var - stats.lomax.isf(0.01, 0.8)) <= found.var_error
    assert found.tvar == math.inf
