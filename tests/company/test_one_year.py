"""The fall in own funds over one year, against closed forms."""

import math

import numpy as np
import pytest
from company.models import YEARS, Z, gaussian, holds, line, normal, of, rates, reserve, solvency
from scipy import integrate, stats

import lossweave
from books import mentions, poisson_line, risk, statuses
from lossweave import GateError, InputError

RHO = np.array([[1, 0.3, 0.5, 0.1], [0.3, 1, 0.2, 0.0], [0.5, 0.2, 1, 0.25], [0.1, 0.0, 0.25, 1]])
NORMAL = {
    "lines": {"a": line(70, 10, expense_ratio=0.15, commission=0.05), "b": line(30, 12, 50)},
    "reserves": {"a": reserve(200, 0.05)},
    "assets": {"shares": {"value": 100, "return": normal(0.05, 0.15)}},
    "company": {"own_funds": 90, "fixed_expenses": 4, "cost_of_capital": 0.1, "target_ratio": 1.2},
    "dependence": {"groups": [gaussian("all", ["a", "b", "reserves/a", "assets/shares"], RHO.tolist())]},
    "aggregation": {"years": 300_000},
}
MEANS, STDS = np.array([-10, -20, 0, -5]), np.array([10, 12, 10, 15])
COVARIANCES = (RHO * np.outer(STDS, STDS)).sum(axis=1)
STD, MEAN = math.sqrt(COVARIANCES.sum()), MEANS.sum() + 4


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    return lossweave.run(NORMAL, out=tmp_path_factory.mktemp("normal") / "run")


def test_jointly_normal_risks_have_their_closed_form_scr(joint):
    scr = MEAN + Z * STD
    assert holds(solvency(joint, "scr"), scr)
    assert solvency(joint, "scr").upper - solvency(joint, "scr").lower < 0.04 * scr
    assert holds(solvency(joint, "ratio"), 90 / scr)
    assert holds(of(joint, "mean"), MEAN)
    assert holds(of(joint, "TVaR"), MEAN + STD * stats.norm.pdf(Z) / 0.005)
    assert holds(solvency(joint, "below_target"), stats.norm.sf(90 - 1.2 * scr, MEAN, STD))
    assert holds(solvency(joint, "insolvency"), stats.norm.sf(90, MEAN, STD))
    assert set(statuses(joint).values()) == {"pass"}


def test_their_allocation_is_by_covariance_and_adds_up(joint):
    parts = [("premium", "a"), ("premium", "b"), ("reserve", "a"), ("market", "assets/shares")]
    for part, mean, std, covariance in zip(parts, MEANS, STDS, COVARIANCES, strict=True):
        assert holds(of(joint, "allocated_VaR", *part), mean + Z * covariance / STD)
        assert holds(of(joint, "VaR", *part), mean + Z * std)
    rows = joint.table("company").query("measure == 'allocated_VaR' and level == 0.995")
    for wanted in (
        "category != 'total' and line == 'total'",
        "category == 'total' and line != 'total'",
        "category != 'total' and line != 'total'",
    ):
        assert rows.query(wanted)["value"].sum() == pytest.approx(solvency(joint, "scr").value)


def test_a_line_has_its_ratios_and_its_return_on_capital(joint):
    capital = Z * (COVARIANCES[0] + COVARIANCES[2]) / STD
    assert of(joint, "loss_ratio", line="a").value == pytest.approx(0.7)
    assert of(joint, "combined_ratio", line="a").value == pytest.approx(0.9)
    assert of(joint, "combined_ratio").value == pytest.approx(124 / 150)
    assert holds(of(joint, "return_on_capital", line="a"), 10 / capital)
    assert holds(of(joint, "economic_profit", line="a"), 10 - 0.1 * capital)


def test_the_tables_by_line_stay_the_coming_years_claims(joint):
    assert set(joint.table("risk")["line"]) == {"a", "b", "total"}
    assert holds(risk(joint, "VaR", 0.995), 100 + Z * math.sqrt(100 + 144 + 2 * 0.3 * 120))
    assert joint.table("balance_sheet").groupby("side")["value"].sum().tolist() == [290, 290]


