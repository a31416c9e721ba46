"""The company over several years, and under stresses."""

import math

import numpy as np
import pytest
from company.models import (
    YEARS,
    Z,
    gaussian,
    holds,
    line,
    normal,
    of,
    projected,
    rates,
    reserve,
    solvency,
    stressed,
)

import lossweave
from books import poisson_line, statuses
from lossweave._projection.management import Cycle

PATHS = {"paths": 32_768, "years": 4}
SURE = {"total": {"family": "discrete", "values": [70.0], "probabilities": [1.0]}, "premium": 100}
EVERYTHING = {
    "lines": {
        "a": line(expense_ratio=0.2, payments=[0.5, 0.3, 0.2], indexed_by="prices"),
        "b": poisson_line(4, {"family": "lognormal", "mean": 5, "cv": 2}) | {"premium": 30},
    },
    "reserves": {
        "a": reserve(payments=[0.5, 0.3, 0.2], booked=205, indexed_by="prices"),
        "old": reserve(50, 0.3),
    },
    "assets": {"bonds": {"value": 200, "duration": 4}, "shares": {"value": 50, "return": normal(0.05, 0.2)}},
    "drivers": {"economy": rates(series=["rates", "prices"], correlation=0.5)},
    "treaties": [
        {
            "type": "excess_of_loss",
            "lines": ["b"],
            "attachment": 8,
            "limit": 20,
            "reinstatements": 1,
            "reinstatement_rate": 1.0,
            "loading": 0.3,
            "reinsurer": "alpha",
        },
        {"type": "stop_loss", "lines": ["a"], "attachment": 85, "premium": 1},
        {
            "type": "stop_loss",
            "lines": ["reserves/old"],
            "attachment": 10,
            "premium": 3,
            "reinsurer": "alpha",
        },
    ],
    "reinsurers": {"alpha": {"default_probability": 0.03, "recoverables": 20, "correlation": 0.4}},
    "company": {
        "own_funds": 120,
        "fixed_expenses": 2,
        "discount": 0.03,
        "interest": "rates",
        "risk_margin": 10,
        "tax_rate": 0.2,
        "tax_relief": 3,
        "operational": poisson_line(0.5),
    },
    "dependence": {"groups": [gaussian("all", ["total", "reserves/a", "assets/shares"], 0.3)]},
    "aggregation": YEARS,
    "projection": PATHS
    | {
        "cycle": {"std": 0.05},
        "rules": {"dividend_above": 2, "raise_below": 1, "raise_to": 1.2, "derisk_below": 1.3},
    },
}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return lossweave.run(EVERYTHING, out=tmp_path_factory.mktemp("whole") / "run")


def test_in_every_path_the_balance_sheet_moves_by_its_flows(whole):
    assert statuses(whole)["surplus moves by its cash flows"] == "pass"
    means = whole.table("projection").query("measure == 'mean'").pivot_table("value", "year", "item")
    assert (means["assets"] - means["unpaid_claims"]).tolist() == pytest.approx(means["surplus"].tolist())
    moves = (means["profit"] + means["dividends"] + means["capital_raised"])[1:]
    assert means["surplus"].diff()[1:].tolist() == pytest.approx(moves.tolist())


def test_the_first_year_agrees_with_the_one_year_result(whole):
    assert statuses(whole)["first year of the projection"] == "pass"
    assert holds(projected(whole, "profit", 1), -of(whole, "mean").value)
    assert holds(projected(whole, "reinsurer_default", 1), -of(whole, "mean", "credit").value)


def test_the_rules_keep_the_ratio_within_their_bounds(whole):
    lowest, highest = (projected(whole, "solvency_ratio", 3, "quantile", own).value for own in (0.01, 0.99))
    assert lowest >= 1
    assert highest == pytest.approx(2)
    assert solvency(whole, "ratio", year=3).lower < solvency(whole, "ratio", year=3).value


def test_it_is_verified_and_reported(whole):
    assert lossweave.verify(whole)
    page = whole.report.read_text(encoding="utf-8")
    assert all(
        own in page for own in ("The solvency ratio is", "Capital by risk", "Later SCRs are approximated")
    )


def test_reserves_run_off_with_the_variance_that_each_year_has(run):
    keys = {"payments": [0.5, 0.3, 0.2], "emergence": [0.25, 0.5, 0.25], "booked": 210}
    result = run({"reserves": {"a": reserve(**keys)}, "projection": PATHS | {"capital": 100}})
    for year, (unpaid, variance) in enumerate([(100, 100), (40, 300), (0, 400), (0, 400)], 1):
        assert holds(projected(result, "unpaid_claims", year), unpaid)
        assert holds(projected(result, "surplus", year, "quantile", 0.005), 110 - Z * math.sqrt(variance))
    assert projected(result, "assets", 0).value == 310


