"""The projection, and ruin within a horizon, on the full model."""

import math
import pickle
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from books import COLUMNS, EXPONENTIAL, mentions, monthly_claims, poisson_line, risk, statuses, unreported
from lossweave._chain.results import ANALYSES
from lossweave._stages.project import project
from lossweave._workers import Workers
from lossweave.data import example_files
from lossweave.errors import InputError

STATEMENT = [
    *("premium", "expenses", "reinsurance_premium", "claims", "recoveries", "reinstatement_premium"),
    "investment_income",
]


def certain(amount, claims=1):
    severity = {"family": "discrete", "values": [amount], "probabilities": [1]}
    return {"frequency": {"family": "fixed", "n": claims}, "severity": severity}


def model(lines, sections=None, /, **projection):
    defaults = {"years": 3, "paths": 4096, "capital": 100}
    return {"lines": lines, "aggregation": {"years": 20_000}, "projection": defaults | projection} | (
        sections or {}
    )


def rows(run, item, measure="mean", level=None):
    found = run.table("projection").query("item == @item and measure == @measure and year > 0")
    return found if level is None else found[found["level"] == level]


def values(run, item, measure="mean", level=None):
    return rows(run, item, measure, level)["value"].to_numpy()


def agrees(found, expected, column="value"):
    """Within twice the 95% interval, which is about four standard errors."""
    return not found.empty and bool(
        (np.abs(found[column] - expected) <= found["upper"] - found["lower"]).all()
    )


def test_a_certain_future_worked_by_hand(run):
    layer = {"type": "excess_of_loss", "attachment": 40, "limit": 20, "premium": 16}
    layer |= {"reinstatements": 1, "reinstatement_rate": 0.5}
    result = run(
        model(
            {"a": certain(50, 2) | {"deductible": 5}},
            {"treaties": [layer]},
            years=2,
            paths=64,
            premium=200,
            premium_growth=0.05,
            expense_ratio=0.2,
            fixed_expenses=10,
            expense_growth=0.1,
            inflation=0.2,
            reinsurance_growth=0.5,
            payments=[0.75, 0.25],
            dividend={"share": 0.5},
        )
    )
    # Each claim pays 45 and then 55, of which the layer takes 5 and then 15.
    expected = {
        "premium": [200, 210],
        "expenses": [-50, -53],
        "reinsurance_premium": [-16, -24],
        "claims": [-90, -110],
        "recoveries": [10, 30],
        "reinstatement_premium": [-4, -12],
        "profit": [50, 41],
        "dividends": [-25, -20.5],
        "surplus": [125, 145.5],
        "unpaid_claims": [20, 20],
        "assets": [145, 165.5],
    }
    for item, amounts in expected.items():
        assert values(result, item) == pytest.approx(amounts), item
    assert statuses(result)["surplus moves by its cash flows"] == "pass"


def test_a_loading_follows_trend_and_inflation_through_the_limit(run):
    lines = {"a": poisson_line(4) | {"limit": 1}, "b": {"total": EXPONENTIAL}}
    result = run(model(lines, loading=0.25, trend=0.1, inflation=0.2))
    volume, price = 1.1 ** np.arange(3), 1.2 ** np.arange(3)
    claims = volume * price * (4 * (1 - np.exp(-1 / price)) + 1)
    assert values(result, "premium") == pytest.approx(1.25 * claims)
    assert agrees(rows(result, "claims"), -claims)
    assert mentions(result, "'b'", "evenly")


def test_the_first_year_agrees_with_the_risk_table_under_a_copula_on_totals(run):
    lines = {"a": poisson_line(3), "b": poisson_line(5)}
    dependence = {"totals": {"model": "comonotone"}}
    result = run(model(lines, {"dependence": dependence}, years=2, paths=16384, premium=10, trend=0.1))
    assert agrees(rows(result, "surplus", "quantile", 0.01)[:1], 110 - risk(result, "VaR", 0.99).value)
    assert agrees(rows(result, "claims"), [-8, -8.8])
    assert mentions(result, "premium stays")


def test_offsetting_totals_keep_the_sampling_error_of_both_lines(run):
    lines = {name: {"total": {"family": "gamma", "shape": 20, "scale": 1}} for name in "ab"}
    dependence = {"totals": {"model": "gaussian", "matrix": -0.9}}
    claims = rows(run(model(lines, {"dependence": dependence}, paths=16384, premium=41)), "claims")
    assert agrees(claims, -40)
    errors = (claims["upper"] - claims["value"]).to_numpy() / 1.96
    # The book's variance of 4.8 comes from a covariance with an error of 0.19, which is 4% of its root.
    assert errors == pytest.approx(math.sqrt(40 / 16384), rel=4 * 0.04)


