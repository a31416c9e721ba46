import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from books import CENTRAL, COLUMNS, EXPONENTIAL, mentions, monthly_claims, poisson_line, statuses
from lossweave.errors import InputError

CAPITALS = [0, 1, 5, 20]
FEW_YEARS = {"aggregation": {"years": 2000, "keep_years": False, "tolerance": 0.01}}
GAMMA_LEVEL, RATE = {"model": "exponential_gamma", "shape": 4, "rate": 3}, stats.gamma(4, scale=1 / 3)
OVERDISPERSED = {
    "frequency": {"family": "negative_binomial", "mean": 1, "variance": 2},
    "severity": EXPONENTIAL,
}


def model(ruin, line=None, **sections):
    return {"lines": {"a": line or poisson_line(1)}, "ruin": ruin} | FEW_YEARS | sections


def exchangeable(mean, **keys):
    return {"frequency": {"family": "poisson", "mean": mean}, "exchangeable": keys}


def rows(run, assumption):
    return run.table("ruin").query("assumption == @assumption")


def measure(run, name, assumption=None):
    found = run.table("ruin_measures").query("measure == @name")
    return (found if assumption is None else found[found["assumption"] == assumption])["value"].to_numpy()


def erlang_ruin(capital):
    """Claims of two unit phases, once a year, against a premium of 2.5."""
    slow, fast = np.sort(np.roots([2.5, -4, 0.5]))
    share = (0.8 * fast - 0.08) / (fast - slow)
    return share * math.exp(-slow * capital) + (0.8 - share) * math.exp(-fast * capital)


# Coen, On Some Applications of Exchangeable and Stationary Dependence Structures, sections 3.7 to 3.10.
@pytest.mark.parametrize(
    ("line", "premium", "probabilities", "floor", "independent"),
    [
        (
            exchangeable(1, model="exponential_bernoulli", rates=[0.5, 2], probabilities=[0.3, 0.7]),
            2.5,
            [0.38, 0.245426, 0.145614, 0.032480],
            0,
            [0.38, 0.223561, 0.050541, 0.000245],
        ),
        (
            exchangeable(1, model="erlang_geometric", beta=1, phi=1),
            2.2,
            [0.431818, 0.262208, 0.121832, 0.075763],
            0.0625,
            np.exp(-1.2 / 2.2 * np.array(CAPITALS)) / 2.2,
        ),
        (
            exchangeable(2, model="exponential_gamma", shape=4, rate=3),
            3,
            [0.593994, 0.417776, 0.240677, 0.169683],
            0.142877,
            [2 / 3],
        ),
        (
            exchangeable(
                1, model="phase_type_dirichlet", generator=[[-1, 0.5], [0, -4]], concentration=[2, 3]
            ),
            1,
            [0.599667, 0.381586, 0.132524, 0.030319],
            0.010412,
            [0.6],
        ),
    ],
)
def test_the_four_exchangeable_models(run, line, premium, probabilities, floor, independent):
    done = run(model({"capital": CAPITALS, "premium": premium}, line))
    assert done.table("ruin")["capital"].tolist() == CAPITALS * 2
    assert_allclose(rows(done, "exchangeable")["probability"], probabilities, atol=1e-6)
    assert_allclose(rows(done, "independent")["probability"][: len(independent)], independent, atol=1e-6)
    assert measure(done, "floor", "exchangeable") == pytest.approx([floor], abs=1e-6)
    assert mentions(done, "inadequate for ever") == (floor > 0)
    assert {status for check, status in statuses(done).items() if "exchangeable" in check} == {"pass"}


def test_heavy_tailed_claims(run):
    line = poisson_line(1, {"family": "lomax", "shape": 2, "scale": 1})
    done = run(model({"capital": [10, 100, 1000], "loading": 0.1}, line))
    assert_allclose(rows(done, "independent")["probability"], [0.627128, 0.164859, 0.011344], atol=1e-6)
    assert mentions(done, "no adjustment coefficient")
    assert not measure(done, "lundberg_bound").size
    assert statuses(done)["independent ruin by Laplace inversion"] == "pass"


