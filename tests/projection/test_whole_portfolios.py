"""Ruin and the projection with components, nested groups, gains, clustered claims and a new kind of risk."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from books import COLUMNS, EXPONENTIAL, mentions, monthly_claims, poisson_line, risk, statuses
from lossweave._portfolio import AnnualRisk
from lossweave.errors import InputError

YEARS = np.arange(3)
QUICK = {"aggregation": {"years": 4000, "keep_years": False, "tolerance": 0.01}}
GAMMA_LEVEL = {"model": "exponential_gamma", "shape": 4, "rate": 3}
LEVELLED = {"frequency": {"family": "poisson", "mean": 2}, "exchangeable": GAMMA_LEVEL}


@dataclass(frozen=True, eq=False, kw_only=True)
class Uniform(AnnualRisk):
    low: float
    high: float

    def losses(self, rng, size):
        return rng.uniform(self.low, self.high, size)


def model(lines, *groups, **sections):
    return QUICK | {"lines": lines, "dependence": {"groups": list(groups)}} | sections


def plan(**keys):
    return {"years": 3, "paths": 4096, "capital": 100} | keys


def normal(mean, std):
    return {"total": {"family": "normal", "mean": mean, "std": std}}


def clustered(rate, sizes, **keys):
    events = {"family": "poisson", "mean": rate}
    return {"event_frequency": events, "claims_per_event": sizes, "severity": EXPONENTIAL} | keys


def hit(names):
    return {name: {"severity": EXPONENTIAL} for name in names}


def storms(name, members, rate, copula="comonotone"):
    frequency = {"family": "poisson", "mean": rate}
    return {"name": name, "on": "events", "members": members, "model": copula, "frequency": frequency}


def shocks(name, members, rate):
    parameters = {"shocks": [{"lines": members, "rate": rate}]}
    return {
        "name": name,
        "on": "counts",
        "members": members,
        "model": "common_shock",
        "parameters": parameters,
    }


def totals(members, copula, **keys):
    return {"name": "company", "on": "totals", "members": members, "model": copula} | keys


def projected(run, item, measure="mean"):
    return run.table("projection").query("item == @item and measure == @measure and year > 0")


def amounts(run, item):
    return projected(run, item)["value"].to_numpy()


def ruin(run, assumption):
    return run.table("ruin").query("assumption == @assumption").rename(columns={"probability": "value"})


def measured(run, name):
    return run.table("ruin_measures").query("measure == @name")


def agrees(found, expected):
    """Within twice the 95% interval, which is about four standard errors."""
    return not found.empty and (np.abs(found["value"] - expected) <= found["upper"] - found["lower"]).all()


def layer_mean(mean, attachment, limit=math.inf):
    """Of an exponential amount."""
    return mean * np.exp(-attachment / mean) * -np.expm1(-limit / mean)


def test_storms_counts_and_totals_with_treaties_have_the_means_of_their_parts(run):
    lines = {
        "home": {"components": {"attritional": normal(10, 1), "cat": {"severity": EXPONENTIAL}}},
        "motor": {"components": {"large": poisson_line(3), "cat": {"severity": EXPONENTIAL}}},
        "liability": poisson_line(2),
    }
    groups = (
        storms("storms", ["home/cat", "motor/cat"], 1),
        {"name": "casualty", "on": "counts", "members": ["motor/large", "liability"]}
        | {"model": "gaussian", "parameters": {"rho": 0.5}},
        totals(["storms", "casualty", "home/attritional"], "gaussian", parameters={"rho": 0.4}),
    )
    cat = {"type": "excess_of_loss", "per": "event", "lines": ["home/cat", "motor/cat"], "premium": 1}
    treaties = [
        cat | {"attachment": 2, "limit": 4, "reinstatement_rate": 1},
        {"type": "excess_of_loss", "lines": ["motor/large"], "attachment": 1, "premium": 2},
    ]
    projection = plan(loading=0.25, inflation=0.1, lines={"motor/large": {"trend": 0.2}}, paths=16384)
    section = {"loading": 0.1, "horizons": 2, "paths": 1024}
    done = run(model(lines, *groups, treaties=treaties, projection=projection, ruin=section))

    price, volume = 1.1**YEARS, 1.2**YEARS
    gross, of_storms = price * (14 + 3 * volume), layer_mean(2 * price, 2, 4)
    ceded = of_storms + 3 * volume * layer_mean(price, 1)
    assert amounts(done, "premium") == pytest.approx(1.25 * gross)
    assert amounts(done, "reinsurance_premium") == pytest.approx(-price * (1 + 2 * volume))
    assert agrees(projected(done, "claims"), -gross)
    assert agrees(projected(done, "recoveries"), ceded)
    assert agrees(projected(done, "reinstatement_premium"), -price * of_storms / 4)
    profit = 0.25 * gross + ceded - price * (1 + 2 * volume + of_storms / 4)
    assert agrees(projected(done, "surplus"), 100 + profit.cumsum())

    assert measured(done, "expected_claims")["value"].item() == risk(done, "mean", basis="net").value
    assert agrees(measured(done, "expected_claims"), gross[0] - ceded[0])
    assert mentions(
        done, "infinite horizon", "annual counts in group 'casualty'", "totals in group 'company'"
    )
    assert {status for check, status in statuses(done).items() if "cash flows" in check} == {"pass"}
    pd.testing.assert_frame_equal(
        run(done.folder / "model.toml").table("projection"), done.table("projection")
    )


def test_nested_groups_whose_net_claims_are_classical_have_the_published_ruin(run):
    """The treaties leave unit exponential events, one a year in all, and nothing of the class they meet."""
    lines = hit("ab") | {"e": poisson_line(1)}
    lines |= {"c": poisson_line(0.6), "d": poisson_line(2)}
    groups = (storms("storms", ["a", "b"], 0.4), shocks("shocks", ["c", "d"], 0.5))
    treaties = [
        {"type": "quota_share", "lines": ["a", "b"], "share": 0.5, "premium": 0},
        {"type": "excess_of_loss", "lines": ["d", "e"], "attachment": 0, "premium": 0},
    ]
    sections = {
        "treaties": treaties,
        "ruin": {"capital": 10, "premium": 1.1, "horizons": 10, "paths": 16384},
        "projection": plan(years=10, capital=10, premium=1.1, paths=16384),
    }
    done = run(model(lines, *groups, totals(["storms", "e"], "comonotone"), **sections))
    assert agrees(ruin(done, "simulated"), 0.031903)
    assert agrees(projected(done, "ruin", "probability")[-1:], 0.031903)


def test_a_copula_between_classes_reaches_ruin(run):
    """With no premium, ruin is an annual loss over the capital. Comonotone quantiles add up."""

    def quantile(rate, phases, scale):
        n = np.arange(1, 60)
        chances = stats.poisson.pmf(n, rate)
        return optimize.brentq(lambda x: chances @ stats.gamma.sf(x, phases * n, scale=scale) - 0.05, 0, 100)

    lines = hit("ab") | dict.fromkeys("cd", poisson_line(2))
    groups = (storms("storms", ["a", "b"], 1), shocks("shocks", ["c", "d"], 2))
    section = {
        "capital": quantile(1, 1, 2) + quantile(2, 2, 1),
        "premium": 1e-9,
        "horizons": 1,
        "paths": 16384,
    }
    done = run(model(lines, *groups, totals(["storms", "shocks"], "comonotone"), ruin=section))
    assert agrees(ruin(done, "simulated"), 0.05)


def test_offsetting_classes_keep_the_sampling_error_of_each_class(run):
    """Each class has a variance of 20 × E(2X)² = 160, which is twice that of its lines apart."""
    lines = hit("abcd")
    groups = (storms("wind", ["a", "b"], 20), storms("flood", ["c", "d"], 20))
    joined = totals(["wind", "flood"], "gaussian", parameters={"rho": -0.9})
    sections = {"projection": plan(years=1, premium=90, paths=16384), "aggregation": {"years": 16384}}
    claims = projected(run(model(lines, *groups, joined, **sections)), "claims")
    assert agrees(claims, -80)
    # Three standard deviations enter, each with an error of about 0.6%.
    error = (claims["upper"] - claims["value"]).item() / 1.96
    assert error == pytest.approx(math.sqrt(320 / 16384), rel=4 * 0.011)


def test_several_groups_of_events_pool_for_ever(run):
    """Every event costs an exponential amount with a mean of 2, and one comes in a year."""
    lines = hit("abcd")
    lines = {"e": poisson_line(0.2, EXPONENTIAL | {"mean": 2})} | lines
    groups = (storms("wind", ["c", "a"], 0.5), storms("flood", ["d", "b"], 0.3))
    found = ruin(run(model(lines, *groups, ruin={"capital": 6, "premium": 2.5})), "independent")
    assert agrees(found, 0.8 * math.exp(-0.6))
    assert (found["upper"] - found["lower"]).item() < 0.002


def test_a_normal_total_ruins_as_a_random_walk_does(run):
    """Its path is straight within a year, so only the years' ends matter."""
    treaty = {"type": "quota_share", "share": 0.5, "premium": 0}
    section = {"capital": 1, "premium": 1, "horizons": [1, 2], "paths": 16384}
    done = run(model({"a": normal(1, 4)}, treaties=[treaty], ruin=section))
    walk = stats.multivariate_normal([-0.5, -1], [[4, 4], [4, 8]])
    assert agrees(ruin(done, "simulated"), [stats.norm.sf(1, -0.5, 2), 1 - walk.cdf([1, 1])])


