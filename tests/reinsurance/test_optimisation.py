"""Programmes compared on the same gross years."""

import json
import math
import tomllib

import pytest
from company.models import Z, line, normal, rates, reserve, solvency
from scipy import integrate, optimize, stats

import lossweave
from lossweave.reports import write_report

LINES = {
    "property": {
        "frequency": {"family": "poisson", "mean": 10},
        "severity": {"family": "lognormal", "mu": 0, "sigma": 1.3},
    },
    "motor": {
        "frequency": {"family": "poisson", "mean": 20},
        "severity": {"family": "gamma", "mean": 1, "cv": 1},
    },
}
RISK = {"name": "risk", "type": "excess_of_loss", "attachment": 10, "limit": 30, "loading": 0.4}
RISK |= {"reinstatements": 2, "reinstatement_rate": 1}
STOP = {"name": "agg", "type": "stop_loss", "attachment": 60, "limit": 40, "loading": 1.0}
VARY = {"treaties.risk.attachment": [5, 10], "treaties.agg.share": [0, 1]}
YEARS = {"years": 163_840}
BOOK = {"lines": LINES, "treaties": [RISK, STOP], "aggregation": YEARS}
NORMAL = {"lines": {"a": {"total": normal(100, 10)}}, "aggregation": YEARS}


def programmes(result):
    return result.table("programmes").set_index("programme", drop=False)


def best(result):
    (row,) = programmes(result).query("best").itertuples()
    return row


def overrides(row):
    return [f"{key}={value}" for key, value in json.loads(row.settings).items()]


def agree(value, error, other):
    """Each error is that of a 95% interval, so this is four standard errors."""
    return abs(value - other.value) <= 2 * math.hypot(error, (other.upper - other.lower) / 2) + 1e-9


def stop_loss_premium(retention):
    return 10 * (stats.norm.pdf(z := (retention - 100) / 10) - z * stats.norm.sf(z))


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    model = BOOK | {"optimisation": {"vary": VARY}}
    return lossweave.run(model, out=tmp_path_factory.mktemp("grid") / "run", cache=False)


def test_the_rows_of_a_grid_equal_separate_runs(grid, run):
    table = programmes(grid)
    assert len(table) == 4
    for row in table.itertuples():
        alone = run(BOOK, overrides=[*overrides(row), "aggregation.seed=5"])
        rows = alone.table("capital").query("line == 'total' and kind == 'model' and measure == 'VaR'")
        (capital,) = rows.query("basis == 'net_cost' and level == 0.995").itertuples()
        assert agree(row.capital, row.upper - row.capital, capital)
        means = alone.table("treaties").query("measure == 'expected_recovery'").set_index("treaty")["value"]
        cost = 0.4 * means["risk"] + means.get("agg", 0.0)
        assert row.cost == pytest.approx(cost, abs=2 * math.sqrt(2) * row.cost_error)


def test_the_current_programme_is_its_own_point_of_the_grid(grid):
    (row,) = programmes(grid).query("current").itertuples()
    assert json.loads(row.settings) == {"treaties.risk.attachment": 10, "treaties.agg.share": 1}


def test_the_best_has_the_least_total_cost_and_is_efficient(grid):
    table, row = programmes(grid), best(grid)
    assert row.total_cost == pytest.approx(min(table["cost"] + 0.1 * table["capital"]))
    assert row.efficient
    for own in table.itertuples():
        assert own.efficient == table.query("cost < @own.cost and capital < @own.capital").empty


def test_the_winner_is_evaluated_again_on_other_years(grid):
    row = best(grid)
    assert 0 < abs(row.fresh_capital - row.capital) < 2 * math.sqrt(2) * (row.upper - row.capital)


def test_the_winner_is_written_as_treaties(grid, run):
    treaties = tomllib.loads((grid.folder / "best_programme.toml").read_text())["treaties"]
    again = run(BOOK | {"treaties": treaties, "optimisation": {"programmes": {"none": []}}})
    assert programmes(again).loc["current", "capital"] == pytest.approx(best(grid).capital)


def test_it_is_verified_and_reported(grid):
    assert lossweave.verify(grid)
    assert "Efficient frontier" in write_report(grid).read_text(encoding="utf-8")


