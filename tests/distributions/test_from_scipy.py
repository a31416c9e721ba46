import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lossweave.distributions import AMOUNTS, COUNTS, Amount, Count, from_scipy
from lossweave.errors import InputError

LEVELS = [0.01, 0.3, 0.6, 0.95]


@pytest.mark.parametrize(
    ("frozen", "family"),
    [
        (stats.expon(scale=3), "exponential"),
        (stats.expon(2, 3), "generalized_pareto"),
        (stats.gamma(a=2.5, scale=3), "gamma"),
        (stats.erlang(2, 0, 3), "gamma"),
        (stats.chi2(5, scale=3), "gamma"),
        (stats.weibull_min(0.7, scale=3), "weibull"),
        (stats.lognorm(0.7, scale=3), "lognormal"),
        (stats.lomax(2, scale=3), "lomax"),
        (stats.pareto(2, scale=3), "pareto"),
        (stats.genpareto(0.4, 2, 3), "generalized_pareto"),
        (stats.fisk(2, scale=3), "loglogistic"),
        (stats.burr12(2, 0.7, scale=3), "burr"),
        (stats.burr(2, d=0.7, scale=3), "transformed_beta"),
        (stats.betaprime(2, 0.7, scale=3), "transformed_beta"),
        (stats.invgauss(2, scale=3), "inverse_gaussian"),
        (stats.wald(scale=3), "inverse_gaussian"),
        (stats.poisson(4), "poisson"),
        (stats.nbinom(2.5, 0.3), "negative_binomial"),
        (stats.binom(9, 0.3), "binomial"),
        (stats.bernoulli(0.3), "binomial"),
        (stats.geom(0.23, loc=-1), "geometric"),
    ],
)
def test_a_named_family_is_recognised(frozen, family):
    law, x = from_scipy(frozen), frozen.ppf(LEVELS)
    assert type(law) is (COUNTS | AMOUNTS)[family]
    assert_allclose(law.cdf(x), frozen.cdf(x), rtol=1e-11)


@pytest.mark.parametrize(
    "frozen",
    [
        stats.lognorm(1.5, loc=2),
        stats.halfnorm(scale=1e6),
        stats.beta(0.6, 2.5, scale=10),
        stats.triang(0.3, 1, 9),
        stats.genpareto(-1.5),
        stats.invweibull(4.5),
        stats.geom(0.3),
        stats.randint(2, 9),
        stats.poisson(0),
        stats.rv_discrete(values=([0, 3, 700], [0.5, 0.3, 0.2]))(),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_any_other_is_wrapped_with_its_moments(frozen):
    law = from_scipy(frozen)
    assert isinstance(law, Count if hasattr(frozen, "pmf") else Amount)
    assert type(law) not in (COUNTS | AMOUNTS).values()
    assert_allclose(law.moments()[:2], frozen.stats("mv"), rtol=1e-9)


def test_a_histogram_has_its_mean():
    frozen = stats.rv_histogram(([5, 0, 3, 2], [0, 1, 3, 7, 20]), density=False)(scale=2)
    assert from_scipy(frozen).moment(1) == pytest.approx(2 * (0.5 * 0.5 + 0.3 * 5 + 0.2 * 13.5), rel=1e-12)


@pytest.mark.parametrize(
    ("frozen", "index"),
    [
        (stats.invgamma(2), 2),
        (stats.invweibull(1.5), 1.5),
        (stats.halfcauchy(), 1),
        (stats.levy(), 0.5),
        (stats.f(3, 6), 3),
        (stats.lomax(2, loc=1), 2),
        (stats.lognorm(3, loc=1), math.inf),
        (stats.rayleigh(), math.inf),
    ],
)
def test_moments_exist_only_below_the_tail_index(frozen, index):
    law = from_scipy(frozen)
    assert law.tail_index == index
    assert [math.isfinite(moment) for moment in law.moments()] == [order < index for order in (1, 2, 3)]


def test_a_tail_that_scipy_takes_as_one_minus_cdf_is_right_far_out():
    class Dagum(stats.rv_continuous):
        def _pdf(self, x):
            return 5 * x**-3.5 / (1 + x**-2.5) ** 3

        def _cdf(self, x):
            return (1 + x**-2.5) ** -2

    law = from_scipy(Dagum(a=0)())
    assert law.sf(1e12) == pytest.approx(2e-30, rel=1e-9, abs=0)
    assert law.isf(2e-30) == pytest.approx(1e12, rel=1e-9)


def test_the_newer_infrastructure_is_taken():
    law = from_scipy(stats.exp(stats.Normal(mu=1, sigma=0.5)))
    assert law.moment(2) == pytest.approx(math.exp(2.5), rel=1e-10)
    assert law.sample(np.random.default_rng(1), 3).shape == (3,)
    assert from_scipy(stats.Uniform(a=1, b=3)).moments().variance == pytest.approx(1 / 3)
    assert from_scipy(stats.Binomial(n=5, p=0.2)) == COUNTS["binomial"](5, 0.2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (stats.norm(100, 1), "never negative"),
        (stats.Normal(), "never negative"),
        (stats.gamma(2, loc=-1), "never negative"),
        (stats.gamma, "parameters filled in"),
        ("gamma", "not a SciPy distribution"),
        (stats.gamma(-1), "within its range"),
        (stats.gamma([1, 2]), "one number"),
        (stats.poisson(2, loc=0.5), "not whole"),
        (stats.rv_discrete(values=([0, 2.5], [0.5, 0.5]))(), "not whole"),
        (stats.zipf(2.5), "may lack moments"),
        (stats.lognorm(12, loc=1), "cannot be t"),
    ],
)
def test_what_cannot_be_a_law_of_claims_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        from_scipy(given)