def test_finite_horizons_and_measures_and_the_resolved_model(run):
    done = run(
        model({"capital": 10, "premium": 1.1, "horizons": [50, 10, math.inf], "paths": 2e4, "target": 0.01})
    )
    simulated = rows(done, "simulated")
    assert simulated["horizon"].tolist() == [10, 50]
    assert (simulated["lower"] < [0.031903, 0.183686]).all()
    assert (simulated["upper"] > [0.031903, 0.183686]).all()
    assert statuses(done)["ruin within a horizon"] == "pass"
    expected = {
        "adjustment_coefficient": 1 / 11,
        "lundberg_bound": math.exp(-10 / 11),
        "mean_deficit": 1,
        "required_capital": 11 * math.log(100 / 1.1),
    }
    assert {name: measure(done, name, "independent")[0] for name in expected} == pytest.approx(expected)
    (loading,) = measure(done, "required_loading")
    assert math.exp(-10 * loading / (1 + loading)) / (1 + loading) == pytest.approx(0.01)
    curve = done.table("ruin_measures").query("measure == 'curve'")
    assert_allclose(curve["value"], np.exp(-curve["capital"] / 11) / 1.1)
    assert run(done.folder / "model.toml").table("ruin").equals(done.table("ruin"))


def test_a_target_under_the_floor_is_impossible(run):
    line = exchangeable(1, model="exponential_bernoulli", rates=[0.5, 2], probabilities=[0.3, 0.7])
    done = run(model({"premium": 2, "target": 0.1}, line))
    assert measure(done, "required_capital", "exchangeable") == [math.inf]
    assert measure(done, "required_loading", "exchangeable") == pytest.approx([9])
    assert mentions(done, "No capital", "floor of 30%")


@pytest.mark.parametrize("line", [poisson_line(1), OVERDISPERSED])
def test_a_premium_that_is_not_above_the_claims_makes_ruin_certain(run, line):
    done = run(model({"capital": [0, 1e6], "premium": 1, "horizons": 1, "paths": 100}, line))
    assert rows(done, "independent")["probability"].tolist() == [1, 1]
    assert mentions(done, "probability 1", "net profit condition")


@pytest.mark.parametrize(
    ("line", "dependence"),
    [
        (
            {"severity": EXPONENTIAL},
            {"events": {"model": "independence", "frequency": {"family": "poisson", "mean": 1}}},
        ),
        (poisson_line(1), {"counts": {"model": "common_shock", "matrix": 1}}),
    ],
)
def test_lines_that_common_events_hit_pool_exactly(run, line, dependence):
    done = run(model({"capital": 6, "loading": 0.25}, lines={"a": line, "b": line}, dependence=dependence))
    assert rows(done, "independent")["probability"].item() == pytest.approx(erlang_ruin(6), abs=1e-6)


def test_events_under_a_copula(run):
    events = {"events": {"model": "comonotone", "frequency": {"family": "poisson", "mean": 1}}}
    lines = {name: {"severity": EXPONENTIAL} for name in "ab"}
    (row,) = (
        run(model({"capital": 6, "premium": 2.5}, lines=lines, dependence=events)).table("ruin").itertuples()
    )
    assert row.upper - 0.002 < row.lower < 0.8 * math.exp(-0.6) < row.upper


def test_lines_pool_net_of_deductibles_and_treaties(run):
    lines = {
        "a": poisson_line(3, {"family": "exponential", "mean": 4}),
        "b": poisson_line(4) | {"deductible": math.log(2)},
    }
    treaty = {"type": "quota_share", "lines": ["a"], "share": 0.75}
    done = run(model({"capital": 5, "loading": 0.25}, lines=lines, treaties=[treaty]))
    assert measure(done, "premium") == pytest.approx([6.25])
    assert rows(done, "independent")["probability"].item() == pytest.approx(0.8 / math.e, abs=1e-7)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"line": OVERDISPERSED}, "not Poisson"),
        ({"line": poisson_line(1) | {"season": [2] + [1] * 11}}, "seasonal"),
        (
            {
                "line": {
                    "waiting": {"family": "gamma", "shape": 2, "scale": 0.5},
                    "severity": EXPONENTIAL,
                    "limit": 3,
                }
            },
            "renewal",
        ),
        ({"treaties": [{"type": "stop_loss", "attachment": 3}]}, "other claims"),
        (
            {
                "lines": {"a": poisson_line(1), "b": poisson_line(1)},
                "dependence": {"counts": {"model": "gaussian", "matrix": 0.3}},
            },
            "gaussian model joins",
        ),
    ],
)
def test_other_models_get_a_reason_and_finite_horizons(run, changes, reason):
    done = run(model({"capital": 3, "loading": 0.2, "paths": 200}, **changes))
    assert done.table("ruin")["horizon"].tolist() == [1, 5, 10]
    assert mentions(done, "infinite horizon", reason)