def test_the_years_near_the_scr_add_up_to_about_it(joint):
    years = joint.table("company_years").groupby("year")["loss"].sum()
    assert years.to_numpy() == pytest.approx(solvency(joint, "scr").value, rel=0.01)


def test_the_stored_model_gives_the_same_tables(joint):
    verification = lossweave.verify(joint)
    assert verification
    assert verification.tables.set_index("table").loc[["company", "solvency"], "status"].eq("identical").all()


def test_premium_tells_a_profitable_insurer_from_a_losing_one(run):
    scrs = [
        solvency(run({"lines": {"a": line(premium=own)}, "company": {"own_funds": 99}}), "scr")
        for own in (80, 23)
    ]
    assert [own.value for own in scrs] == pytest.approx([-10 + 10 * Z, 47 + 10 * Z], rel=1e-6)


def test_a_company_that_always_gains_has_no_scr(run):
    result = run(
        {"lines": {"a": line(premium=200)}, "company": {"own_funds": 10}, "gates": {"ratio_below": 1.5}}
    )
    assert solvency(result, "ratio").value == math.inf
    assert "has no SCR" in result.report.read_text(encoding="utf-8")


def test_a_gate_watches_the_ratio(run):
    with pytest.raises(GateError, match=r"solvency ratio is 116\.5%"):
        run({"lines": {"a": line(premium=70)}, "company": {"own_funds": 30}, "gates": {"ratio_below": 1.5}})


def test_all_of_a_treatys_flows_count(run):
    quota = {"type": "quota_share", "share": 0.4, "premium": 40, "commission": 0.25}
    result = run(
        {"lines": {"a": line()}, "treaties": [quota], "company": {"own_funds": 50}, "aggregation": YEARS}
    )
    assert holds(solvency(result, "scr"), 0.6 * (70 + 10 * Z) - 100 + 30)
    assert of(result, "combined_ratio", line="a").value == pytest.approx(0.72, abs=1e-3)


@pytest.mark.parametrize(("relief", "saved"), [(0, 0), (2, 2), (100, 0.25 * (10 * Z - 10))])
def test_tax_is_on_profits_and_a_loss_saves_at_most_the_relief(run, relief, saved):
    company = {"own_funds": 50, "tax_rate": 0.25, "tax_relief": relief}
    result = run({"lines": {"a": line(premium=80)}, "company": company, "aggregation": YEARS})
    assert holds(solvency(result, "scr"), 10 * Z - 10 - saved)
    tax = stats.norm(10, 10).expect(lambda profit: max(0.25 * profit, -relief))
    assert holds(of(result, "mean", "tax"), tax)


def test_discounting_saves_on_new_claims_and_unwinds_on_old_ones(run):
    model = {
        "lines": {"a": line(payments=[0.5, 0.3, 0.2])},
        "reserves": {"a": reserve(payments=[0.25, 0.75])},
        "company": {"own_funds": 50, "discount": 0.04},
        "aggregation": YEARS,
    }
    result, new, old = run(model), 0.5 + 0.3 / 1.04**0.5 + 0.2 / 1.04**1.5, 0.25 + 0.75 / 1.04**0.5
    unwinding = 200 * (old - 0.25 / 1.04**0.5 - 0.75 / 1.04**1.5)
    assert holds(of(result, "mean", "premium"), 70 * new - 100)
    assert holds(of(result, "mean", "market"), unwinding)
    assert holds(solvency(result, "scr"), 70 * new - 100 + unwinding + Z * math.hypot(10 * new, 10 * old))
    assert mentions(result, "no interest risk")


def with_bonds(bonds, reserves=True):
    return {
        "lines": {"a": line()},
        "reserves": {"a": {"best_estimate": 1000 * reserves, "cv": 0, "payments": [0.2, 0.3, 0.1, 0.4]}},
        "assets": {"bonds": bonds},
        "drivers": {"rates": rates()},
        "company": {"own_funds": 50, "discount": {"rates": {"1": 0.02, "5": 0.04}}, "interest": "rates"},
        "aggregation": YEARS,
    }


