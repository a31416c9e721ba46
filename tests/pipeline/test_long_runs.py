"""Runs that keep only the tail of most years, against runs that keep them all."""

import numpy as np
import pandas as pd
import pytest
from portfolio.factors import build, covering_cases

import lossweave
from books import poisson_line, poisson_model
from lossweave import _limits
from lossweave._evaluation import resuming

BLOCK = 2**14
YEARS = 6 * BLOCK + 1000
PARETO = {"family": "pareto", "shape": 1.5, "minimum": 1}
LAYER = {"type": "excess_of_loss", "attachment": 3, "limit": 5, "reinstatements": 1}


def joined():
    return poisson_model([2, 2, 2, 3], model="gaussian", matrix=0.3)


def both(run, model, years=YEARS):
    own = model.get("aggregation", {}) | {"years": years}
    runs = [run(model | {"aggregation": own | keys}) for keys in ({}, {"full_years": BLOCK})]
    assert "tail years" in set(runs[1].table("checks")["check"])
    return runs


def assert_same(runs, table, query, columns=("value", "lower", "upper"), rtol=1e-9):
    whole, sifted = (own.table(table).query(query).reset_index(drop=True) for own in runs)
    assert len(whole) > 0
    np.testing.assert_allclose(sifted[list(columns)], whole[list(columns)], rtol=rtol, atol=1e-9)


@pytest.mark.parametrize("case", covering_cases()[::9], ids=lambda case: "-".join(list(case.values())[:4]))
def test_the_tail_is_that_of_all_the_years_in_any_model(run, case):
    model = build(case) | {"risk": {"levels": [0.99], "return_periods": [500]}}
    runs = both(run, model | {"aggregation": {"method": "simulation", "tolerance": 1e-3}}, 3 * BLOCK)
    assert_same(runs, "worst_years", "basis != 'net_cost'", ["year", "loss", "return_period"])
    assert_same(runs, "risk", "line == 'total' and measure == 'VaR' and basis == 'gross'")


@pytest.mark.parametrize("severity", [PARETO, {"family": "lognormal", "mu": 0, "sigma": 1}])
def test_figures_of_the_totals_are_those_of_a_run_that_keeps_every_year(run, severity):
    model = joined() | {"treaties": [LAYER, {"type": "quota_share", "share": 0.2}]}
    model["lines"] = {name: poisson_line(2, severity) for name in model["lines"]}
    runs = both(run, model | {"risk": {"retentions": [200]}})
    assert_same(runs, "risk", "line == 'total' and measure in ('VaR', 'TVaR')")
    assert_same(runs, "premiums", "measure == 'stop_loss' and basis == 'gross'")
    assert_same(runs, "exceedance", "line == 'total' and return_period >= 100")
    assert_same(runs, "allocation", "method == 'euler'")
    assert_same(runs, "treaties", "measure in ('attachment_probability', 'exhaustion_probability')")
    # A mean's error comes from the blocks, and so moves the parts that are made to add up.
    assert_same(runs, "risk", "line == 'total' and measure == 'mean'", ["value"], rtol=1e-3)
    assert_same(runs, "treaties", "measure == 'capital_saved'", ["value"], rtol=1e-3)
    assert [len(own.table("years")) for own in runs] == [4 * YEARS, 4 * BLOCK]
    assert [runs[1].manifest[key] for key in ("years", "full_years")] == [YEARS, BLOCK]


def test_a_simulated_mean_comes_from_all_the_years(run):
    layer = LAYER | {"attachment": 1}
    whole, sifted = both(run, joined() | {"treaties": [layer | {"limit": 0.5}]})
    years = whole.table("years")
    ceded = (years["gross"] - years["net"]).groupby(years["year"]).sum()
    row = sifted.table("risk").query("basis == 'ceded' and line == 'total' and measure == 'mean'").iloc[0]
    assert row["method"] == "simulation"
    assert row["value"] == pytest.approx(ceded.mean(), rel=1e-9)


def test_reinstatement_premiums_are_priced_on_all_the_years(run):
    layer = LAYER | {"reinstatement_rate": 1.0, "loading": 0.5}
    runs = both(run, joined() | {"treaties": [layer]})
    assert_same(runs, "risk", "line == 'total' and basis == 'net_cost' and level > 0", ["value"], rtol=1e-4)


def test_years_on_a_point_mass_are_not_kept(run):
    cover = {"type": "stop_loss", "attachment": 10, "limit": 25}
    runs = both(run, joined() | {"treaties": [cover]})
    assert_same(runs, "risk", "line == 'total' and basis == 'net' and level > 0", ["value"])
    detail = runs[1].table("checks").set_index("check")["detail"]["tail years"]
    assert int(detail.split()[3].replace(",", "")) < 0.06 * YEARS