def test_a_level_is_drawn_once_for_each_path(run):
    """Given the rate, the 20 claims add up to a gamma. The rate is gamma too, so the sum is beta prime."""
    line = {"frequency": {"family": "fixed", "n": 4}}
    line["exchangeable"] = {"model": "exponential_gamma", "shape": 6, "rate": 5}
    result = run(model({"a": line}, years=5, paths=16384, capital=0, premium=0))
    last = rows(result, "surplus", "quantile").query("year == 5")
    assert agrees(last, -stats.betaprime(20, 6, scale=5).isf(last["level"]))

    # 20 Var(Y) + 20 × 19 Cov(Y, Y') = 125, against 45 with a level for each year.
    mean = rows(result, "surplus").iloc[-1]
    variance = ((mean["upper"] - mean["value"]) / 1.96) ** 2 * 16384
    kurtosis = stats.betaprime(20, 6).stats("k")
    assert variance == pytest.approx(20 * 1.5 + 380 * 0.25, rel=4 * math.sqrt((kurtosis + 2) / 16384))


def test_ruin_by_times_10_and_50(run):
    """Exp(1) claims, one a year, a premium of 1.1 and a capital of 10."""
    document = model({"a": poisson_line(1)}, years=10, paths=32768, capital=10, premium=1.1)
    result = run(
        document | {"ruin": {"premium": 1.1, "capital": [0, 10], "horizons": [0.5, 10, 50], "paths": 32768}}
    )
    found = result.table("ruin").query("assumption == 'simulated'").set_index(["capital", "horizon"])
    assert agrees(found.loc[[(10, 10), (10, 50)]], [0.031903, 0.183686], "probability")
    assert values(result, "ruin", "probability")[-1] == found.loc[(10, 10), "probability"]

    # Without capital, Takács gives the chance of no ruin as E(pt - S)+ / pt.
    n, earned = np.arange(1, 30), 0.55
    short = earned * stats.gamma.cdf(earned, n) - n * stats.gamma.cdf(earned, n + 1)
    sound = math.exp(-0.5) + stats.poisson.pmf(n, 0.5) @ short / earned
    assert agrees(found.loc[[(0, 0.5)]], 1 - sound, "probability")

    # An exponential claim has no memory, so the deficit is exponential too.
    deficits = result.table("ruin_measures").query("measure == 'mean_deficit' and horizon in (10, 50)")
    assert agrees(deficits, np.ones(4))
    assert agrees(rows(result, "deficit", "quantile", 0.5)[-1:], math.log(2))


def test_an_index_inflates_a_line_once_and_the_plain_reserve_not_at_all(run):
    drivers = {"costs": {"process": "wiener", "drift": 0.1, "volatility": 0}}
    total = {"total": certain(10)["severity"]}
    lines = {"a": total | {"indexed_by": "costs"}, "b": total}
    result = run(
        model(
            lines,
            {"drivers": drivers, "ruin": {"premium": 10, "capital": 26, "horizons": 3}},
            loading=0,
            inflation=0.2,
        )
    )
    # The index is 1 in mid-year, and this is its mean over the year.
    indexed = 10 * math.sinh(0.05) / 0.05
    claims = indexed * np.exp(0.1 * np.arange(3)) + 10 * 1.2 ** np.arange(3)
    assert values(result, "claims") == pytest.approx(-claims)
    assert np.diff(values(result, "premium")) == pytest.approx(np.diff(claims), rel=1e-3)
    time = result.table("ruin_measures").query("measure == 'mean_time'")
    assert time["value"].item() == pytest.approx(26 / indexed)


def test_premiums_expect_the_index_of_the_season_in_which_claims_fall(run):
    """The rate is 30% at first and falls towards 0, so the index rises most early in the first year."""
    drivers = {
        "costs": {"process": "mean_reverting", "mean": 0, "reversion": 1, "volatility": 0, "start": 0.3}
    }
    line = certain(1, 10) | {"indexed_by": "costs", "season": [0] * 11 + [1]}
    premium = values(run(model({"a": line}, {"drivers": drivers}, loading=0, paths=64)), "premium")
    december = np.exp(-0.3 * np.expm1(-np.arange(3) - 23 / 24))
    assert premium / premium[0] == pytest.approx(december / december[0], rel=1e-3)


def test_a_price_index_is_followed_into_the_projected_years(run):
    rng = np.random.default_rng(1)
    claims = monthly_claims(rng, rng.poisson(1, 120), lambda month: rng.exponential(1, month.size))
    years = range(2005, 2020)
    line = {"frequency": "poisson", "severity": "exponential", "trend": "none"}
    line["inflation"] = {str(year): 100 * 1.1 ** np.clip(year - 2015, 0, 2).item() for year in years}
    line["exposure"] = {str(year): 1 + (year > 2016) for year in years}
    result = run(model({"a": line}, {"data": COLUMNS}, paths=64, loading=0.1), claims=claims)
    premium = values(result, "premium")
    assert premium / premium[0] == pytest.approx(1.1 ** np.arange(3))
    assert mentions(result, "coming year's volume", "changes by 2017")