def test_a_stop_loss_on_reserves_sees_all_their_development(run):
    model = {"reserves": {"a": reserve(payments=[0.5, 0.5], emergence=[0.5, 0.5])}, "aggregation": YEARS}
    cover = {"type": "stop_loss", "lines": ["reserves/a"], "attachment": 12, "premium": 2}
    result = run(model | {"treaties": [cover], "projection": PATHS | {"capital": 100}})
    assert of(result, "VaR").value == pytest.approx(14)
    assert projected(result, "surplus", 4, "quantile", 0.05).value == pytest.approx(86)


def test_a_steady_company_keeps_its_scr(run):
    """Each year's unpaid claims replace the reserves that it pays."""
    model = {"lines": {"a": line(80, 10, 85, payments=[0.5, 0.5])}, "reserves": {"a": reserve(40, 0.2)}}
    result = run(model | {"company": {"own_funds": 100}, "aggregation": YEARS, "projection": PATHS})
    assert solvency(result, "scr", year=3).value == pytest.approx(Z * math.hypot(10, 8) - 5, rel=0.005)


def test_losses_carried_forward_save_later_tax(run):
    model = {"lines": {"a": SURE}, "reserves": {"a": {"best_estimate": 100, "cv": 0, "booked": 50}}}
    result = run(model | {"company": {"own_funds": 100, "tax_rate": 0.3}, "projection": PATHS})
    assert [projected(result, "tax", year).value for year in (1, 2, 3)] == pytest.approx([0, -3, -9])


def test_holdings_keep_their_share_of_the_assets(run):
    model = {"lines": {"a": SURE}, "assets": {"deposit": {"value": 50, "return": 0.1}}}
    result = run(model | {"company": {"own_funds": 100}, "projection": PATHS})
    assert projected(result, "investment_income", 2).value == pytest.approx(0.1 * 135 / 2)


def test_the_cycle_has_its_period_and_its_spread():
    cycle, rng = Cycle(0.1, 6, 0.8), np.random.default_rng(1)
    state = cycle.opening(100_000)
    for _ in range(40):
        state = cycle.stepped(state, rng.standard_normal(100_000))
    assert state[0].std() == pytest.approx(0.1, abs=4 * 0.1 / math.sqrt(2e5))
    assert cycle.factor(state, 40).mean() == pytest.approx(1, abs=4 * 0.1 / math.sqrt(1e5))
    swings = [state := cycle.stepped(state, 0.0) for _ in range(4)]
    assert swings[3][0] == pytest.approx(-(0.8**3) * swings[0][0])


def test_a_hard_market_softens_and_takes_the_expenses_with_it(run):
    cycle = {"std": 0, "start": 0.1, "damping": 0}
    result = run(
        {"lines": {"a": SURE | {"expense_ratio": 0.2}}, "projection": PATHS | {"capital": 9, "cycle": cycle}}
    )
    found = [projected(result, item, year).value for year in (1, 2) for item in ("premium", "expenses")]
    assert found == pytest.approx([100, -20, 100 / 1.1, -20 / 1.1])


STRESSED = {
    "lines": {"a": line(premium=80)},
    "reserves": {"a": reserve(payments=[0.0, 1.0])},
    "assets": {"bonds": {"value": 100, "duration": 3}},
    "company": {"own_funds": 60},
    "aggregation": YEARS,
}


def test_a_stress_of_reserves_shows_its_whole_cost(run):
    stresses = {
        "up": {"reserves.a.scale": 1.1},
        "rates": {"lines.a.premium": 75},
        "funds": {"company.own_funds": 50},
    }
    result, scr = run(STRESSED | {"sensitivity": {"stresses": stresses}}), Z * math.hypot(10, 11) - 10
    assert stressed(result, "up", "own_funds").value == pytest.approx(40)
    assert holds(stressed(result, "up", "scr"), scr)
    assert holds(stressed(result, "up", "ratio"), 40 / scr)
    assert holds(stressed(result, "rates", "mean"), -5)
    assert stressed(result, "funds", "immediate_loss").value == 10
    assert lossweave.verify(result)