def test_the_threads_change_nothing(grid, run):
    other = run(BOOK | {"optimisation": {"vary": VARY}}, workers=1)
    assert other.table("programmes").equals(grid.table("programmes"))


def test_a_stop_loss_is_best_where_arrow_says(run):
    """At one loading and one cost, it leaves the least risk by any convex measure."""
    count, claim, loading = 10, stats.lognorm(1.0), {"loading": 0.3}
    budget = count * integrate.quad(claim.sf, 4, math.inf)[0]
    model = {"lines": {"a": LINES["property"] | {"severity": {"family": "lognormal", "mu": 0, "sigma": 1}}}}
    others = {
        "per claim": [{"type": "excess_of_loss", "attachment": 4} | loading],
        "quota": [{"type": "quota_share", "share": budget / (count * claim.mean())} | loading],
    }
    section = {"vary": {"treaties.stop.attachment": {"between": [5, 60]}}, "programmes": others}
    section |= {"minimise": "capital", "measure": "TVaR", "limits": {"cost": 0.3 * budget * 1.03}}
    stop = {"name": "stop", "type": "stop_loss", "attachment": 50} | loading
    result = run(model | {"treaties": [stop], "optimisation": section, "aggregation": YEARS})
    table, row = programmes(result), best(result)
    assert table.loc[list(others), "feasible"].all()
    assert row.programme.startswith("option")
    assert row.cost == pytest.approx(0.3 * budget * 1.03, rel=0.02)
    assert (table.loc[list(others), "behind"] > table.loc[list(others), "behind_error"]).all()


def test_a_search_finds_the_retention_of_least_total_cost(run):
    """The total cost is θ π(d) + r (d − μ + π(d)), which is least where P(S > d) = r / (θ + r)."""
    stop = {"name": "stop", "type": "stop_loss", "attachment": 120, "loading": 0.9}
    section = {"vary": {"treaties": {"stop": {"attachment": {"between": [90, 125]}}}}}
    result = run(NORMAL | {"treaties": [stop], "optimisation": section})
    retention, row = 100 + 10 * stats.norm.isf(0.1), best(result)
    assert json.loads(row.settings)["treaties.stop.attachment"] == pytest.approx(retention, abs=0.4)
    assert row.cost == pytest.approx(0.9 * stop_loss_premium(retention), abs=0.04 + 2 * row.cost_error)
    assert programmes(result)["within_noise"].sum() > 1
    assert not programmes(result).loc["current", "within_noise"]


@pytest.mark.parametrize(
    ("limits", "kept"),
    [({"capital": Z * 10 / 2}, 0.5), ({"loss_1_in_10": 104}, 3 / (10 * stats.norm.ppf(0.9) - 1))],
)
def test_the_cheapest_quota_share_within_a_limit(run, limits, kept):
    quota = {"name": "quota", "type": "quota_share", "share": 0.1, "loading": 0.01}
    section = {"vary": {"treaties.quota.share": {"between": [0, 1]}}, "minimise": "cost", "limits": limits}
    row = best(run(NORMAL | {"treaties": [quota], "optimisation": section}))
    share = json.loads(row.settings)["treaties.quota.share"]
    assert share == pytest.approx(1 - kept, abs=0.015)
    assert row.cost == pytest.approx(share)


def test_a_solvency_ratio_sets_the_share(run):
    quota = {"name": "quota", "type": "quota_share", "share": 0.1, "loading": 0.1}
    section = {"vary": {"treaties.quota.share": {"between": [0, 1]}}, "minimise": "cost"}
    model = {"lines": {"a": line(premium=80)}, "company": {"own_funds": 12}, "treaties": [quota]}
    row = best(
        run(model | {"optimisation": section | {"limits": {"solvency_ratio": 1.5}}, "aggregation": YEARS})
    )
    share = optimize.brentq(lambda own: (1 - own) * Z * 10 - 10 + 7 * own - 8, 0, 1)
    assert json.loads(row.settings)["treaties.quota.share"] == pytest.approx(share, abs=0.02)
    assert row.solvency_ratio == pytest.approx(1.5, abs=0.01)


