"""Reinstatement premiums are part of what a bad year costs."""

import numpy as np
import pytest
from portfolio.released import law, layer

import lossweave
from books import poisson_line, risk

M = 1e6
TOWER = layer(2 * M, 48 * M, name="cat", reinstatements=2, reinstatement_rate=1, premium=6 * M)
MODEL = {
    "lines": {"cat": poisson_line(0.3, law("pareto", shape=1.2, minimum=5 * M)) | {"limit": 50 * M}},
    "treaties": [TOWER],
    "aggregation": {"years": 200_000, "keep_years": False},
}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    return lossweave.run(MODEL, out=tmp_path_factory.mktemp("net_cost") / "run", cache=False)


@pytest.fixture(scope="module")
def costs():
    """Of two million plain years."""
    rng = np.random.default_rng(1)
    counts = rng.poisson(0.3, 2_000_000)
    claims = np.minimum(5 * M * (1 + rng.pareto(1.2, counts.sum())), 50 * M)
    year = np.repeat(np.arange(counts.size), counts)
    gross, in_layer = (np.bincount(year, own, counts.size) for own in (claims, claims - 2 * M))
    recovered = np.minimum(in_layer, 3 * 48 * M)
    return gross - recovered + 6 * M * np.minimum(recovered, 2 * 48 * M) / (48 * M)


def capital(run, basis):
    rows = run.table("capital").query("kind == 'model' and measure == 'VaR' and level == 0.995")
    return rows.set_index("basis").loc[basis]


def test_capital_has_the_reinstatement_premiums(done, costs):
    found = capital(done, "net_cost")
    # The plain quantile's own interval, at four standard errors.
    low, high = (
        np.quantile(costs, 0.995 + np.array([-4, 4]) * np.sqrt(0.995 * 0.005 / costs.size)) - costs.mean()
    )
    error = found["upper"] - found["lower"]
    assert low - error <= found["value"] <= high + error
    assert error < 0.03 * found["value"]
    assert found["value"] == pytest.approx(9.5 * M, rel=0.02)
    assert capital(done, "net")["value"] == pytest.approx(3.4 * M, rel=1e-4)
    mean = risk(done, "mean", basis="net_cost")
    assert abs(mean.value - costs.mean()) < 4 * costs.std() / np.sqrt(costs.size)


def test_the_saving_and_the_allocation_are_of_that_capital(done):
    saved = done.table("treaties").query("measure == 'capital_saved' and level == 0.995").iloc[0]
    gross, net = capital(done, "gross")["value"], capital(done, "net_cost")["value"]
    assert abs(saved["value"] - (gross - net)) <= saved["upper"] - saved["lower"]
    rows = done.table("allocation").query(
        "basis == 'net_cost' and method == 'euler' and measure == 'VaR' and level == 0.995"
    )
    assert rows["capital"].sum() == pytest.approx(net)


def test_a_gate_is_on_that_capital(run):
    with pytest.raises(lossweave.GateError, match=r"Capital at 0.995 is 9,"):
        run(MODEL | {"gates": {"capital_above": 5 * M}})


def test_free_reinstatements_add_no_basis(run):
    free = {key: own for key, own in TOWER.items() if key != "reinstatement_rate"}
    done = run(MODEL | {"treaties": [free], "aggregation": {"years": 2000}})
    assert set(done.table("risk")["basis"]) == {"gross", "ceded", "net"}


@pytest.mark.parametrize("seed", range(4))
def test_a_simulated_net_figure_stays_under_the_computed_gross_one(run, seed):
    """The layer takes at most 200 of a claim, where the VaR's sampling error is in the thousands."""
    lines = {"casualty": poisson_line(3, law("pareto", shape=1.2, minimum=100))}
    done = run(
        {
            "lines": lines,
            "treaties": [layer(100, 200, annual_deductible=300)],
            "aggregation": {"years": 20_000, "seed": seed},
        }
    )
    table = (
        done.table("risk")
        .query("line == 'total' and level > 0")
        .pivot(index=["measure", "level"], columns="basis", values="value")
    )
    assert table.loc[("VaR", 0.995), "gross"] == pytest.approx(21_906, abs=1)
    assert (table["net"] <= table["gross"]).all()
    assert (table.loc["VaR"] <= table.loc["TVaR"]).all(axis=None)


@pytest.mark.parametrize("seed", range(6))
def test_the_bases_differ_by_no_more_than_the_treaty_can_pay_or_charge(run, seed):
    """It pays at most 60 and charges at most 3, where the VaR's sampling error is over 100."""
    treaty = layer(20, 30, reinstatements=1, reinstatement_rate=1, premium=3)
    lines = {"a": poisson_line(5, law("pareto", shape=1.1, minimum=1))}
    done = run({"lines": lines, "treaties": [treaty], "aggregation": {"years": 20_000, "seed": seed}})
    gross, net, cost = (risk(done, "VaR", 0.995, basis=own).value for own in ("gross", "net", "net_cost"))
    assert gross - 60 <= net <= gross
    assert cost - net == pytest.approx(3)  # So bad a year has a claim that goes through the layer.


def test_no_simulated_basis_has_a_return_period_that_its_years_hold_only_a_few_times(run):
    treaty = layer(2, 3, reinstatements=1, reinstatement_rate=1, premium=1)
    settings = {"aggregation": {"years": 2000}, "risk": {"return_periods": [10, 200, 1000]}}
    done = run({"lines": {"a": poisson_line(5)}, "treaties": [treaty]} | settings)
    rows = done.table("exceedance").query("kind == 'annual' and line == 'total'")
    longest = rows.groupby("basis")["return_period"].max()
    assert longest[["gross", "net", "net_cost"]].tolist() == [1000, 200, 200]