def figure(run, name, assumption=None):
    found = run.table("ruin_measures").query("measure == @name")
    (row,) = (found if assumption is None else found[found["assumption"] == assumption]).itertuples()
    return row


def agrees(row, expected, column="value"):
    """Within twice the 95% interval, which is about four standard errors."""
    return abs(getattr(row, column) - expected) <= row.upper - row.lower


def test_finite_horizons_have_an_independent_twin(run):
    """One claim of this model is a unit exponential, so the twin is the published classical case."""
    line = exchangeable(1, model="erlang_geometric", beta=1, phi=1)
    done = run(model({"capital": 10, "premium": 1.1, "horizons": 10, "paths": 16384}, line))
    twin, (own,) = figure(done, "probability", "simulated_independent"), rows(done, "simulated").itertuples()
    assert agrees(twin, 0.031903)
    assert agrees(figure(done, "mean_deficit", "simulated_independent"), 1)
    assert own.lower > 2 * twin.upper
    assert "Within 10 years, with independent claims" in done.report.read_text(encoding="utf-8")


def test_the_twin_has_the_same_random_numbers(run):
    line = OVERDISPERSED | {
        "exchangeable": {
            "model": "exponential_bernoulli",
            "rates": [1, 1.000001],
            "probabilities": [0.5, 0.5],
        }
    }
    del line["severity"]
    done = run(model({"capital": 1, "premium": 1.2, "horizons": 3, "paths": 2000}, line))
    assert figure(done, "probability").value == rows(done, "simulated")["probability"].item() > 0.1


def test_waits_that_share_a_level(run):
    """Claims of 1 come at a gamma rate, so their number is negative binomial. Nine of them ruin."""
    line = {"waiting": GAMMA_LEVEL, "severity": {"family": "discrete", "values": [1], "probabilities": [1]}}
    done = run(model({"capital": 8, "premium": 0.3, "horizons": 3, "paths": 8192}, line))
    (own,) = rows(done, "simulated").itertuples()
    assert agrees(own, stats.nbinom.sf(8, 4, 3 / 6), "probability")
    assert agrees(figure(done, "probability"), stats.nbinom.sf(8, 12, 3 / 4))
    floor = figure(done, "floor")
    assert agrees(floor, RATE.sf(0.3))
    assert floor.upper - floor.lower < 1e-3


def test_a_loading_on_a_simulated_mean_carries_its_error(run):
    """The year's loss is the multiplier, and builds up evenly. A premium p < 1 fails with chance exp(-p)."""
    line = {"total": {"family": "discrete", "values": [1], "probabilities": [1]}}
    sections = {"dependence": {"multiplier": {"distribution": EXPONENTIAL}}}
    sections["treaties"] = [{"type": "stop_loss", "attachment": 1, "limit": 1}]
    done = run(model({"loading": 0.1, "horizons": 1, "paths": 65536}, line, **sections))
    premium, (own,) = figure(done, "premium"), rows(done, "simulated").itertuples()
    assert agrees(premium, 1.1 * (1 - math.exp(-1) + math.exp(-2)))
    noise = math.sqrt(0.25 / 65536)
    assert premium.upper - premium.lower > 15 * noise
    ends = np.exp([-premium.upper, -premium.lower]) + 1.96 * noise * np.array([-1, 1])
    assert [own.lower, own.upper] == pytest.approx(ends, abs=4 * noise)


def test_a_mean_with_no_bound_is_named(run):
    line = poisson_line(1, {"family": "lomax", "shape": 1.5, "scale": 1}) | {"indexed_by": "costs"}
    drivers = {"costs": {"process": "wiener", "drift": 0, "volatility": 0.1}}
    projection = {"capital": 1, "loading": 0.1, "years": 1, "paths": 100}
    done = run(
        model({"loading": 0.1, "horizons": 1, "paths": 100}, line, drivers=drivers, projection=projection)
    )
    assert mentions(done, "[ruin]", "no bound")
    assert mentions(done, "projection's premium for 'a'", "no bound")
    assert np.isfinite(rows(done, "simulated")[["lower", "upper"]]).all(axis=None)


GAMMA_WAITS = {"waiting": {"family": "gamma", "shape": 2, "scale": 0.25}}
TWO_OR_FOUR = {"family": "discrete", "values": [2, 4], "probabilities": [0.5, 0.5]}
ONE_A_YEAR = {"frequency": {"family": "fixed", "n": 1}}


