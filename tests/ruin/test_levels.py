import math
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from lossweave.distributions import AMOUNTS, Layer
from lossweave.exchangeable import ExponentialBernoulli, ExponentialGamma, Finite, PhaseTypeDirichlet
from lossweave.ruin import (
    CramerLundberg,
    ExchangeableRuin,
    Level,
    Mixing,
    Pool,
    required_capital,
    required_premium,
    sampled_probability,
)

Exponential = AMOUNTS["exponential"]
GAMMA, BERNOULLI = ExponentialGamma(4, 3), ExponentialBernoulli((0.5, 2), (0.3, 0.7))
RATE = stats.gamma(4, scale=1 / 3)


def mixed(models, rates, premium, paid=None):
    pool = Pool.independent(rates, [model.marginal for model in models])
    return ExchangeableRuin(
        Mixing((pool,), {k: Level(model, paid) for k, model in enumerate(models)}), premium
    )


def over_rates(function, least):
    """Of a function of the exponential rate that is 1 up to the least adequate one."""
    edges = least + np.array([0, *np.geomspace(1e-7, 30, 12)])
    pieces = (integrate.quad(lambda z: function(z) * RATE.pdf(z), *ends)[0] for ends in pairwise(edges))
    return RATE.cdf(least) + sum(pieces)


@pytest.mark.parametrize("capital", [3, 20_000])
def test_the_rule_follows_ruin_as_it_falls_away_from_the_floor(capital):
    model = mixed([GAMMA], [2], 3)
    exact = over_rates(lambda z: 2 / (3 * z) * math.exp(-(z - 2 / 3) * capital), 2 / 3)
    (value,), (lower,), (upper,) = model.bounded(capital)
    assert value == pytest.approx(exact, abs=1e-9)
    assert exact - 1e-7 < lower <= exact <= upper < exact + 1e-7
    bound = over_rates(lambda z: math.exp(-(z - 2 / 3) * capital), 2 / 3)
    assert model.lundberg_bound(capital) == pytest.approx(bound, abs=1e-9)


@pytest.mark.parametrize("capital", [3, 20_000])
def test_the_search_for_a_premium_loses_nothing_by_its_fewer_levels(capital):
    def exact(premium):
        least = 2 / premium
        return over_rates(lambda z: least / z * math.exp(-(z - least) * capital), least)

    value, lower, upper = required_premium(mixed([GAMMA], [2], 3), capital, 0.05)
    assert exact(value) == pytest.approx(0.05, abs=1e-9)
    assert lower < value < upper < lower * (1 + 1e-5)


def test_a_deductible_moves_the_floor():
    model = mixed([GAMMA], [2], 3, partial(Layer, deductible=math.log(2) * 3))
    # At the rate 1/3 a claim's mean of 3 is halved, which the premium just pays for.
    assert model.floor == pytest.approx(RATE.cdf(1 / 3), abs=1e-10)
    exact = over_rates(lambda z: (ratio := 2 * 8**-z / (3 * z)) * math.exp(-z * (1 - ratio) * 4), 1 / 3)
    assert model.probability(4) == pytest.approx(exact, abs=1e-8)


def test_the_exchangeable_net_profit_condition_is_the_stricter():
    assert mixed([BERNOULLI], [1], 2.5).is_profitable
    short = mixed([BERNOULLI], [1], 2)
    assert short.independent.is_profitable
    assert not short.is_profitable
    assert short.probability(0) == pytest.approx(0.3 + 0.7 * 0.25)
    assert short.transform(1) == pytest.approx(0.3 + 0.7 * 0.25 / 2.5)
    assert np.isnan(short.mean_deficit(1))


def test_the_deficit_leans_to_the_level_that_ruins():
    chances = np.array([0.3 * 0.8 * math.exp(-0.1), 0.7 * 0.2 * math.exp(-1.6)])
    assert mixed([BERNOULLI], [1], 2.5).mean_deficit(1) == pytest.approx(chances @ [2, 0.5] / chances.sum())