COMPANY = {
    "lines": {name: own | {"premium": 30, "payments": [0.2, 0.3, 0.5]} for name, own in LINES.items()},
    "reserves": {"motor": reserve(100, payments=[0.5, 0.5])},
    "assets": {"bonds": {"value": 150, "duration": 4}},
    "drivers": {"r": rates()},
    "reinsurers": {"re": {"default_probability": 0.05, "recoverables": 5, "correlation": 0.5}},
    "company": {"own_funds": 60, "discount": 0.08, "interest": "r", "risk_margin": 10},
    "treaties": [
        RISK | {"reinsurer": "re"},
        STOP,
        {"name": "adc", "type": "stop_loss", "lines": ["reserves/motor"], "attachment": 2, "premium": 2},
    ],
    "aggregation": YEARS,
}


@pytest.mark.parametrize("tax", [{}, {"tax_rate": 0.3, "tax_relief": 5}])
def test_a_company_has_the_scr_of_a_separate_run(run, tax):
    model = COMPANY | {"company": COMPANY["company"] | tax}
    table = programmes(
        run(model | {"optimisation": {"vary": {"treaties.adc.share": [0, 1], "treaties.agg.share": [0, 1]}}})
    )
    for row in table.itertuples():
        alone = run(model, overrides=overrides(row))
        # The years are the same, so only the prices' errors are left.
        assert row.capital == pytest.approx(solvency(alone, "scr").value, rel=0.005)
    without = table["settings"].map(lambda own: list(json.loads(own).values()) == [0, 1])
    gap = table.loc["current", "cost"] - table.loc[without, "cost"].item()
    assert gap == pytest.approx(2 - 5 * (stats.norm.pdf(0.4) - 0.4 * stats.norm.sf(0.4)), abs=0.03)


def test_an_unlimited_layer_on_a_heavy_tail_has_its_whole_cost(run):
    claims = {"frequency": {"family": "poisson", "mean": 2}}
    claims["severity"] = {"family": "pareto", "shape": 1.2, "minimum": 1}
    layer = {"name": "top", "type": "excess_of_loss", "attachment": 10, "loading": 0.5}
    model = {"lines": {"a": claims}, "treaties": [layer], "aggregation": YEARS}
    row = programmes(run(model | {"optimisation": {"programmes": {"none": []}}})).loc["current"]
    assert row.cost == pytest.approx(0.5 * 2 * 10**-0.2 / 0.2, abs=2 * row.cost_error)
    assert row.cost_error < 0.01 * row.cost


def test_keys_move_together_and_overlapping_layers_are_left_out(run):
    top = {"name": "top", "type": "excess_of_loss", "attachment": 40, "loading": 1.0, "same_subject": True}
    terms = [{"attachment": 5, "limit": 35}, {"attachment": 20, "limit": 20}, {"attachment": 20}]
    result = run(BOOK | {"treaties": [RISK, top], "optimisation": {"vary": {"treaties.risk": terms}}})
    found = [json.loads(own)["treaties.risk"] for own in programmes(result)["settings"]]
    assert found == [{"attachment": 10, "limit": 30}, *terms[:2]]
    assert any("1 of 3 settings make no programme" in own for own in result.warnings)


@pytest.mark.parametrize(
    ("treaty", "section", "said"),
    [
        ({"premium": 1.0}, {}, "stays the same while its `attachment` varies"),
        ({}, {}, "cover looks free"),
        ({"loading": 1.0}, {"limits": {"capital": 1}}, "No programme meets the limits"),
    ],
)
def test_what_makes_a_choice_empty_is_said(run, treaty, section, said):
    stop = {"name": "stop", "type": "stop_loss", "attachment": 120} | treaty
    section = section | {"vary": {"treaties.stop.attachment": [110, 115]}}
    assert any(said in own for own in run(NORMAL | {"treaties": [stop], "optimisation": section}).warnings)