def test_matched_bonds_and_liabilities_have_no_interest_risk(run):
    result = run(with_bonds({"cash_flows": [200, 300, 100, 400]}))
    assert of(result, "std", "market", "liabilities").value > 5
    assert abs(of(result, "VaR", "market").value) < 1e-9
    assert of(result, "std", "market").value < 1e-9


def test_a_bond_moves_as_in_hull_and_whites_model(run):
    result = run(with_bonds({"value": 100, "duration": 5}, reserves=False))
    shock, loading = 0.01 * math.sqrt(-math.expm1(-0.4) / 0.4), -math.expm1(-0.8) / 0.2
    assert holds(of(result, "VaR", "market"), 100 - 102 * math.exp(-Z * shock * loading))


def test_a_bond_under_its_risk_free_value_earns_the_spread(run):
    model = {"lines": {"a": line()}, "assets": {"b": {"value": 100 / 1.05**3, "cash_flows": {"3": 100}}}}
    result = run(model | {"company": {"own_funds": 100, "discount": 0.02}})
    assert of(result, "mean", "market", "assets/b").value == pytest.approx(-5 / 1.05**3)


@pytest.mark.parametrize(
    ("keys", "worst"),
    [
        ({"return": 0.03}, 0.03),
        (
            {"return": {"family": "lognormal", "mean": 0.06, "std": 0.2}},
            stats.lognorm(math.log1p((0.2 / 1.06) ** 2) ** 0.5, scale=1.06 / math.hypot(1, 0.2 / 1.06)).ppf(
                0.005
            )
            - 1,
        ),
        ({"return": {"family": "discrete", "values": [-0.3, 0.1], "probabilities": [0.1, 0.9]}}, -0.3),
        ({"driver": "shares"}, math.expm1(0.05 - 0.2 * Z)),
    ],
)
def test_an_assets_loss_is_its_negated_return(run, keys, worst):
    model = {"lines": {"a": line()}, "assets": {"e": {"value": 100, **keys}}, "aggregation": YEARS}
    result = run(model | {"drivers": {"shares": {"process": "wiener", "drift": 0.05, "volatility": 0.2}}})
    assert holds(of(result, "VaR", "market"), -100 * worst)


def test_an_inflation_driver_revalues_all_payments_to_come(run):
    model = {
        "reserves": {"a": {"best_estimate": 100, "cv": 0, "payments": [0, 0, 0, 1], "indexed_by": "prices"}},
        "drivers": {"prices": rates(0.02, 0.5)},
        "aggregation": YEARS,
    }
    # A shock at time t raises the log index at 3.5 by this much.
    variance = integrate.quad(lambda t: (0.02 * -math.expm1(-0.5 * (3.5 - t)) / 0.5) ** 2, 0, 1)[0]
    assert holds(of(run(model), "VaR"), 100 * math.expm1(Z * math.sqrt(variance)))


def with_reinsurer(**keys):
    return {
        "lines": {"a": line(100, 20)},
        "treaties": [{"type": "quota_share", "share": 0.5, "premium": 50, "reinsurer": "Alpha"}],
        "reinsurers": {
            "alpha": {"default_probability": 0.05, "recovery_rate": 0.3, "recoverables": 40, **keys}
        },
        "aggregation": {"years": 200_000},
    }


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_a_default_costs_a_part_of_all_that_is_owed(run, correlation):
    row = of(run(with_reinsurer(correlation=correlation)), "mean", "credit")
    more = correlation * stats.norm.pdf(stats.norm.isf(0.05)) / 0.05  # The claims' mean score, given default.
    assert holds(row, 0.05 * 0.7 * (40 + 0.5 * (100 + 20 * more)))
    assert row.upper - row.lower < 0.06 * row.value


def test_operational_losses_and_catastrophes_have_their_own_categories(run):
    claims = poisson_line(2, {"family": "exponential", "mean": 5})
    model = {
        "lines": {"a": {"premium": 50, "components": {"small": {"total": normal(20, 2)}, "cat": claims}}}
    }
    result = run(model | {"company": {"own_funds": 99, "operational": claims}, "aggregation": YEARS})
    means = [of(result, "mean", own).value for own in ("premium", "catastrophe", "operational")]
    assert means == pytest.approx([-30, 10, 10])