def test_a_level_whose_tail_is_too_large_to_keep_is_named(run, monkeypatch):
    model = joined() | {"risk": {"levels": [0.5, 0.999]}}
    whole = run(model | {"aggregation": {"years": YEARS}})
    monkeypatch.setattr(_limits, "MAX_LINE_YEARS", 4 * BLOCK)
    keys = {"years": YEARS, "full_years": BLOCK}
    sifted = run(model | {"aggregation": keys})
    assert_same([whole, sifted], "risk", "line == 'total' and level == 0.999")
    assert "but not at 0.5." in sifted.table("checks").set_index("check")["detail"]["tail years"]
    with pytest.raises(lossweave.InputError, match=r"aggregation.years: the tail of .* Simulate at most"):
        run(model | {"aggregation": keys, "risk": {"levels": [0.5]}})


def test_a_company_has_the_scr_of_all_the_years(run):
    model = joined() | {"company": {"own_funds": 15, "tax_rate": 0.2}}
    model["lines"] = {name: own | {"premium": 3.5} for name, own in model["lines"].items()}
    model["assets"] = {"shares": {"value": 20, "return": {"family": "normal", "mean": 0.05, "std": 0.2}}}
    runs = both(run, model)
    assert_same(runs, "solvency", "item in ('scr', 'ratio', 'insolvency')")
    pd.testing.assert_frame_equal(*(own.table("company_years") for own in runs))


def test_precision_goes_on_beyond_the_years_in_full(run):
    keys = {"years": 10**7, "full_years": BLOCK, "precision": 0.01}
    found = run(joined() | {"aggregation": keys})
    rows = found.table("risk").query("line == 'total' and level > 0")
    assert ((rows["upper"] - rows["lower"]) / 2 <= 0.01 * rows["value"]).all()
    assert BLOCK < found.manifest["years"] < 10**6


def test_sifted_years_are_resumed(run, monkeypatch, tmp_path):
    monkeypatch.setenv("LOSSWEAVE_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(resuming, "WORTH_KEEPING", 0)
    model = joined()
    run(model | {"aggregation": {"years": 3 * BLOCK, "full_years": BLOCK}}, cache=True)
    longer = model | {"aggregation": {"years": YEARS, "full_years": BLOCK}}
    resumed = run(longer, cache=True)
    assert resumed.manifest["reused"]["years"] == 3 * BLOCK
    assert resumed.manifest["tables"] == run(longer).manifest["tables"]


def test_full_years_need_years(run):
    with pytest.raises(lossweave.InputError, match="`full_years` are the first of `years`"):
        run(joined() | {"aggregation": {"full_years": BLOCK}})


@pytest.mark.parametrize("keys", [{"risk": {"levels": [0.9999]}}, {"sampling": "sobol"}])
def test_too_few_full_years_are_refused(run, keys):
    aggregation = {"years": 10**6, "full_years": BLOCK, "sampling": keys.get("sampling", "random")}
    with pytest.raises(lossweave.InputError, match=r"aggregation.full_years: 16,384 are too few .* Give 1"):
        run(joined() | {"aggregation": aggregation, "risk": keys.get("risk", {})})


def test_the_years_beyond_a_point_mass_give_its_tvar_allocation_and_the_worst_years(run):
    line = poisson_line(2, {"family": "lognormal", "mu": 0, "sigma": 1})
    model = {
        "lines": {"a": line, "b": line},
        "treaties": [{"type": "stop_loss", "attachment": 15, "limit": 35}],
    }
    model |= {
        "risk": {"levels": [0.99, 0.9993]},
        "aggregation": {"method": "simulation", "keep_years": False},
    }
    runs = both(run, model, 30 * BLOCK)
    assert_same(runs, "worst_years", "basis == 'net' and return_period > 49_000", ["year", "loss"])
    query = "basis == 'net' and method == 'euler' and measure == 'TVaR' and level > 0.999"
    whole, sifted = (own.table("allocation").query(query) for own in runs)
    errors = [own["upper"] - own["value"] for own in (whole, sifted)]
    assert (abs(sifted["value"] - whole["value"]) < errors[0]).all()
    assert (errors[1] < 1.5 * errors[0]).all()


@pytest.mark.parametrize("keys", [{"full_years": BLOCK}, {"sampling": "tail"}])
def test_a_total_whose_worst_loss_is_common_has_an_empty_tail(run, keys):
    line = {"frequency": {"family": "binomial", "n": 1, "p": 0.1}, "limit": 10}
    model = {"lines": {"a": line | {"severity": {"family": "lognormal", "mu": 5, "sigma": 0.1}}}}
    found = run(model | {"aggregation": {"years": YEARS, "method": "simulation", **keys}})
    np.testing.assert_allclose(found.table("risk").query("level > 0")["value"], 10, rtol=1e-6)


def test_years_that_only_a_control_needs_count_towards_the_limit(run, monkeypatch):
    line = poisson_line(0.5, {"family": "pareto", "shape": 3, "minimum": 1})
    lines = {f"line {k}": line for k in range(12)}
    model = {"lines": lines, "treaties": [{"type": "excess_of_loss", "attachment": 200}]}
    monkeypatch.setattr(_limits, "MAX_LINE_YEARS", 12 * BLOCK)
    keys = {"years": 12 * BLOCK, "full_years": BLOCK, "method": "simulation"}
    with pytest.raises(lossweave.InputError, match="the tail of 196,608 years"):
        run(model | {"aggregation": keys, "risk": {"levels": [0.995]}})