def test_a_stress_of_the_curve_revalues_bonds_and_liabilities(run):
    model = STRESSED | {"company": {"own_funds": 60, "discount": 0.02}}
    result = run(model | {"sensitivity": {"stresses": {"up": {"company.discount": 0.04}}}})
    gain = 200 * (1.02**-1.5 - 1.04**-1.5) - 100 * (1 - (1.02 / 1.04) ** 3)
    assert stressed(result, "up", "own_funds").value == pytest.approx(60 + gain)


def test_a_stress_can_change_the_plan(run):
    model = {"lines": {"a": SURE}, "company": {"own_funds": 60}, "projection": {"years": 2, "paths": 1024}}
    result = run(model | {"sensitivity": {"stresses": {"cut": {"projection.premium_growth": -0.1}}}})
    assert [stressed(result, own, "final_own_funds").value for own in ("base", "cut")] == pytest.approx(
        [120, 110]
    )


def test_a_reverse_stress_finds_the_value_that_reaches_the_ratio(run):
    reverse = {"cut": {"key": "lines.a.premium", "between": [30, 80], "ratio": 1.2}}
    reverse["never"] = {"key": "lines.a.premium", "between": [79, 80]}
    result = run(STRESSED | {"sensitivity": {"reverse": reverse}})
    assert holds(stressed(result, "cut", "solution"), 70 + Z * math.hypot(10, 10) - 50)
    assert any("does not reach 100%" in own for own in result.warnings)


def test_compare_walks_the_scr_through_the_balance_sheet(run):
    before = {key: own for key, own in STRESSED.items() if key != "assets"}
    after = before | {"lines": {"a": line(premium=85)}, "reserves": {"a": reserve(300)}}
    after["assets"] = {"shares": {"value": 100, "return": normal(0, 0.1)}}
    walk = lossweave.compare(run(before), run(after)).walk.query("basis == 'company'")
    steps = [
        -5,
        Z * (math.hypot(10, 15) - math.hypot(10, 10)),
        Z * (math.hypot(10, 15, 10) - math.hypot(10, 15)),
    ]
    assert walk["label"].tolist()[1:-1] == [
        "Premiums, expenses and payment patterns",
        "Reserve 'a' changed",
        "Asset 'shares' added",
    ]
    assert walk["change"].tolist()[1:-1] == pytest.approx(steps, rel=1e-3)
    assert set(walk["measure"]) == {"SCR"}


def later_scr(result, year):
    return solvency(result, "scr", year=year).value


PLAN = {"projection": {"years": 3, "paths": 4096}, "aggregation": YEARS}


def test_a_margin_in_the_reserves_is_released_once(run):
    model = PLAN | {"lines": {"a": line(premium=80, payments=[0.2] * 5)}, "company": {"own_funds": 100}}
    plain, prudent = (
        run(model | {"reserves": {"a": reserve(140, 0.15, payments=[0.4, 0.3, 0.2, 0.1], booked=own)}})
        for own in (140, 170)
    )
    assert later_scr(prudent, 3) == pytest.approx(later_scr(plain, 3), rel=0.01)


def test_a_later_scr_keeps_no_credit_for_a_risk_that_has_gone(run):
    model = PLAN | {"lines": {"a": line(premium=80)}, "company": {"own_funds": 100, "tax_rate": 0.2}}
    result = run(model | {"reserves": {"a": reserve(200, 0.1, payments=[0.5, 0.5])}})
    # The 99.5% point of 100,000 normal years has a standard error of 0.0154 sigma.
    assert later_scr(result, 3) == pytest.approx(Z * 10 - 10, abs=4 * 0.154)
    assert later_scr(result, 1) == pytest.approx(Z * math.hypot(10, 10) - 10, abs=4 * 0.0154 * 22)


def test_selling_the_equities_lowers_the_scr(run):
    model = PLAN | {"lines": {"a": line(premium=80)}, "company": {"own_funds": 100}}
    model["assets"] = {"equities": {"value": 100, "return": normal(0.05, 0.2)}}
    result = run(model | {"projection": PLAN["projection"] | {"rules": {"derisk_below": 9.0}}})
    assert later_scr(result, 1) == pytest.approx(Z * 10 - 10, abs=4 * 0.154)


def test_bills_are_rolled_over(run):
    model = {"lines": {"a": SURE}, "company": {"own_funds": 100, "discount": 0.04}}
    result = run(model | {"assets": {"bills": {"value": 100, "duration": 0.25}}})
    assert of(result, "mean", "market", "assets/bills").value == pytest.approx(-4)