def test_a_multiplier_acts_on_the_claims_alone(run):
    factor = {"distribution": {"family": "discrete", "values": [1.0, 3.0], "probabilities": [0.5, 0.5]}}
    model = {
        "lines": {"a": poisson_line(3)},
        "assets": NORMAL["assets"],
        "dependence": {"multiplier": factor},
    }
    result = run(model | {"aggregation": YEARS})
    assert holds(of(result, "VaR", "market"), -5 + 15 * Z)
    assert holds(of(result, "mean", "market"), -5)


def test_a_loss_ratio_is_a_share_of_the_premium(run):
    result = run(
        {"lines": {"a": {"premium": 200, "total": {"family": "lognormal", "loss_ratio": 0.6, "cv": 0.1}}}}
    )
    assert (risk(result, "mean").value, risk(result, "std").value) == pytest.approx((120, 12))


def test_the_standard_formula_takes_its_volumes_from_the_model(run):
    model = {
        "lines": {"a": line(premium=100, segment=1)},
        "reserves": {"a": reserve()},
        "assets": {"shares": NORMAL["assets"]["shares"]},
        "treaties": [{"type": "stop_loss", "attachment": 90, "premium": 10}],
        "company": {"own_funds": 150, "standard_formula": {}},
        "aggregation": YEARS,
    }
    result, (a, b) = run(model), (0.08 * 90, 0.09 * 200)
    underwriting = 3 * math.sqrt(a * a + a * b + b * b)
    scr = math.sqrt(underwriting**2 + 39**2 + 2 * 0.25 * underwriting * 39) + 0.03 * 200
    found = [
        solvency(result, own, "standard_formula").value
        for own in ("premium_reserve", "equity", "scr", "ratio")
    ]
    assert found == pytest.approx([underwriting, 39, scr, 150 / scr])
    assert any("no filing" in own for own in result.notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"assets": {"e": {"value": 1, "return": normal(5, 18)}}}, "Write 5% as 0.05"),
        ({"assets": {"e": {"return": 0.02}}}, "give its `value`"),
        ({"assets": {"e": {"value": 1, "driver": "x"}}}, "assets.e.driver: there is no driver"),
        ({"assets": {"e": {"value": 100, "cash_flows": [0.5, 0.5]}}}, "no spread makes"),
        (
            {
                "assets": {"e": {"value": 1}},
                "dependence": {"groups": [gaussian("g", ["a", "assets/e"], 0.2)]},
            },
            "random `return`",
        ),
        ({"company": {"own_funds": 1, "interest": "r"}, "drivers": {"r": rates(start=None)}}, "its `start`"),
        ({"company": {"own_funds": 1, "discount": 3}}, "company.discount"),
        ({"company": {"own_funds": 1, "risk_margin": 1}}, "there are none"),
        (
            {"company": {"own_funds": 1, "standard_formula": {}}},
            "lines.a: the standard formula needs its `segment`",
        ),
        ({"treaties": [{"type": "quota_share", "share": 0.5, "reinsurer": "x"}]}, r"treaties\[1\].reinsurer"),
        ({"gates": {"ratio_below": 1.0}}, r"Add \[company\]"),
        ({"company": {"own_funds": 9}, "projection": {"capital": 8}}, "differs from `own_funds`"),
        (
            {"company": {"own_funds": 9}, "projection": {"expense_ratio": 0.1}},
            "`expense_ratio` of 'a' differs",
        ),
        ({"company": {"own_funds": 9}, "projection": {"investment_return": 0.1}}, "returns come from"),
        ({"lines": {"a": {"total": {"family": "gamma", "loss_ratio": 0.6, "cv": 0.1}}}}, "line's `premium`"),
        (
            {"lines": {"a": {"premium": 1, "total": {"family": "gamma", "loss_ratio": 60, "cv": 0.1}}}},
            "60% as 0.6",
        ),
    ],
)
def test_a_mistake_is_refused_with_its_place_and_cure(run, changes, message):
    with pytest.raises(InputError, match=message):
        run({"lines": {"a": line()}, "aggregation": {"years": 2000}} | changes)