def test_lundbergs_bound_keeps_ruin_itself_at_heavy_levels():
    heavy = AMOUNTS["lomax"](2, 1)
    model = mixed([Finite((Exponential(1), heavy, Exponential(5)), (0.5, 0.3, 0.2))], [1], 1.1)
    assert model.lundberg_bound(10) == pytest.approx(
        0.5 * math.exp(-10 / 11) + 0.3 * 0.627128 + 0.2, abs=1e-6
    )


def test_the_reserves_covariance_grows_with_the_product_of_the_times():
    model = mixed([GAMMA], [2], 3)  # One claim has mean 1 and second moment 3; two have covariance 1/2.
    assert model.reserve_mean(5, 2) == pytest.approx(7)
    assert model.reserve_covariance(2, 7) == pytest.approx(2 * 2 * 3 + 4 * 2 * 7 / 2)


def test_levels_of_several_lines_are_independent():
    model = mixed([GAMMA, BERNOULLI], [1, 1], 3)
    assert model.floor == pytest.approx(0.3 * RATE.cdf(1) + 0.7 * RATE.cdf(0.4), abs=1e-10)


def test_a_dirichlet_level_with_three_phases():
    # Two phases are alike, so that their shares merge.
    three = PhaseTypeDirichlet(((-1, 0, 0), (0, -4, 0), (0, 0, -4)), (2, 1, 2))
    model = mixed([three], [1], 0.7)
    assert model.method == "mixing"
    assert model.floor == pytest.approx(stats.beta.sf(0.6, 2, 3), abs=1e-6)


def test_many_levels_are_sampled_with_an_interval():
    model = mixed([BERNOULLI] * 14, [1] * 14, 17.5)
    assert model.method == "sampled_mixing"
    pools = (Pool.independent([k, 14 - k], [Exponential(2), Exponential(0.5)]) for k in range(15))
    exact = stats.binom.pmf(range(15), 14, 0.3) @ [
        CramerLundberg(pool, 17.5).probability(10)[0] for pool in pools
    ]
    (_,), (lower,), (upper,) = model.bounded(10)
    assert exact - 0.01 < lower < exact < upper < exact + 0.01
    floor = model.bounded_floor()
    assert floor.lower < stats.binom.sf(6, 14, 0.3) < floor.upper


def test_a_sample_of_pools_has_wilsons_interval():
    pools = tuple(Pool.independent([1], [Exponential(mean)]) for mean in [1] * 45 + [3] * 5)
    model = ExchangeableRuin(Mixing(pools), 2)
    assert_allclose(
        model.bounded_floor(), [0.1, *stats.binomtest(5, 50).proportion_ci(method="wilson")], atol=1e-6
    )
    (value,), (lower,), (upper,) = model.independent.bounded(0)
    assert value == pytest.approx(0.6)
    assert 0.45 < lower < 0.55 < 0.65 < upper < 0.75  # The sample's standard error is 0.04.


def test_algorithm_1_weights_the_adequate_levels():
    # As printed it would be too high by the floor times the adequate levels' mean: 0.075 at no capital.
    found = sampled_probability(mixed([GAMMA], [2], 3), [0, 1, 5], np.random.default_rng(1), 600, 40)
    assert (found.upper - found.lower < 0.04).all()
    assert (np.abs(found.values - [0.593994, 0.417776, 0.240677]) < found.upper - found.lower).all()


def test_the_floor_defeats_capital_but_not_premium():
    model = mixed([BERNOULLI], [1], 2)
    assert required_capital(model, 0.3).value == math.inf
    assert required_capital(model, 0.31).value == pytest.approx(math.log(17.5) / 1.5)
    assert required_premium(model, 0, 0.1).value == pytest.approx(9.5)
    no_mean = Finite((Exponential(1), AMOUNTS["lomax"](0.9, 1)), (0.8, 0.2))
    assert required_premium(mixed([no_mean], [1], 2), 5, 0.1).value == math.inf
