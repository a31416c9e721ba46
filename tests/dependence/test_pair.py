import math

import numpy as np
import pytest
from scipy import stats

from books import book
from lossweave._aggregation import annual_distribution
from lossweave._dependence import Margin, Pair, Pairs, sample_measure
from lossweave.copulas import Gaussian, Student
from lossweave.distributions import AMOUNTS, COUNTS

Poisson, Lognormal = COUNTS["poisson"], AMOUNTS["lognormal"]
NORMAL, STUDENT = Gaussian(np.eye(2)), Student(np.eye(2), 3.0)
MEASURES = ("pearson", "kendall", "spearman", "covariance_coefficient")


def pair(first, second, measure="pearson"):
    return Pair(Margin.of(first), Margin.of(second), measure)


@pytest.mark.parametrize(
    ("mean", "least"),
    {
        0.5: -0.5,
        1: -0.735759,
        1.3: -0.795210,
        1.6: -0.867474,
        1.8: -0.857991,
        2: -0.887153,
        2.3: -0.895672,
        2.5: -0.906958,
    }.items(),
)
def test_least_correlation_of_equal_poisson_counts(mean, least):
    assert pair(Poisson(mean), Poisson(mean)).attainable == pytest.approx((least, 1), abs=1e-6)


@pytest.mark.parametrize(
    ("means", "bounds"),
    [((3, 4), (-0.936980, 0.978796)), ((3, 6), (-0.944147, 0.977357)), ((0.1, 10), (-0.528182, 0.618205))],
)
def test_attainable_correlation_of_poisson_counts(means, bounds):
    assert pair(*map(Poisson, means)).attainable == pytest.approx(bounds, abs=1e-6)


@pytest.mark.parametrize(
    ("means", "target", "latent"),
    [((3, 6), -0.5, -0.523540), ((0.5, 0.5), -0.45, -0.820872), ((0.5, 0.5), 0.5, 0.618126)],
)
def test_latent_correlation_of_poisson_counts(means, target, latent):
    assert pair(*map(Poisson, means)).latent_correlation(NORMAL, target) == pytest.approx(latent, abs=1e-6)


@pytest.mark.parametrize("sigma", [0.5, 2.0])
def test_lognormal_pairs_follow_their_closed_form(sigma):
    def exact(rho):
        return math.expm1(rho * sigma) / math.sqrt(math.expm1(1) * math.expm1(sigma**2))

    lognormals = pair(Lognormal(0, 1), Lognormal(5, sigma))
    assert lognormals.attainable == pytest.approx((exact(-1), exact(1)), abs=2e-5)
    for rho in (-0.9, 0.3, 0.99):
        assert lognormals.under(NORMAL.pair_with(rho)) == pytest.approx(exact(rho), abs=2e-4)


@pytest.mark.parametrize("measure", ["kendall", "spearman"])
def test_rank_bounds_are_those_of_ordered_samples(measure):
    sparse = annual_distribution(book((Poisson(0.7), Lognormal(0, 1))))
    levels = (np.arange(100_000) + 0.5) / 100_000
    x, y = sparse.ppf(levels), stats.poisson(1.5).ppf(levels)
    expected = sample_measure(x, y[::-1], measure), sample_measure(x, y, measure)
    assert pair(sparse, Poisson(1.5), measure).attainable == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(("family", "rho"), [(NORMAL, -0.6), (STUDENT, 0.0), (STUDENT, 0.7)])
def test_calculation_agrees_with_independent_draws(measure, family, rho):
    sparse = annual_distribution(book((Poisson(0.7), AMOUNTS["gamma"](2, 1))))
    df = getattr(family, "df", 1e7)
    draws = stats.t.cdf(
        stats.multivariate_t(shape=[[1, rho], [rho, 1]], df=df).rvs((30, 5000), random_state=1), df
    )
    found = [sample_measure(sparse.ppf(u[:, 0]), stats.poisson(2).ppf(u[:, 1]), measure) for u in draws]
    calculated = pair(sparse, Poisson(2), measure).under(family.pair_with(rho))
    assert calculated == pytest.approx(np.mean(found), abs=4 * stats.sem(found))


def test_a_variance_out_of_reach_is_noticed():
    assert Margin.of(AMOUNTS["lomax"](3, 1)).has_usable_variance
    assert not Margin.of(AMOUNTS["lomax"](2.02, 1)).has_usable_variance
    assert not Margin.of(AMOUNTS["lomax"](1.5, 1)).has_usable_variance


@pytest.mark.parametrize("measure", ["pearson", "spearman", "covariance_coefficient"])
def test_the_series_for_all_pairs_agrees_with_the_integral_for_each(measure):
    laws = [
        Poisson(0.05),
        Poisson(7),
        COUNTS["fixed"](2),
        Lognormal(0, 0.8),
        COUNTS["negative_binomial"](900, 5000),
    ]
    pairs = Pairs([Margin.of(law) for law in laws], measure)
    rho = np.outer(loadings := [0.999, 0.995, 0.5, -0.7, 0.4], loadings)
    np.fill_diagonal(rho, 1)
    achieved = pairs.under(Gaussian(rho))
    latent = pairs.latent(NORMAL, achieved)
    for i, j in pairs:
        assert (pairs.attainable[0][i, j], pairs.attainable[1][i, j]) == pytest.approx(
            pairs[i, j].attainable, abs=1e-7
        )
        assert achieved[i, j] == pytest.approx(pairs[i, j].under(NORMAL.pair_with(rho[i, j])), abs=1e-4)
        assert pairs[i, j].under(NORMAL.pair_with(latent[i, j])) == pytest.approx(achieved[i, j], abs=1e-4)