@pytest.mark.parametrize(
    ("section", "said"),
    [
        ({}, "give `vary`, `programmes` or both"),
        ({"vary": {"treaties.rsik.limit": [1]}}, "there is no treaty 'rsik'"),
        ({"vary": {"treaties.risk.limt": [1]}}, "limt"),
        ({"vary": {"treaties.risk": [1]}}, "name a key of the treaty"),
        ({"vary": {"lines.motor.limit": [1]}}, "only treaties are varied"),
        ({"vary": {"treaties.risk.limit": 1}}, "a list of values"),
        ({"vary": {"treaties.risk.share": {"between": [0, 50]}}}, "Write 30% as 0.3"),
        ({"vary": {"treaties.risk.limit": {"between": [5, 1]}}}, "lower value first"),
        ({"vary": VARY, "limits": {"solvency_ratio": 1.5}}, "needs a solvency ratio"),
        ({"vary": {"treaties.risk.reinstatements": {"between": [1, 3]}}}, "Give a list"),
        ({"vary": {"treaties.risk.limit": [1], "treaties.Risk": [{"limit": 2}]}}, "another key varies"),
        ({"programmes": {"Current": []}}, "the model's own"),
        ({"programmes": {"quote": [STOP | {"lines": ["marine"]}]}}, "optimisation.programmes.quote"),
        ({"vary": {"treaties.My layer.limit": [1]}}, "Quote a name"),
    ],
)
def test_a_mistake_names_its_place(run, section, said):
    with pytest.raises(lossweave.InputError, match=said):
        run(BOOK | {"optimisation": section})


def test_it_stands_beside_a_stress_that_removes_the_treaties_and_is_compared(grid, run):
    stress = {"treaties": [], "lines.motor.frequency.mean": 22}
    other = run(
        BOOK | {"optimisation": {"vary": VARY}, "sensitivity": {"stresses": {"bare": stress}, "copulas": []}}
    )
    assert other.table("programmes").equals(grid.table("programmes"))
    assert not lossweave.compare(run(BOOK | {"treaties": [STOP]}), grid).walk.empty


def test_a_stress_shows_what_the_treaties_cost(run):
    stop = {"name": "stop", "type": "stop_loss", "attachment": 110, "loading": 0.4}
    stresses = {"dear": {"treaties.stop.loading": 5}, "bare": {"treaties": []}}
    result = run(NORMAL | {"treaties": [stop], "sensitivity": {"stresses": stresses}})
    for name, loading in {"base": 0.4, "dear": 5, "bare": 0}.items():
        row = result.table("sensitivity").set_index("scenario").loc[name].iloc[0]
        error = 2 * row["reinsurance_cost_error"] + 1e-6
        assert row["reinsurance_cost"] == pytest.approx(loading * stop_loss_premium(110), abs=error)


def test_every_kind_of_price_and_clause_costs_what_it_does_in_a_run(run):
    layer = {"type": "excess_of_loss", "attachment": 20, "limit": 60}
    quota = {"type": "quota_share", "share": 0.4, "premium": 22}
    prices = {"std_loading": 0.3, "wang": 0.4, "proportional_hazard": 0.7, "cost_of_capital": 0.1}
    others = {key: [layer | {key: own}] for key, own in prices.items()}
    others["sliding"] = [quota | {"sliding_scale": {"loss_ratios": [0.5, 0.9], "commissions": [0.3, 0.1]}}]
    others["swing"] = [layer | {"premium": 2, "swing": {"minimum": 0.5, "maximum": 4}, "franchise": 25}]
    table = programmes(run(BOOK | {"optimisation": {"programmes": others}}))
    for name, treaties in others.items():
        alone, row = run(BOOK | {"treaties": treaties}, overrides=["aggregation.seed=5"]), table.loc[name]
        (cost,) = alone.table("treaties").query("measure == 'cost'").itertuples()
        assert agree(row.cost, row.cost_error, cost), name
        rows = alone.table("capital").query(
            "line == 'total' and kind == 'model' and measure == 'VaR' and level == 0.995"
        )
        assert agree(row.capital, row.upper - row.capital, list(rows.itertuples())[-1]), name