@pytest.mark.parametrize("names", ["ab", "ba"])
def test_a_stop_loss_on_two_lines_leaves_ruin_to_the_running_sum(run, names):
    """With no premium the reserve only falls, so ruin is a net annual loss over the capital."""
    lines = {name: {"total": EXPONENTIAL} if name == "a" else certain(1) for name in names}
    sections = {"treaties": [{"type": "stop_loss", "attachment": 1.5, "limit": 1, "premium": 0}]}
    result = run(model(lines, sections, years=1, capital=2, premium=1e-9, paths=16384))
    assert agrees(rows(result, "ruin", "probability"), math.exp(-2))


def test_a_total_that_some_years_lack_builds_up_evenly_too(run):
    line = {"total": EXPONENTIAL, "chance_of_loss": 0.5}
    result = run(model({"a": line}, years=1, capital=0.5, premium=1.5, paths=16384))
    assert agrees(rows(result, "ruin", "probability"), 0.5 * math.exp(-2))


@pytest.mark.parametrize("unit", [0.1, 1, 70])
def test_capital_that_exactly_meets_the_worst_year_is_never_ruined(run, unit):
    line = {"total": {"family": "exponential", "mean": 100 * unit}, "limit": 150 * unit}
    ruin = {"capital": 50 * unit, "premium": 100 * unit, "horizons": 1, "paths": 1024}
    result = run(model({"a": line}, {"ruin": ruin}, years=1, capital=50 * unit, premium=100 * unit))
    assert values(result, "ruin", "probability") == [0]
    assert result.table("ruin").query("assumption == 'simulated'")["probability"].tolist() == [0]


def test_a_treaty_priced_on_few_years_passes_its_error_to_the_surplus(run):
    """The year's loss is the multiplier, of which the treaty leaves no more than 1."""
    sections = {"dependence": {"multiplier": {"distribution": EXPONENTIAL}}, "aggregation": {"years": 1000}}
    sections["treaties"] = [{"type": "stop_loss", "attachment": 1, "loading": 0.5}]
    result = run(model({"a": {"total": certain(1)["severity"]}}, sections, premium=2, paths=16384))
    (price,) = result.table("treaties").query("measure == 'premium'").itertuples()
    cost, surplus, years = rows(result, "reinsurance_premium"), rows(result, "surplus"), np.arange(1, 4)
    assert cost[["upper", "lower"]].to_numpy() == pytest.approx(np.tile([-price.lower, -price.upper], (3, 1)))
    assert agrees(surplus, 100 + years * (1 - 0.5 / math.e))
    deviation = math.sqrt(1 - 2 / math.e - math.exp(-2))
    errors = years * (price.upper - price.value) + 1.96 * deviation * np.sqrt(years / 16384)
    assert (surplus["upper"] - surplus["value"]).to_numpy() == pytest.approx(errors, rel=0.01)
    # The worst years all keep 1, so only the price is in doubt.
    worst = rows(result, "surplus", "quantile", 0.01)
    assert worst["lower"].to_numpy() == pytest.approx(100 + years * (1 - price.upper))


def test_a_loading_on_an_index_has_the_error_of_its_simulated_means(run):
    drivers = {"costs": {"process": "wiener", "drift": 0, "volatility": 0.2}}
    lines = {"a": {"total": certain(10)["severity"], "indexed_by": "costs"}}
    result = run(model(lines, {"drivers": drivers}, loading=0.5, expense_ratio=0.1, paths=64))
    premium, expenses, mean = rows(result, "premium"), rows(result, "expenses"), risk(result, "mean")
    assert agrees(premium, 15 * np.exp(0.02 * np.arange(3)) * math.expm1(0.02) / 0.02)
    shares = (premium["upper"] / premium["value"] - 1).to_numpy()
    # The logarithm of the index's mean over year h has a variance of about 0.04 (h - 2/3).
    later = 1.96 * 0.2 * np.sqrt(np.array([0, 5 / 3, 8 / 3]) / 16384)
    assert shares == pytest.approx(mean.upper / mean.value - 1 + later, rel=0.03)
    assert expenses["lower"].to_numpy() == pytest.approx(-0.1 * premium["upper"].to_numpy())