def test_a_gain_can_make_a_premium_adequate(run):
    lines = {"a": poisson_line(2), "b": normal(-1, 1)}
    for premium, certain in ((1.1, []), (0.9, [1])):
        done = run(model(lines, ruin={"premium": premium, "horizons": 1, "paths": 100}))
        assert ruin(done, "independent")["value"].tolist() == certain
    with pytest.raises(InputError, match="no mean above 0"):
        run(model({"b": lines["b"]}, ruin={"loading": 0.1}))


def test_a_line_that_expects_a_gain_has_no_premium_unless_one_is_given(run):
    lines = {"a": {"components": {"claims": poisson_line(4), "salvage": normal(-1, 1)}}, "b": normal(-2, 1)}
    loaded = run(model(lines, projection=plan(loading=0.5, lines={"a/claims": {"trend": 0.1}})))
    assert amounts(loaded, "premium") == pytest.approx(1.5 * (4 * 1.1**YEARS - 1))
    assert agrees(projected(loaded, "claims"), 3 - 4 * 1.1**YEARS)
    assert mentions(loaded, "no premium for 'b'", "gain")
    shared = run(model(lines, projection=plan(premium=6, lines={"b": {"expense_ratio": 0.5}})))
    assert amounts(shared, "expenses").tolist() == [0] * 3
    given = run(model(lines, projection=plan(loading=0.5, lines={"b": {"premium": 1}})))
    assert amounts(given, "premium") == pytest.approx([5.5] * 3)


