import math
import tomllib

import numpy as np
import pytest
import tomli_w
from jsonschema import Draft7Validator
from scipy import stats

from lossweave import InputError
from lossweave._model.families import amount_choice, describe, total_choice
from lossweave._model.json_schema import json_schema
from lossweave.distributions import AMOUNTS

IN_SCIPY = {
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lomax": lambda shape, scale: stats.lomax(shape, scale=scale),
    "pareto": lambda shape, minimum: stats.pareto(shape, scale=minimum),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "inverse_gaussian": lambda mean, shape: stats.invgauss(mean / shape, scale=shape),
    "generalized_pareto": lambda xi, scale, threshold: stats.genpareto(xi, threshold, scale),
    "normal": lambda mean, std: stats.norm(mean, std),
}
LEAST_CV = {"lomax": 1, "generalized_pareto": 3**-0.5}


def solved(family, **keys):
    return total_choice({"family": family, **keys}).law


@pytest.mark.parametrize("mean", [0.003, 17e9])
@pytest.mark.parametrize(
    ("family", "cv"),
    [(name, cv) for name in IN_SCIPY for cv in (0.002, 0.08, 0.7, 1.05, 3, 30) if cv > LEAST_CV.get(name, 0)],
)
def test_a_mean_and_a_cv(family, cv, mean):
    frozen = IN_SCIPY[family](**solved(family, mean=mean, cv=cv).parameters())
    assert (frozen.mean(), frozen.std()) == pytest.approx((mean, cv * mean), rel=1e-6)


@pytest.mark.parametrize(
    ("family", "ratio"),
    [
        (name, ratio)
        for name in IN_SCIPY
        for ratio in (1.01, 1.5, 2.5, 8, 60)
        if ratio > 2.4 or name not in LEAST_CV
    ],
)
def test_two_return_periods(family, ratio):
    law = solved(family, return_periods={"200": ratio * 5e6, 10: 5e6})
    assert IN_SCIPY[family](**law.parameters()).sf([5e6, ratio * 5e6]) == pytest.approx(
        [0.1, 0.005], rel=1e-6
    )


@pytest.mark.parametrize("period", [2, 10, 200])
@pytest.mark.parametrize("sigma", [0.02, 0.5, 1.2])
def test_of_the_two_lognormals_with_a_mean_and_a_point_the_lighter_is_taken(period, sigma):
    frozen = stats.lognorm(sigma, scale=1e6)
    law = solved("lognormal", mean=frozen.mean(), return_periods={period: frozen.isf(1 / period)})
    assert (law.mu, law.sigma) == pytest.approx((math.log(1e6), sigma))


@pytest.mark.parametrize("family", IN_SCIPY)
@pytest.mark.parametrize("cv", [0.1, 0.8, 1.1, 2])
def test_a_mean_and_a_point_give_back_the_law_that_they_came_from(family, cv):
    if cv > LEAST_CV.get(family, 0):
        law = solved(family, mean=4e6, cv=cv)
        again = solved(family, mean=4e6, return_periods={200: float(law.isf(0.005))})
        assert again.parameters() == pytest.approx(law.parameters())


@pytest.mark.parametrize(
    ("family", "parameters", "held"),
    [
        ("exponential", {"mean": 7e5}, []),
        ("exponential_inverse_gaussian", {"shape": 2, "scale": 7e5}, []),
        ("generalized_pareto", {"xi": 0.4, "scale": 2e6, "threshold": 1e6}, []),
        ("generalized_pareto", {"xi": -0.2, "scale": 2e6, "threshold": 0}, []),
        ("generalized_pareto", {"xi": 1.3, "scale": 2e6, "threshold": 1e6}, ["threshold"]),
        ("pareto", {"shape": 0.8, "minimum": 1e6}, ["minimum"]),
        ("burr", {"shape": 1.5, "power": 2, "scale": 5e4}, []),
        ("burr", {"shape": 1.5, "power": 2, "scale": 5e4}, ["power"]),
        ("transformed_beta", {"shape": 2, "power": 1.5, "lower_shape": 3, "scale": 9}, ["power", "shape"]),
    ],
)
def test_as_many_points_as_free_parameters(family, parameters, held):
    law, periods = AMOUNTS[family](**parameters), [200, 10, 2][: len(parameters) - len(held)]
    points = {period: float(law.isf(1 / period)) for period in periods}
    found = solved(family, return_periods=points, **{name: parameters[name] for name in held})
    assert found.parameters() == pytest.approx(parameters, abs=1e-5)


