"""Compare, export and verify on runs with components, nested groups, gains and reinstatement premiums."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from books import poisson_line, risk
from lossweave._audit import compare, export, verify

YEARS = 40_000


def normal(mean, std):
    return {"total": {"family": "normal", "mean": mean, "std": std}}


def company(large=4, inner=0.5, outer=0.25):
    """Normal risks in nested Gaussian groups, so that the whole is normal too."""
    groups = [("underwriting", ["a/large", "b"], inner), ("company", ["underwriting", "assets"], outer)]
    return {
        "lines": {
            "a": {"components": {"small": normal(20, 1), "large": normal(10, large)}},
            "b": normal(15, 3),
            "assets": normal(-2, 5),
        },
        "dependence": {
            "groups": [
                {
                    "name": name,
                    "on": "totals",
                    "members": own,
                    "model": "gaussian",
                    "parameters": {"rho": rho},
                }
                for name, own, rho in groups
                if rho is not None
            ]
        },
        "aggregation": {"years": YEARS},
    }


def capital(large=4, inner=0.5, outer=0.25):
    underwriting = large**2 + 9 + 2 * inner * large * 3
    variance = 1 + underwriting + 25 + 2 * (outer or 0) * underwriting**0.5 * 5
    return stats.norm.ppf(0.995) * variance**0.5


@pytest.fixture(scope="module")
def nested(stored):
    return stored(company())


@pytest.mark.parametrize(
    ("stages", "labels"),
    [
        (
            [{"large": 6}, {"inner": 0.9}, {"outer": -0.3}],
            ["Component 'a/large' changed", "Group 'underwriting' changed", "Group 'company' changed"],
        ),
        ([{"outer": None}], ["Group 'company' removed"]),
    ],
)
def test_each_component_and_group_has_the_step_that_a_formula_gives(stored, nested, stages, labels):
    terms, expected = {}, [capital()]
    for stage in stages:
        terms |= stage
        expected.append(capital(**terms))
    walk = compare(nested, stored(company(**terms))).walk
    steps = walk.iloc[1:-1]
    assert steps["label"].tolist() == labels
    assert (abs(steps["change"] - np.diff(expected)) <= 2 * steps["error"]).all()
    assert not steps["noise"].any()
    assert steps["change"].sum() == pytest.approx(walk["value"].iloc[-1] - walk["value"].iloc[0])


def test_a_nested_run_is_computed_again_to_the_last_bit(nested):
    found = verify(nested)
    assert found.passed
    assert found.tables.set_index("table")["status"][["components", "component_years"]].eq("identical").all()


def test_components_are_a_third_set_and_gains_keep_their_sign(nested, tmp_path):
    done = export(nested, tmp_path)
    means = {}
    for number in (2, 3):
        names, losses = (
            pd.read_csv(tmp_path / f"il_S{number}_{own}.csv") for own in ("summary-info", "palt")
        )
        means |= dict(zip(names["LOB"], losses["MeanLoss"], strict=True))
    assert means == pytest.approx({"a": 30, "b": 15, "assets": -2, "a/small": 20, "a/large": 10})
    lines, parts = (pd.read_csv(tmp_path / f"il_S{number}_splt.csv") for number in (2, 3))
    first = lines.query("SummaryId == 1")["Loss"].to_numpy()
    assert parts.groupby("Period")["Loss"].sum().to_numpy() == pytest.approx(first)
    chance = stats.norm.cdf(0, -2, 5)
    gains = (lines.query("SummaryId == 3")["Loss"] < 0).sum()
    assert gains == pytest.approx(YEARS * chance, abs=4 * (YEARS * chance * (1 - chance)) ** 0.5)
    assert any("negative losses" in note for note in done.notes)


def test_a_dearer_reinstatement_moves_the_net_cost_alone(stored):
    def covered(rate):
        layer = {"type": "excess_of_loss", "attachment": 2, "limit": 2, "premium": 3, "reinstatements": 1}
        treaties = [layer | {"reinstatement_rate": rate}]
        return stored(
            {"lines": {"a": poisson_line(3)}, "treaties": treaties, "aggregation": {"years": 10_000}}
        )

    a, b = covered(0.5), covered(1.5)
    changes = compare(a, b).walk.query("kind == 'treaties'").set_index("basis")["change"]
    before, after = (
        risk(run, "VaR", 0.995, basis="net_cost").value - risk(run, "mean", basis="net_cost").value
        for run in (a, b)
    )
    assert after > before
    assert changes["net_cost"] == pytest.approx(after - before)
    assert changes.get("net", 0) == pytest.approx(0, abs=1e-9)