def test_gains_offset_losses_under_a_stop_loss(run):
    treaty = {"type": "stop_loss", "attachment": 2, "premium": 1}
    lines = {"a": normal(3, 3), "b": normal(-1, 4)}
    done = run(model(lines, treaties=[treaty], projection=plan(premium=5, payments=[0.5, 0.5])))
    assert agrees(projected(done, "recoveries"), 5 * stats.norm.pdf(0))
    assert statuses(done)["surplus moves by its cash flows"] == "pass"


def test_a_component_overrides_its_line_and_the_line_the_book(run):
    def total(amount):
        return {"total": {"family": "discrete", "values": [amount], "probabilities": [1]}}

    lines = {"a": {"components": {"small": total(10), "large": total(4)}}, "b": total(1)}
    own = {"a": {"inflation": 0.2, "expense_ratio": 0.1}, "A/Large": {"inflation": 0.5, "payments": [0, 1]}}
    done = run(model(lines, projection=plan(loading=0, inflation=0.1, lines=own, paths=64)))
    of_a = 10 * 1.2**YEARS + 4 * 1.5**YEARS
    assert amounts(done, "claims") == pytest.approx(-of_a - 1.1**YEARS)
    assert amounts(done, "expenses") == pytest.approx(-0.1 * of_a)
    assert amounts(done, "unpaid_claims") == pytest.approx(4 * 1.5**YEARS)
    with pytest.raises(InputError, match=r"'a/large' is a component.*Move `loading` to the table of 'a'"):
        run(model(lines, projection=plan(loading=0, lines={"a/large": {"loading": 0.1}})))


def test_an_indexed_component_takes_no_inflation_from_its_line(run):
    """Its claims fall in December, whatever the other components' seasons and groups."""
    drivers = {
        "costs": {"process": "mean_reverting", "mean": 0, "reversion": 1, "volatility": 0, "start": 0.3}
    }
    indexed = {"severity": EXPONENTIAL, "indexed_by": "costs", "season": [0] * 11 + [1]}
    lines = {"z": poisson_line(1), "a": {"components": {"small": poisson_line(1), "large": indexed}}}
    treaty = {"type": "quota_share", "lines": ["a/large"], "share": 0.5, "premium": 1}
    projection = plan(loading=0, paths=64, lines={"a": {"inflation": 0.5}})
    sections = {"drivers": drivers, "treaties": [treaty], "projection": projection}
    done = run(model(lines, storms("storms", ["a/large"], 5, "independence"), **sections))
    december = np.exp(-0.3 * np.expm1(-YEARS - 23 / 24))
    assert amounts(done, "reinsurance_premium") == pytest.approx(-december / december[0], rel=1e-3)


