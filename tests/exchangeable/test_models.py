"""Every exchangeable model against its own conditional laws, and against Coen's formulas."""

import math
import pickle

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError
from scipy import integrate, special, stats

from lossweave._model.exchangeable import ExchangeableChoice, WaitingChoice, describe_exchangeable
from lossweave.distributions import AMOUNTS, COUNTS
from lossweave.exchangeable import (
    EXCHANGEABLE,
    ErlangGeometric,
    ExponentialBernoulli,
    ExponentialGamma,
    Finite,
    Mixed,
    Normal,
    PhaseTypeDirichlet,
    Scaled,
)
from lossweave.renewal import equilibrium

Gamma, Lognormal, Pareto = AMOUNTS["gamma"], AMOUNTS["lognormal"], AMOUNTS["pareto"]
MODELS = {
    "bernoulli": ExponentialBernoulli([0.5, 2, 3], [0.3, 0.7, 0]),
    "erlang": ErlangGeometric(1, 1),
    "gamma": ExponentialGamma(12, 3),
    "dirichlet": PhaseTypeDirichlet([[-1, 0.5], [0, -4]], [2, 3]),
    "three phases": PhaseTypeDirichlet([[-1, 0.5, 0], [0, -4, 1], [0, 0, -0.5]], [2, 3, 0.5]),
    "scaled": Scaled(Lognormal(0, 0.5), Gamma(10, 0.1)),
    "mu": Mixed("lognormal", {"sigma": 0.5}, "mu", Normal(-1, 0.3)),
    "shape": Mixed("lomax", {"scale": 1}, "shape", Pareto(10, 8)),
    "finite": Finite([Lognormal(0, 0.3), AMOUNTS["weibull"](0.8, 1)], [0.5, 0.5]),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
read = TypeAdapter(ExchangeableChoice).validate_python


def drawn(method, levels, owner):
    return method(levels, owner, np.random.default_rng(2).random((2, owner.size)).__getitem__)


def assert_mean(sample, expected):
    assert abs(sample.mean() - expected) < 4 * sample.std() / math.sqrt(sample.size)


def test_every_model_is_tested():
    assert {model.model for model in MODELS.values()} == EXCHANGEABLE.keys()


@each_model
def test_the_nodes_give_the_marginal_and_the_joint_moments(model):
    levels, weights = model.nodes()
    laws = [model.given(level) for level in levels]
    moments = {order: np.array([law.moment(order) for law in laws]) for order in (1, 2, 3)}
    assert model.conditional_means(levels) == pytest.approx(moments[1], rel=1e-12)
    for orders in [(1,), (2,), (3,), (1, 1), (2, 1), (1, 1, 1)]:
        expected = weights @ np.prod([moments[order] for order in orders], axis=0)
        assert model.joint_moment(*orders) == pytest.approx(expected, rel=1e-7)
    x = model.joint_moment(1) * np.array([0.1, 1, 5])
    assert model.marginal.sf(x) == pytest.approx(weights @ [law.sf(x) for law in laws], rel=1e-6)
    assert model.marginal.moment(2) == pytest.approx(weights @ moments[2], rel=1e-7)


@each_model
def test_draws_have_the_marginal_law_and_the_covariance(model):
    levels = model.draw_levels(np.random.default_rng(1), 40_000)
    assert np.array_equal(model.draw_levels(np.random.default_rng(1), 7), levels[:7])
    first, second = drawn(model.draws, levels, np.tile(np.arange(40_000), 2)).reshape(2, -1)
    mean = model.joint_moment(1)
    for x in (mean / 3, mean, 2 * mean):
        assert_mean(first > x, model.marginal.sf(x))
    assert_mean((first - mean) * (second - mean), model.covariance)
    assert drawn(model.draws, levels, np.arange(0)).size == 0
    assert pickle.loads(pickle.dumps(model)) == model


@each_model
def test_residual_draws_follow_the_integrated_tail_at_their_level(model):
    levels = model.draw_levels(np.random.default_rng(4), 2)
    law = model.given(levels[1])
    sample = drawn(model.residual_draws, levels, np.ones(20_000, dtype=np.int64))
    for x in law.moment(1) * np.array([0.3, 1.2]):
        assert_mean(sample <= x, integrate.quad(law.sf, 0, x)[0] / law.moment(1))


@pytest.mark.parametrize(
    ("model", "levels", "exact"),
    [
        (ErlangGeometric(1, 99), [0, 31, 32, 450], lambda q, z: stats.gamma.isf(q, z + 1) / 100),
        (MODELS["shape"], [8.01, 9.37, 21.5], stats.lomax.isf),
        (
            Mixed("generalized_pareto", {"scale": 1, "threshold": 0}, "xi", Gamma(4, 0.1)),
            [0.03, 0.4],
            stats.genpareto.isf,
        ),
    ],
)
def test_draws_between_tables_are_the_exact_quantiles(model, levels, exact):
    tails = np.repeat([0.99, 0.5, 1e-3, 1e-9], len(levels))
    owner, levels = np.tile(np.arange(len(levels)), 4), np.array(levels, dtype=float)
    found = model.draws(levels[:, None], owner, lambda _: tails)
    assert found == pytest.approx(exact(tails, levels[owner]), rel=2e-5)


def test_covariances_are_coens():
    assert ExponentialBernoulli([0.5, 2], [0.3, 0.7]).covariance == pytest.approx(1.5**2 * 0.3 * 0.7)
    assert ErlangGeometric(2, 3).covariance * 2**2 == pytest.approx(3 / 5)
    assert ErlangGeometric(2, 0).covariance == 0
    assert MODELS["dirichlet"].covariance == pytest.approx((1.125 - 0.25) ** 2 * stats.beta.var(2, 3))
    assert ExponentialGamma(4, 3).marginal == AMOUNTS["lomax"](4, 3)


@pytest.mark.parametrize(
    ("model", "mean", "floor"),
    [
        (ErlangGeometric(1, 1), 2.2, 0.0625),
        (ExponentialGamma(4, 3), 1.5, special.gammainc(4, 2)),
        (MODELS["dirichlet"], 1.0, stats.beta.sf(6 / 7, 2, 3)),
        (MODELS["shape"], 1 / 9, 1 - 0.8**10),
    ],
)
def test_a_rule_that_is_split_gives_the_chance_of_a_higher_mean(model, mean, floor):
    levels, weights = model.nodes(split=mean)
    assert weights[model.conditional_means(levels) >= mean].sum() == pytest.approx(floor, rel=1e-6)


def test_many_phases_are_integrated_roughly():
    model = PhaseTypeDirichlet(np.diag(-np.arange(1.0, 7)), [2, 3, 0.5, 1, 1, 1])
    levels, weights = model.nodes(4)
    assert weights @ model.conditional_means(levels) ** 2 == pytest.approx(model.joint_moment(1, 1), rel=1e-3)


def test_compound_moments_are_those_of_a_mixture_of_beta_primes():
    counts = np.arange(1, 6)
    chances = stats.binom.pmf(counts, 5, 0.4)
    raw = [chances @ stats.betaprime.moment(order, counts, 5, scale=3) for order in (1, 2, 3)]
    found = ExponentialGamma(5, 3).compound_moments(COUNTS["binomial"](5, 0.4).moments())
    assert found == pytest.approx(type(found).from_raw(*raw))


@pytest.mark.parametrize(
    ("model", "finite"),
    [
        (ExponentialGamma(1, 1), 0),
        (ExponentialGamma(2.5, 1), 2),
        (Scaled(Gamma(2, 1), Pareto(2, 1)), 1),
        (Mixed("lomax", {"scale": 1}, "shape", Gamma(100, 0.05)), 0),
        (Mixed("lognormal", {"sigma": 1}, "mu", AMOUNTS["exponential"](0.4)), 2),
    ],
)
def test_moments_that_do_not_exist_are_infinite(model, finite):
    expected = [order < finite for order in range(3)]
    assert np.isfinite(model.compound_moments(COUNTS["poisson"](3).moments())).tolist() == expected
    assert np.isfinite(model.marginal.moments()).tolist() == expected


def test_a_mixed_scale_or_list_is_recognised():
    mixing, listed = Gamma(3, 1), AMOUNTS["discrete"]([9, 11], [0.5, 0.5])
    assert Mixed("gamma", {"shape": 2}, "scale", mixing).simplest == Scaled(Gamma(2, 1), mixing)
    assert Mixed("lognormal", {"sigma": 1}, "mu", listed).simplest.components[1] == Lognormal(11, 1)
    # The threshold does not grow with the scale, so the claims do not grow in proportion.
    shifted = Mixed("generalized_pareto", {"xi": 0.1, "threshold": 5}, "scale", mixing)
    assert shifted.joint_moment(1) == pytest.approx(5 + 3 / 0.9)


def test_fixed_amounts_times_a_factor_have_a_smooth_marginal():
    marginal = Scaled(AMOUNTS["discrete"]([1, 4], [0.5, 0.5]), Gamma(3, 1)).marginal
    assert marginal.sf(5) == pytest.approx(stats.gamma.sf([5, 1.25], 3).mean())


@pytest.mark.parametrize(
    ("law", "sf"),
    [
        (Gamma(2, 1), lambda x: (1 + x / 2) * np.exp(-x)),
        (Pareto(3, 1), lambda x: np.where(x < 1, 1 - x / 1.5, x**-2 / 3)),
        (AMOUNTS["discrete"]([40], [1]), lambda x: 1 - x / 40),
    ],
)
def test_the_integrated_tail(law, sf):
    x, tail = np.array([0.2, 1.5, 30]), equilibrium(law)
    assert tail.sf(x) == pytest.approx(sf(x), rel=1e-10)
    assert tail.isf(sf(x)) == pytest.approx(x, rel=1e-9)
    assert tail.moment(1) == pytest.approx(tail.stop_loss(0.0), rel=1e-8)


@each_model
def test_a_description_gives_the_model_again(model):
    assert read(describe_exchangeable(model)) == model


def test_waiting_times_are_a_family_or_a_model():
    waiting = TypeAdapter(WaitingChoice).validate_python
    assert waiting({"family": "gamma", "shape": 2, "scale": 1}) == Gamma(2, 1)
    assert waiting({"model": "erlang_geometric", "beta": 1, "phi": 1}) == MODELS["erlang"]
    with pytest.raises(ValidationError, match="every parameter of the gamma"):
        waiting({"family": "gamma"})


GAMMA = {"family": "gamma", "shape": 2, "scale": 1}
MIXED = {
    "model": "mixed",
    "family": "gamma",
    "parameters": {"shape": 2},
    "parameter": "scale",
    "mixing": GAMMA,
}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("exponential_gamma", "give a table with a model"),
        ({"model": "exponential_gama"}, "Did you mean 'exponential_gamma'"),
        ({"model": "exponential_gamma", "shape": 4}, "Give its rate"),
        ({"model": "exponential_gamma", "shape": 4, "rates": 1}, "Did you mean 'rate'"),
        ({"model": "exponential_gamma", "shape": 4, "rate": 0}, "above 0"),
        (
            {"model": "exponential_bernoulli", "rates": [1, 2], "probabilities": [1]},
            "one probability for each",
        ),
        ({"model": "exponential_bernoulli", "rates": [1, 2], "probabilities": [0.5, 0.6]}, "add up to 1"),
        ({"model": "erlang_geometric", "beta": 1e-4, "phi": 1}, "check their unit"),
        ({"model": "phase_type_dirichlet", "generator": [[-1]], "concentration": [1, 1]}, "2 rows"),
        ({"model": "finite", "components": [{"family": "gamma"}], "probabilities": [1]}, r"components\[1\]"),
        ({"model": "scaled", "amount": GAMMA, "factor": GAMMA | {"shape": -1}}, "in factor, shape"),
        (MIXED | {"parameter": "shape"}, "Take it out"),
        (MIXED | {"parameters": {}}, "give shape"),
        (MIXED | {"family": "spliced"}, "scaled"),
        (MIXED | {"mixing": {"family": "normal", "mean": 5, "std": 1}}, "no least value"),
        (
            MIXED | {"mixing": {"family": "discrete", "values": [0, 1], "probabilities": [0.5, 0.5]}},
            "can be 0",
        ),
    ],
)
def test_bad_tables_are_explained(table, message):
    with pytest.raises(ValidationError, match=message):
        read(table)