@pytest.mark.parametrize(
    ("arrivals", "sections", "mean"),
    [
        ({"frequency": {"family": "negative_binomial", "mean": 2, "variance": 3}}, {}, 2),
        (GAMMA_WAITS | {"start": "renewal"}, {}, 2),
        # Claim numbers in proportion to the factor weight it by itself: E[M²] / E[M] = 10/3.
        (
            {"frequency": {"family": "poisson", "mean": 2}},
            {
                "dependence": {"multiplier": {"distribution": TWO_OR_FOUR, "frequency_power": 1}},
                "treaties": [{"type": "quota_share", "share": 0.5}],
            },
            10 / 3,
        ),
    ],
)
def test_the_floor_needs_only_the_long_run_mean(run, arrivals, sections, mean):
    line = arrivals | {"exchangeable": GAMMA_LEVEL}
    done = run(model({"premium": 3, "horizons": 1, "paths": 100}, line, **sections))
    assert measure(done, "floor") == pytest.approx([RATE.cdf(mean / 3)], abs=1e-6)


def test_waits_with_no_mean_still_have_one_at_each_level(run):
    line = {"waiting": GAMMA_LEVEL | {"shape": 0.8}, "start": "renewal", "severity": EXPONENTIAL}
    done = run(model({"premium": 0.5, "horizons": 1, "paths": 100}, line))
    assert agrees(figure(done, "floor"), stats.gamma.sf(0.5, 0.8, scale=1 / 3))


def test_the_floor_under_annual_terms_and_a_multiplier(run):
    """The year's one claim is exponential with mean M / rate, so the layer's mean has a formula."""
    sections = {"dependence": {"multiplier": {"distribution": TWO_OR_FOUR}}}
    sections["treaties"] = [{"type": "stop_loss", "attachment": 2, "limit": 3}]
    line = ONE_A_YEAR | {"exchangeable": GAMMA_LEVEL}
    floor = figure(run(model({"premium": 4, "horizons": 1, "paths": 100}, line, **sections)), "floor")

    def net(rate):
        means = np.array([2, 4]) / rate
        return np.mean(means * (1 - np.exp(-2 / means) + np.exp(-5 / means)))

    exact = RATE.cdf(optimize.brentq(lambda rate: net(rate) - 4, 0.01, 10))
    assert exact - 0.01 < floor.lower < exact < floor.upper < exact + 0.01


def test_the_floor_under_annual_terms_with_a_level_in_the_waits(run):
    """The treaty pays the year's first claim, so a rate r leaves r - 1 + exp(-r)."""
    line = {
        "waiting": GAMMA_LEVEL,
        "start": "renewal",
        "severity": TWO_OR_FOUR | {"values": [1, 2]},
        "limit": 1,
    }
    treaty = {"type": "excess_of_loss", "attachment": 0, "limit": 1, "reinstatements": 0}
    done = run(model({"premium": 1 + math.exp(-2), "horizons": 1, "paths": 100}, line, treaties=[treaty]))
    floor, exact = figure(done, "floor"), RATE.sf(2)
    assert exact - 0.01 < floor.lower < exact < floor.upper < exact + 0.01


def test_a_level_that_a_copula_passes_on_gives_no_false_floor(run):
    """The level alone costs 5 a year at most. But it ranks its line high, and then so is the other."""
    lines = {
        "a": exchangeable(5, model="exponential_bernoulli", rates=[1, 10], probabilities=[0.2, 0.8]),
        "b": {"total": {"family": "gamma", "shape": 4, "scale": 25}},
    }
    ruin = {"capital": 100, "premium": 125, "horizons": 10, "paths": 1000}
    done = run(model(ruin, lines=lines, dependence={"totals": {"model": "comonotone"}}))
    assert rows(done, "simulated")["upper"].item() > 0.2
    assert not measure(done, "floor").size
    assert mentions(done, "may have a floor", "copula on totals")


@pytest.mark.parametrize(
    ("start", "loading", "is_certain"),
    [("stationary", -0.1, True), ("renewal", -0.1, False), ("renewal", -0.4, True)],
)
def test_a_renewal_line_is_certain_to_be_ruined_only_by_its_long_run_claims(run, start, loading, is_certain):
    """One claim a year in the long run, but more in a year that starts at one."""
    line = {"waiting": {"family": "gamma", "shape": 0.5, "scale": 2}, "start": start, "severity": EXPONENTIAL}
    done = run(model({"loading": loading, "horizons": 1, "paths": 100}, line))
    assert (rows(done, "independent")["probability"].item() == 1) == is_certain
    assert mentions(done, "first year and 1 a year in the long run") == (start == "renewal")