def test_invested_assets_earn_their_weighted_returns(run):
    drivers = {"Shares": {"process": "wiener", "drift": 0.05, "volatility": 0.2}}
    rules = {"investments": {"shares": 0.6}, "investment_return": 0.02}
    result = run(model({"a": {"total": certain(10)["severity"]}}, {"drivers": drivers}, premium=10, **rules))
    monthly = 0.6 * math.exp((0.05 + 0.2**2 / 2) / 12) + 0.4 * 1.02 ** (1 / 12)
    assert agrees(rows(result, "surplus"), 100 * monthly ** (12 * np.arange(1, 4)))


def test_fitted_rates_carry_on_and_the_resolved_model_keeps_them(run, tmp_path):
    rng = np.random.default_rng(1)
    claims = monthly_claims(rng, rng.poisson(1, 120), lambda month: rng.exponential(1, month.size))
    line = {"frequency": "poisson", "severity": "exponential", "trend": 0.05, "inflation": 0.1}
    first = run(model({"a": line}, {"data": COLUMNS}, paths=256, loading=0.1), claims=claims)
    premium = values(first, "premium")
    assert premium / premium[0] == pytest.approx((1.05 * 1.1) ** np.arange(3))
    assert mentions(first, "trend of +5.0% for 'a'", "inflation of +10.0% for 'a'")
    pd.testing.assert_frame_equal(
        run(first.folder / "model.toml").table("projection"), first.table("projection")
    )


@pytest.mark.parametrize(("shape", "claims"), [(1.5, math.nan), (0.9, -math.inf)])
def test_means_that_heavy_tails_spoil_have_no_interval(run, shape, claims):
    result = run(model({"a": poisson_line(1, {"family": "lomax", "shape": shape, "scale": 1})}, premium=3))
    for item in ("claims", "profit", "surplus"):
        assert rows(result, item)["upper"].tolist() == pytest.approx([claims] * 3, nan_ok=True)
    assert np.isfinite(rows(result, "surplus", "quantile")[["lower", "upper"]]).all(axis=None)
    assert mentions(result, "projection's", "no finite")


@pytest.mark.parametrize(
    ("projection", "message"),
    [
        ({}, "no premium for 'motor'"),
        ({"premium": 1, "loading": 0.1}, "not both"),
        ({"loading": 0.1, "lines": {"moter": {"trend": 0.1}}}, "Did you mean 'motor'"),
        ({"loading": 0.1, "payments": [0.5, 0.8, 1]}, "add up to 2.3"),
        ({"loading": 0.1, "investments": {"shares": 0.5}}, "no driver's series 'shares'"),
        ({"loading": 0.1, "reinsurance_growth": 0.1}, "there are no"),
        ({"loading": 0.1, "trend": 0.1}, "in year 2: the fixed count of line 'motor' cannot grow"),
        ({"loading": 0.1, "paths": 10**8}, "Simulate at most 10,000,000"),
    ],
)
def test_refusals(run, projection, message):
    with pytest.raises(InputError, match=message):
        run(model({"motor": certain(1)}, **projection))


class Elsewhere(Workers):
    """Sends the work through a pickle, as a cluster does."""

    def map(self, function, items):
        return super().map(pickle.loads(pickle.dumps(function)), items)


def test_the_example_adds_up_and_is_the_same_on_any_workers(tmp_path, monkeypatch):
    small = tomllib.loads(example_files("dfa")["dfa.toml"])
    small["aggregation"] |= {"years": 20_000, "tolerance": 0.01}
    small["projection"] |= {"years": 3, "paths": 17_000}
    del small["ruin"]

    def project_twice(baseline):
        found = project(baseline)
        np.testing.assert_equal(project(replace(baseline, workers=Elsewhere(2))).tables, found.tables)
        return found

    monkeypatch.setitem(ANALYSES, "projection", project_twice)
    result = unreported(small, tmp_path / "run")
    means = (
        result.table("projection")
        .query("measure == 'mean'")
        .pivot(index="year", columns="item", values="value")
    )
    assert (means.loc[1:, [*STATEMENT, "dividends"]] != 0).all(axis=None)
    assert means.loc[1:, STATEMENT].sum(axis=1).tolist() == pytest.approx(values(result, "profit"))
    assert np.diff(means["surplus"]) == pytest.approx(values(result, "profit") + values(result, "dividends"))
    assert statuses(result)["surplus moves by its cash flows"] == "pass"


def test_a_deductible_meets_the_index_of_each_month(run):
    drivers = {"costs": {"process": "wiener", "drift": 0.3, "volatility": 0}}
    line = poisson_line(50) | {"indexed_by": "costs", "deductible": 5}
    premium = values(run(model({"a": line}, {"drivers": drivers}, loading=0, paths=64)), "premium")
    means = np.exp(0.3 * (np.arange(3)[:, None] + np.linspace(-0.5, 0.5, 1001)))
    paid = (means * np.exp(-5 / means)).mean(axis=1)
    assert premium / premium[0] == pytest.approx(paid / paid[0], rel=3e-3)
