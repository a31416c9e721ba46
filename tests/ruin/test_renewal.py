"""Ruin for ever with renewal arrivals, against formulas and a plain simulation."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from books import EXPONENTIAL, mentions, statuses
from lossweave import InputError
from lossweave.distributions import AMOUNTS, Exponential, Gamma, Layer, Lognormal
from lossweave.ruin import CramerLundberg, Pool, SparreAndersen, required_capital, required_premium

UNIT, ERLANG = Exponential(mean=1), Gamma(shape=2, scale=0.5)
CAPITALS = np.array([0, 1, 5, 40])
WAITING = {"waiting": {"family": "gamma", "shape": 2, "scale": 0.5}, "severity": EXPONENTIAL}


def discrete(values, probabilities):
    return AMOUNTS["discrete"](values=values, probabilities=probabilities)


def by_quadrature(law):
    return lambda s: integrate.quad(lambda p: math.exp(-s * law.ppf(p)), 0, 1, epsabs=1e-13, limit=200)[0]


def coefficient(transform, premium):
    """For unit exponential claims."""
    return optimize.brentq(lambda r: transform(premium * r) - (1 - r), 1e-3, 1, xtol=1e-15)


def erlang_transform(s):
    return (1 + s / 2) ** -2


@pytest.mark.parametrize(
    ("waits", "transform"),
    [
        (ERLANG, erlang_transform),
        (Gamma(shape=0.1, scale=10), lambda s: (1 + 10 * s) ** -0.1),
        (discrete((1.0,), (1.0,)), lambda s: math.exp(-s)),
        (discrete((0.0, 2.0), (0.5, 0.5)), lambda s: (1 + math.exp(-2 * s)) / 2),
        (Layer(Exponential(mean=2), 0, 2), lambda s: (0.5 + s * math.exp(-1 - 2 * s)) / (s + 0.5)),
        (Lognormal(mu=0, sigma=1), by_quadrature(stats.lognorm(1))),
        (AMOUNTS["lomax"](shape=1.2, scale=1), by_quadrature(stats.lomax(1.2))),
    ],
)
def test_exponential_claims(waits, transform):
    root = coefficient(transform, 1.2)
    for is_stationary, start in [(False, 1 - root), (True, 1 / (1.2 * waits.moment(1)))]:
        model = SparreAndersen(waits, UNIT, 1.2, is_stationary)
        values, lower, upper = model.bounded(CAPITALS)
        assert values == pytest.approx(start * np.exp(-root * CAPITALS), rel=1e-8)
        assert (upper - lower).max() < 1e-7
        assert model.adjustment_coefficient == pytest.approx(root)
        assert model.mean_deficit(CAPITALS) == pytest.approx(1)
        assert (values <= model.lundberg_bound(CAPITALS)).all()


def test_waits_with_no_mean():
    waits = AMOUNTS["lomax"](shape=0.8, scale=1)
    root = coefficient(by_quadrature(stats.lomax(0.8)), 0.5)
    assert SparreAndersen(waits, UNIT, 0.5, False).probability(0) == pytest.approx(1 - root)
    with pytest.raises(InputError, match="finite"):
        SparreAndersen(waits, UNIT, 0.5)


@pytest.mark.parametrize("loading", [1e-5, 0.1, 50])
@pytest.mark.parametrize("claim", [Gamma(shape=7, scale=3), Layer(Gamma(shape=3, scale=1), 9, math.inf)])
def test_exponential_waits_are_the_classical_model(claim, loading):
    premium, capitals = 4 * claim.moment(1) * (1 + loading), [0, 10, 10 / loading]
    classical = CramerLundberg(Pool.independent([4], [claim]), premium)
    model = SparreAndersen(Exponential(mean=0.25), claim, premium, is_stationary=False)
    assert model.probability(capitals) == pytest.approx(classical.probability(capitals), rel=1e-6)
    assert model.mean_deficit(capitals) == pytest.approx(classical.mean_deficit(capitals), rel=1e-6)


def test_erlang_claims_by_the_roots_of_lundberg_s_equation():
    """With claims of two phases of rate 2, 1 - ψ(0) is the product of the two positive roots over 4."""
    equation = np.poly1d([-0.5, 1]) ** 2 * np.poly1d([1.2 / 3, 1]) ** 3 - 1
    slow, fast = np.sort(equation.roots[equation.roots.real > 1e-9].real)
    model = SparreAndersen(Gamma(shape=3, scale=1 / 3), ERLANG, 1.2, is_stationary=False)
    assert model.probability(0) == pytest.approx(1 - slow * fast / 4, rel=1e-10)


@pytest.mark.parametrize("is_stationary", [False, True])
def test_against_a_plain_simulation(is_stationary):
    rng, paths, premium = np.random.default_rng(1), 100_000, 0.9
    # The wait in progress at a random moment is biased by its length, and a uniform share of it is left.
    waits = (
        rng.lognormal(0.64, 0.8, paths) * rng.random(paths) if is_stationary else rng.lognormal(0, 0.8, paths)
    )
    fall, greatest = np.zeros((2, paths))
    for _ in range(150):
        fall += np.maximum(rng.gamma(3, 0.5, paths) - 1, 0) - premium * waits
        greatest, waits = np.maximum(greatest, fall), rng.lognormal(0, 0.8, paths)
    claim = Layer(Gamma(shape=3, scale=0.5), 1, math.inf)
    found = SparreAndersen(Lognormal(mu=0, sigma=0.8), claim, premium, is_stationary).probability([0, 1, 4])
    simulated = (greatest[:, None] > [0, 1, 4]).mean(axis=0)
    assert (np.abs(found - simulated) < 4 * np.sqrt(found * (1 - found) / paths)).all()


def test_targets_and_extreme_premiums():
    model, root = SparreAndersen(ERLANG, UNIT, 1.2, False), coefficient(erlang_transform, 1.2)
    assert required_capital(model, 0.01).value == pytest.approx(math.log(100 * (1 - root)) / root)
    root = coefficient(erlang_transform, required_premium(model, 5, 0.01).value)
    assert (1 - root) * math.exp(-5 * root) == pytest.approx(0.01)
    assert SparreAndersen(ERLANG, UNIT, 1).probability(1e6) == 1
    yearly = discrete((1.0,), (1.0,))
    assert SparreAndersen(yearly, UNIT, 50, False).probability(0) == pytest.approx(math.exp(-50), 1e-9, 0)
    assert SparreAndersen(yearly, ERLANG, 1e6, False).probability(0) == 0


def model_file(line, **sections):
    ruin = {"capital": 5, "premium": 1.2, "paths": 2000} | sections.pop("ruin", {})
    return {"lines": {"a": WAITING | line}, "ruin": ruin, "aggregation": {"years": 2000}} | sections


@pytest.mark.parametrize("start", ["renewal", "stationary"])
def test_a_model_file(run, start):
    done, root = run(model_file({"start": start}, ruin={"target": 0.01})), coefficient(erlang_transform, 1.2)
    table, measures = (
        done.table("ruin").set_index("horizon"),
        done.table("ruin_measures").set_index("measure"),
    )
    first = 1 - root if start == "renewal" else 1 / 1.2
    assert table.index.tolist() == [math.inf, 1, 5, 10]
    assert table.loc[math.inf, "probability"] == pytest.approx(first * math.exp(-5 * root))
    assert measures.loc["required_capital", "value"] == pytest.approx(math.log(100 * first) / root)
    assert not mentions(done, "No method")
    checks = statuses(done)
    assert checks["renewal ruin by the next claim"] == checks["ruin within a horizon"] == "pass"


@pytest.mark.parametrize("start", ["renewal", "stationary"])
def test_a_long_horizon_meets_it_under_a_deductible_and_a_quota_share(run, start):
    line = {"start": start, "severity": {"family": "gamma", "shape": 2, "scale": 1}, "deductible": 1}
    ruin = {"capital": [0, 1], "premium": 1.3, "horizons": 40, "paths": 20_000}
    done = run(model_file(line, ruin=ruin, treaties=[{"type": "quota_share", "share": 0.4}]))
    ever, simulated = (done.table("ruin").query(own) for own in ("horizon > 40", "horizon == 40"))
    gaps = ever["probability"].to_numpy() - simulated["probability"]
    assert (gaps.abs() <= simulated["upper"] - simulated["lower"]).all()


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (model_file({"limit": 3}), "not exponential, Erlang or phase-type"),
        (
            model_file({}, lines={"a": WAITING, "b": WAITING}, ruin={"premium": 3}),
            "not the model's only ones",
        ),
        (model_file({}, treaties=[{"type": "stop_loss", "attachment": 3}]), "depends on other claims"),
    ],
)
def test_other_renewal_models_get_a_reason(run, model, reason):
    done = run(model)
    assert done.table("ruin")["horizon"].tolist() == [1, 5, 10]
    assert mentions(done, "No method", reason)


def test_severity_uncertainty_is_not_passed_over(run):
    with pytest.raises(InputError, match="no severity is fitted"):
        run(model_file({}, ruin={"severity_uncertainty": True}))