def test_reinstatement_premiums_that_are_left_out_are_named(run):
    line = poisson_line(1, {"family": "discrete", "values": [3], "probabilities": [1]})
    treaty = {"type": "excess_of_loss", "attachment": 1, "limit": 2, "premium": 1, "reinstatement_rate": 0.5}
    assert mentions(run(model({"premium": 2}, line, treaties=[treaty])), "reinstatement", "average 0.5 a")


def test_the_uncertainty_of_a_fit_gives_a_floor(run):
    rng = np.random.default_rng(1)
    claims = monthly_claims(rng, [1] * 60, lambda month: rng.exponential(1, month.size))
    line = {"frequency": {"family": "poisson", "mean": 12}, "severity": "exponential"}
    ruin = {"capital": 20, "loading": 0.1, "severity_uncertainty": True, "replicates": 80}
    done = run(model(ruin, line, data=COLUMNS | {"trend": "none"}), claims=claims)
    # The mean of 60 exponential claims is the true one times a gamma variable.
    floor = stats.gamma.cdf(60 / 1.1, 60)
    assert measure(done, "floor", "exchangeable")[0] == pytest.approx(
        floor, abs=3 * (floor * (1 - floor) / 80) ** 0.5
    )
    assert mentions(done, "fitted severities are uncertain", "inadequate for ever")
    mean = claims["amount"].mean()
    assert rows(done, "as_fitted")["probability"].item() == pytest.approx(math.exp(-20 / 11 / mean) / 1.1)


def test_the_uncertainty_of_a_fit_gives_a_floor_under_annual_terms(run):
    """A stop loss that every year uses up is worth its limit, so the same fits are inadequate without it."""
    rng = np.random.default_rng(1)
    claims = monthly_claims(rng, [1] * 60, lambda month: rng.exponential(1, month.size))
    line = {"frequency": {"family": "fixed", "n": 12}, "severity": "exponential"}
    ruin = {"severity_uncertainty": True, "replicates": 20, "horizons": 1, "paths": 100}
    treaty, premium = {"type": "stop_loss", "attachment": 0.001, "limit": 1}, 12.5 * claims["amount"].mean()
    net, gross = (
        figure(
            run(
                model(ruin | {"premium": own}, line, data=COLUMNS | {"trend": "none"}, treaties=treaties)
                | CENTRAL,
                claims=claims,
            ),
            "floor",
        )
        for own, treaties in ((premium - 1, [treaty]), (premium, []))
    )
    assert 0 < gross.value < 1
    assert (net.value, net.lower, net.upper) == pytest.approx(
        (gross.value, gross.lower, gross.upper), abs=0.03
    )


def test_a_floor_from_few_fits_does_not_prove_a_target_impossible(run):
    """Near half the fits are inadequate. Of 20, that leaves Wilson's interval open under the floor."""
    rng = np.random.default_rng(1)
    claims = monthly_claims(rng, [1] * 60, lambda month: rng.exponential(1, month.size))
    line = {"frequency": {"family": "poisson", "mean": 12}, "severity": "exponential"}
    ruin = {"loading": 0.01, "severity_uncertainty": True, "replicates": 20, "target": 0.33}
    done = run(model(ruin, line, data=COLUMNS | {"trend": "none"}), claims=claims)
    (floor,) = (
        done.table("ruin_measures").query("measure == 'floor' and assumption == 'exchangeable'").itertuples()
    )
    assert floor.lower < 0.33 < floor.value
    assert mentions(done, "No capital", "exchangeable", "not certain")


@pytest.mark.parametrize(
    ("ruin", "line", "message"),
    [
        ({"capital": 1}, None, "either a year's `premium`"),
        ({"premium": 1, "loading": 0.1}, None, "either a year's `premium`"),
        ({"premium": 1, "capital": -1}, None, "capital"),
        ({"premium": 1, "replicates": 50}, None, "severity_uncertainty"),
        ({"premium": 2, "severity_uncertainty": True}, None, "no severity is fitted"),
        ({"loading": 0.1}, poisson_line(1, {"family": "lomax", "shape": 0.9, "scale": 1}), "no finite mean"),
    ],
)
def test_bad_keys_are_refused(run, ruin, line, message):
    with pytest.raises(InputError, match=message):
        run(model(ruin, line))