def test_formulas():
    assert solved("normal", mean=17e6, cv=0.08).std == 1.36e6
    assert solved("normal", mean=-10, cv=2).std == 20
    assert solved("lognormal", mean=5, sigma=2).mu == pytest.approx(math.log(5) - 2)
    law = solved("normal", return_periods={2: -3, 200: 0})
    assert (law.mean, law.std) == pytest.approx((-3, 3 / stats.norm.isf(0.005)))
    assert solved("normal", mean=0, return_periods={200: 9}).std == pytest.approx(9 / stats.norm.isf(0.005))


@pytest.mark.parametrize(
    ("family", "keys", "message"),
    [
        ("lognormal", {"mean": 5}, "Give 1 more"),
        ("lognormal", {"cv": 1, "mu": 0}, "needs a `mean`"),
        ("normal", {"mean": 0, "cv": 1}, "not 0"),
        ("lognormal", {"mean": -5, "cv": 1}, "mean must be a number above 0"),
        ("lognormal", {"mean": 5, "cv": "8%"}, "cv must be a number above 0"),
        ("lognormal", {"mean": 5, "std": 1}, "Or give `mean` and `cv`"),
        ("lognormal", {"mu": 0, "sigma": 1, "mean": 5}, "already"),
        ("exponential", {"mean": 5, "cv": 1}, "already"),
        ("lognormal", {"return_periods": {10: 1, 50: 2, 200: 4}}, "Remove 1"),
        ("burr", {"mean": 5, "cv": 1}, "Give 1 more"),
        ("lognormal", {"return_periods": {10: 5, 200: 5}}, "must rise"),
        ("lognormal", {"return_periods": {10: 5, "10.0": 6}}, "twice"),
        ("lognormal", {"return_periods": {0.995: 5, 10: 6}}, "above 1"),
        ("lognormal", {"return_periods": {"ten": 5, 20: 6}}, "above 1"),
        ("lognormal", {"return_periods": {"2": {"5": 1}, 20: 6}}, "quotes"),
        ("lognormal", {"return_periods": [10, 200]}, "table"),
        ("lomax", {"mean": 5, "cv": 0.5}, "no lomax .* such as lognormal or gamma"),
        ("lomax", {"return_periods": {10: 5, 200: 6}}, "no lomax"),
        ("lognormal", {"mean": 1, "return_periods": {200: 100}}, "no lognormal"),
        ("normal", {"mean": 5, "return_periods": {200: 4}}, "no normal"),
        ("lomax", {"mean": 1, "return_periods": {200: 4}}, "no lomax"),
        ("lognormal", {"mean": 5, "return_periods": {200: 4}}, "most of its mean"),
        ("lognormal", {"mu": 0, "return_periods": {2: 1}}, "many"),
        ("burr", {"shape": 0.2, "power": 1, "mean": 1}, "no burr distribution with this"),
        ("discrete", {"mean": 5, "cv": 1}, "cannot settle"),
        ("spliced", {"body": "gamma", "tail": "pareto", "threshold": 1, "mean": 5}, "in full"),
    ],
)
def test_what_cannot_be_matched_is_refused(family, keys, message):
    with pytest.raises(InputError, match=message):
        solved(family, **keys)


GAMMA = {"family": "gamma", "mean": np.int64(5), "cv": np.float64(0.5)}
PARETO = {"family": "pareto", "shape": 3, "minimum": 8}


@pytest.mark.parametrize(
    "table",
    [
        GAMMA,
        {"family": "lognormal", "return_periods": {2.5: 1, np.int64(200): 9}},
        {"family": "normal", "mean": -1, "return_periods": {200: 9}},
        {"family": "mixture", "components": (GAMMA, stats.expon()), "weights": np.array([0.5, 0.5])},
        {"family": "spliced", "body": GAMMA, "tail": PARETO, "threshold": 8, "tail_probability": 0.1},
        {"family": "spliced", "body": GAMMA, "tail": PARETO, "threshold": 8, "mean": 6},
    ],
)
def test_the_table_is_kept_as_written_and_reads_again(table):
    choice = total_choice(table)
    written = tomllib.loads(tomli_w.dumps(choice.written))
    assert written.keys() == table.keys()
    assert total_choice(written).law == choice.law == total_choice(describe(choice.law)).law
    schema = {"$ref": "#/definitions/Total", "definitions": json_schema()["definitions"]}
    Draft7Validator(schema).validate(written)


def test_parameters_alone_are_read_as_before():
    assert amount_choice(PARETO).written is None
    assert amount_choice({"family": "exponential", "mean": 5}).written is None
    assert amount_choice({"family": "inverse_gaussian", "mean": 5}).law is None