def test_both_sides_of_a_large_loss_threshold_carry_their_lines_rates_on(run):
    rng = np.random.default_rng(1)
    claims = monthly_claims(rng, rng.poisson(5, 120), lambda month: rng.exponential(1, month.size))
    line = {"trend": 0.05, "inflation": 0.1, "large_loss": 3}
    done = run(model({"a": line}, data=COLUMNS, projection=plan(loading=0.1, paths=64)), claims=claims)
    premium = amounts(done, "premium")
    assert premium / premium[0] == pytest.approx((1.05 * 1.1) ** YEARS)


def test_a_treaty_that_is_not_bought_costs_nothing(run):
    treaties = [{"type": "quota_share", "share": 0, "premium": 9}, {"type": "quota_share", "share": 0.5}]
    done = run(model({"a": poisson_line(2)}, treaties=treaties, projection=plan(loading=0, paths=64)))
    assert amounts(done, "reinsurance_premium") == pytest.approx([-1] * 3)
    assert mentions(done, "buys 'treaty 2' for no more")


def test_events_of_independent_claims_pool_exactly(run):
    """An event costs one unit phase or three, which a phase-type law gives in closed form."""
    section = {"capital": [0, 6], "premium": 2, "horizons": 3, "paths": 4096}
    done = run(model({"a": clustered(1, {"1": 0.7, "3": 0.3})}, ruin=section))
    generator = (np.eye(3, k=1) - np.eye(3)).tolist()
    event = {"family": "phase_type", "initial": [0.3, 0, 0.7], "generator": generator}
    summed = run(model({"a": poisson_line(1, event)}, ruin=section | {"paths": 65536}))
    exact = ruin(summed, "independent")
    assert set(exact["method"]) == {"closed_form"}
    assert ruin(done, "independent")["value"].tolist() == pytest.approx(exact["value"].tolist(), abs=1e-6)
    for name in ("adjustment_coefficient", "reserve_std"):
        assert measured(done, name)["value"].item() == pytest.approx(measured(summed, name)["value"].item())
    assert agrees(ruin(done, "simulated"), ruin(summed, "simulated")["value"].to_numpy())
    assert set(statuses(done).values()) == {"pass"}


def test_correlated_claims_in_an_event_have_finite_horizons_only(run):
    line = clustered(1, {"2": 1}, correlation_in_event=0.5)
    done = run(model({"a": line}, ruin={"loading": 0.2, "paths": 100}))
    assert done.table("ruin")["horizon"].tolist() == [1, 5, 10]
    assert measured(done, "premium")["value"].item() == pytest.approx(2.4)
    assert mentions(done, "infinite horizon", "several claims", "summed_by_event")


def test_a_trend_brings_more_events_of_the_same_size(run):
    """Two unit exponential claims exceed 3 by 5 exp(-3) on average."""
    treaty = {"type": "excess_of_loss", "per": "event", "attachment": 3, "premium": 1}
    done = run(model({"a": clustered(2, {"2": 1})}, treaties=[treaty], projection=plan(loading=0, trend=0.5)))
    events = 2 * 1.5**YEARS
    assert amounts(done, "premium") == pytest.approx(2 * events)
    assert agrees(projected(done, "claims"), -2 * events)
    assert agrees(projected(done, "recoveries"), events * 5 * math.exp(-3))


def test_a_new_kind_of_risk_is_projected(run):
    projection = plan(capital=1, trend=0.1, inflation=0.2, lines={"new": {"loading": 0}}, paths=16384)
    section = {"capital": 1, "premium": 2, "horizons": 1, "paths": 16384}
    done = run(model({"new": Uniform(low=-1, high=5)}, projection=projection, ruin=section))
    assert agrees(projected(done, "claims"), -2 * 1.32**YEARS)
    assert agrees(projected(done, "premium"), 2 * 1.32**YEARS)
    assert agrees(projected(done, "ruin", "probability")[:1], 1 / 3)
    assert agrees(ruin(done, "simulated"), 1 / 3)


@pytest.mark.parametrize("other", [normal(-1, 1), Uniform(low=-1.5, high=-0.5)])
def test_the_floor_allows_for_risks_that_are_not_compound(run, other):
    """They gain 1 a year. The group on totals does not reach the level, and so leaves the floor as it is."""
    lines = {"a": LEVELLED, "b": other, "c": poisson_line(1)}
    section = {"premium": 3, "horizons": 1, "paths": 100}
    done = run(model(lines, totals(["b", "c"], "comonotone"), ruin=section))
    (floor,), exact = measured(done, "floor").itertuples(), stats.gamma.cdf(2 / 3, 4, scale=1 / 3)
    assert exact - 0.015 < floor.lower < exact < floor.upper < exact + 0.015
