"""Capital, its allocation, premiums and exceedance curves, against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from books import by_line, mentions, poisson_line, poisson_model, risk, statuses
from lossweave._evaluation import kept_years

SPREADS, MEAN = np.array([1.0, 2.0, 4.0]), 100.0
RHO = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
COVARIANCE = RHO * np.outer(SPREADS, SPREADS)
STD, Z = math.sqrt(COVARIANCE.sum()), stats.norm.ppf(0.99)
MULTIPLES = {"VaR": Z, "TVaR": stats.norm.pdf(Z) / 0.01}


def assert_covers(rows, expected):
    """Twice the 95% interval is about four standard errors."""
    assert len(rows) == np.size(expected)
    assert (
        np.abs(rows["value"] - expected) <= (rows["upper"] - rows["lower"]) + 1e-9 * np.abs(expected)
    ).all(), rows


def test_jointly_normal_lines(run):
    lines = {
        name: {"total": stats.truncnorm(-10, 10, MEAN, spread)}
        for name, spread in zip("abc", SPREADS, strict=True)
    }
    result = run(
        {
            "lines": lines,
            "dependence": {"totals": {"model": "gaussian", "parameters": {"rho": RHO}}},
            "aggregation": {"years": 400_000, "keep_years": False},
            "risk": {"levels": [0.99], "wang": [0.5], "retentions": [305]},
        }
    )
    allocation, capital = result.table("allocation"), result.table("capital")
    for (_, measure), rows in allocation.groupby(["method", "measure"]):
        assert_covers(rows, MEAN + COVARIANCE.sum(axis=1) / STD * MULTIPLES[measure])
        assert (rows["upper"] - rows["lower"]).max() < 0.3
        assert rows["value"].sum() == pytest.approx(risk(result, measure, 0.99).value, rel=1e-9)
        assert rows["capital"].to_numpy() == pytest.approx(rows["value"].to_numpy() - MEAN)
    assert allocation.groupby(["method", "measure"]).ngroups == 4

    assert_covers(capital.query("measure == 'TVaR' and line != 'total'"), SPREADS * MULTIPLES["TVaR"])
    kinds = {"model": STD, "stand_alone": 7, "diversification": 7 - STD, "variance_covariance": STD}
    for kind, spread in kinds.items():
        assert_covers(capital.query(f"measure == 'VaR' and line == 'total' and kind == '{kind}'"), spread * Z)

    premiums, z = result.table("premiums"), 5 / STD
    assert_covers(premiums.query("measure == 'wang'"), [*(MEAN + SPREADS / 2), 3 * MEAN + STD / 2])
    assert_covers(premiums.query("measure == 'stop_loss'"), STD * (stats.norm.pdf(z) - z * stats.norm.sf(z)))


@pytest.mark.parametrize("method", ["fft", "simulation"])
def test_poisson_lines_with_one_severity_share_in_proportion(run, method):
    model = poisson_model([1, 3]) | {
        "aggregation": {"method": method, "years": 200_000},
        "risk": {"correlation": 1.0},
    }
    result = run(model)
    for (_, measure, level), rows in result.table("allocation").groupby(["method", "measure", "level"]):
        assert_covers(rows, np.array([0.25, 0.75]) * risk(result, measure, level).value)
    capital = (
        result.table("capital")
        .query("line == 'total' and measure == 'VaR' and level == 0.995")
        .set_index("kind")
    )
    assert capital["value"]["variance_covariance"] == pytest.approx(capital["value"]["stand_alone"])

    for line, mean in (("a", 1), ("total", 4)):
        rows = result.table("exceedance").query(f"line == '{line}' and kind == 'largest_event'")
        assert_covers(rows, np.maximum(np.log(mean / -np.log1p(-1 / rows["return_period"].to_numpy())), 0))
    annual = (
        result.table("exceedance").query("line == 'total' and kind == 'annual'").set_index("return_period")
    )
    assert annual["value"][200] == risk(result, "VaR", 0.995).value

    worst, totals = result.table("worst_years"), by_line(result, "gross")
    assert worst["loss"].tolist() == [totals.loc[row.year, row.line] for row in worst.itertuples()]
    ranked = totals.sum(axis=1).sort_values(ascending=False).index
    assert worst.query("return_period == 200")["year"].tolist() == [ranked[999]] * 2


@pytest.mark.parametrize("method", ["fft", "simulation"])
def test_distortions_and_stop_loss_of_an_exponential_total(run, method):
    # A geometric sum of unit exponentials is 0, or else exponential with mean 4.
    line = poisson_line(1) | {"frequency": {"family": "geometric", "mean": 3}}
    settings = {"retentions": [0, 10], "proportional_hazard": [0.6]}
    result = run(
        {"lines": {"a": line}, "aggregation": {"method": method, "years": 200_000}, "risk": settings}
    )
    rows = result.table("premiums").query("line == 'total'")
    assert_covers(rows, [3, 3 * math.exp(-2.5), 0.75**0.6 * 4 / 0.6])
    assert ((rows["upper"] - rows["lower"]) < (0.002 if method == "fft" else 0.06) * rows["value"]).all()


def test_a_distortion_of_a_power_tail_is_finite_only_while_it_has_a_mean(run):
    model = {
        "lines": {"a": {"total": {"family": "lomax", "shape": 2, "scale": 1}}},
        "risk": {"proportional_hazard": [0.5, 0.55]},
    }
    rows = run(model).table("premiums").query("line == 'a'")
    assert rows["value"].tolist() == pytest.approx([math.inf, 1 / (2 * 0.55 - 1)], rel=1e-4)


def test_net_intervals_hold_where_the_kept_tail_has_no_variance(run):
    heavy = {"total": {"family": "lomax", "shape": 1.5, "scale": 1}}
    model = {
        "lines": {"a": heavy, "b": heavy},
        "dependence": {"totals": {"model": "comonotone"}},
        "treaties": [{"type": "quota_share", "share": 0.4, "lines": ["a"]}],
        "aggregation": {"years": 100_000, "keep_years": False},
    }
    result, var = run(model), 0.005 ** (-1 / 1.5) - 1
    net = result.table("risk").query("basis == 'net' and line == 'total' and level == 0.995")
    assert_covers(net, [1.6 * var, 1.6 * (var + (1 + var) / 0.5)])
    assert (net["upper"] - net["lower"] < 0.2 * net["value"]).all()


def test_years_that_spill_to_disk_give_the_same_tables(run, monkeypatch):
    model = poisson_model([1, 2, 3], 50_000, matrix=0.3) | {
        "treaties": [{"type": "stop_loss", "attachment": 9}]
    }
    in_memory = run(model)
    monkeypatch.setattr(kept_years, "_BYTES_IN_MEMORY", 2**21)
    spilt = run(model)
    assert spilt.manifest["tables"] == in_memory.manifest["tables"]
    means = (
        spilt.table("risk").query("measure == 'mean'").pivot(index="line", columns="basis", values="value")
    )
    pd.testing.assert_series_equal(means["ceded"] + means["net"], means["gross"], check_names=False)
    pd.testing.assert_series_equal(means.drop("total").sum(), means.loc["total"], check_names=False)


FACTOR = {"multiplier": {"distribution": {"family": "gamma", "shape": 20, "scale": 0.05}}}
LEVEL = {"model": "exponential_gamma", "shape": 8, "rate": 7}


def test_a_small_net_mean_takes_no_noise_from_a_wild_ceded_one_or_from_another_line(run):
    wild = poisson_line(3, {"family": "lognormal", "mu": 0, "sigma": 3})
    model = {
        "lines": {"wild": wild, "small": poisson_line(0.1)},
        "dependence": FACTOR,
        "treaties": [
            {"type": "excess_of_loss", "lines": ["wild"], "attachment": 2},
            {"type": "quota_share", "lines": ["small"], "share": 0.3},
        ],
        "aggregation": {"years": 50_000, "keep_years": False},
    }
    result, factors = run(model), stats.gamma(20, scale=0.05).ppf((np.arange(1000) + 0.5) / 1000)
    z = np.log(2 / factors) / 3
    kept = 3 * np.mean(factors * math.exp(4.5) * stats.norm.cdf(z - 3) + 2 * stats.norm.sf(z))
    rows = result.table("risk").query("basis == 'net' and measure == 'mean'")
    assert_covers(rows, [kept, 0.07, kept + 0.07])
    assert (rows["upper"] - rows["lower"]).max() < 0.1
    recoveries = result.table("treaties").query("measure == 'expected_recovery'")["value"]
    assert recoveries.sum() == pytest.approx(risk(result, "mean", basis="ceded").value)


def test_years_that_a_stop_loss_holds_to_one_amount_count_alike(run):
    lines = {
        name: {"total": {"family": "gamma", "shape": shape, "scale": 1}}
        for name, shape in (("a", 2), ("b", 6))
    }
    model = {
        "lines": lines,
        "treaties": [{"type": "stop_loss", "attachment": 11.3}],
        "aggregation": {"method": "simulation", "years": 100_000, "keep_years": False},
    }
    # Independent gammas share their sum by a beta law, whatever that sum is.
    rows = run(model).table("allocation").query("basis == 'net' and method == 'euler' and line == 'a'")
    assert_covers(rows, [11.3 / 4] * 4)


def test_a_wholly_ceded_line_has_no_net_capital(run):
    result = run(poisson_model([1, 2]) | {"treaties": [{"type": "quota_share", "share": 1, "lines": ["a"]}]})
    assert risk(result, "VaR", 0.995, basis="net").value == risk(result, "VaR", 0.995, "b").value


def test_a_line_that_stays_in_place_meets_good_and_bad_years_alike(run):
    rare = {"frequency": {"family": "poisson", "mean": 0.3}, "exchangeable": LEVEL}
    model = {
        "lines": {"a": poisson_line(10), "b": rare},
        "dependence": {"totals": {"model": "gaussian", "parameters": {"rho": 0.7}}},
        "aggregation": {"years": 4000, "draw_claims": True},
        "risk": {"levels": [0.9995]},
    }
    result = run(model)
    assert by_line(result, "gross")["a"].mean() == pytest.approx(10, abs=4 * math.sqrt(20 / 4000))
    assert statuses(result)["reordering"] == "warn"


def test_a_simulated_mean_without_bounds_is_warned_of(run):
    line = poisson_line(3, {"family": "lomax", "shape": 1.2, "scale": 1}) | {"indexed_by": "prices"}
    drivers = {"prices": {"process": "wiener", "drift": 0.02, "volatility": 0.01}}
    result = run({"lines": {"a": line}, "drivers": drivers, "aggregation": {"years": 20_000}})
    assert math.isnan(risk(result, "TVaR", 0.995).upper)
    assert statuses(result)["simulated means"] == "warn"


def test_ratios_and_percents_in_place_of_amounts_are_warned_of(run):
    treaties = [
        {"name": "ratios", "type": "stop_loss", "attachment": 1.1, "limit": 0.3, "premium": 0.01},
        {"name": "remote", "type": "excess_of_loss", "attachment": 1e6, "loading": 20},
    ]
    result = run(poisson_model([50], 2000) | {"treaties": treaties}, overrides=["lines.A.limit=1e7"])
    for words in ("'ratios' is used up", "'ratios' costs under", "'remote' is never", "2,000% of the mean"):
        assert mentions(result, words)