def pareto(shape):
    severity = {"family": "pareto", "shape": shape, "minimum": 1}
    return {"lines": {"a": {"frequency": {"family": "poisson", "mean": 3}, "severity": severity}}}


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("shape", [1.5, 2.2])
def test_tvar_counts_the_tail_beyond_the_simulated_years(run, shape, seed):
    layer = {"type": "excess_of_loss", "attachment": 50, "limit": 100_000, "loading": 0.3}
    section = {"measure": "TVaR", "programmes": {"none": []}}
    model = pareto(shape) | {"treaties": [layer], "aggregation": YEARS | {"seed": seed}}
    result = run(model | {"optimisation": section})
    risk = result.table("risk").query("line == 'total' and (measure == 'mean' or level == 0.995)")
    assert set(risk.query("measure == 'TVaR' and basis != 'ceded'")["method"]) == {"fft"}
    exact = risk.set_index(["basis", "measure"])["value"]
    for name, basis in (("current", "net"), ("none", "gross")):
        row, truth = programmes(result).loc[name], exact[basis, "TVaR"] - exact[basis, "mean"]
        assert row.capital == pytest.approx(truth, abs=2 * (row.upper - row.capital) + 2e-3 * truth)
    row = programmes(result).loc["current"]
    assert row.cost == pytest.approx(0.3 * exact["ceded", "mean"], abs=2 * row.cost_error)


def test_a_price_that_the_years_do_not_fix_has_no_bounds(run):
    layer = {"name": "top", "type": "excess_of_loss", "attachment": 1e5, "limit": 1e5, "std_loading": 0.2}
    result = run(
        pareto(1.5)
        | {"treaties": [layer], "aggregation": YEARS, "optimisation": {"programmes": {"none": []}}}
    )
    assert math.isnan(result.table("treaties").query("measure == 'premium'")["lower"].item())
    assert sum("likely too low" in own for own in result.warnings) == 2


def test_premium_income_is_no_part_of_the_loss_without_a_company(run):
    model = {"lines": {"a": line(100, 10, premium=500)}, "optimisation": {"programmes": {"none": []}}}
    found = programmes(run(model | {"aggregation": YEARS})).loc["none", "loss_1_in_10"]
    assert found == pytest.approx(100 + 10 * stats.norm.ppf(0.9), abs=4 * 17.1 / math.sqrt(YEARS["years"]))


def test_a_cover_is_chosen_for_reserves_alone(run):
    cover = {"name": "adc", "type": "adverse_development", "attachment": 205, "limit": 100, "premium": 3}
    model = {"reserves": {"a": reserve()}, "treaties": [cover], "aggregation": YEARS}
    row = best(run(model | {"optimisation": {"vary": {"treaties.adc.share": [0, 1]}}}))
    assert row.current
    assert row.cost == pytest.approx(3 - stop_loss_premium(105), abs=2 * row.cost_error)


def test_a_quota_share_of_a_total_near_zero_is_priced(run):
    quota = {"type": "quota_share", "share": 0.5, "loading": 0.2}
    model = {"lines": {"a": {"total": normal(1, 100)}}, "treaties": [quota], "aggregation": YEARS}
    table = programmes(run(model | {"optimisation": {"programmes": {"none": []}}}))
    assert table.loc["current", "cost"] == pytest.approx(0.1)


def test_the_winner_keeps_its_own_warnings(run):
    quotes = [{"attachment": 5, "limit": 5, "premium": 3}, {"attachment": 10, "limit": 10, "premium": 2}]
    layer = {"name": "risk", "type": "excess_of_loss", "attachment": 5, "limit": 10, "quotes": quotes}
    section = {"vary": {"treaties.risk": [{}, {"limit": 5000}]}, "minimise": "capital"}
    result = run(BOOK | {"treaties": [layer], "optimisation": section})
    assert any("Programme 'option" in own and "`quotes`" in own for own in result.warnings)


def test_wisconsin_goes_from_its_file_to_a_retention(run, public_data):
    data = {"path": public_data / "wisconsin_property.csv", "date": "Year", "amount": "Claim"}
    layer = {"name": "risk", "type": "excess_of_loss", "attachment": 1e6, "limit": 100e6, "loading": 0.6}
    section = {"vary": {"treaties.risk.attachment": [1e5, 1e6, 4e6, 50e6]}}
    model = {"data": data | {"deductible": "Deduct", "net_of_deductible": False}, "treaties": [layer]}
    result = run(model | {"optimisation": section, "aggregation": YEARS, "uncertainty": {"include": False}})
    table = programmes(result).sort_values("cost")
    assert table["capital"].is_monotonic_decreasing
    assert table["best"].tolist()[1:3].count(True) == 1
    assert "[[treaties]]" in (result.folder / "best_programme.toml").read_text()
