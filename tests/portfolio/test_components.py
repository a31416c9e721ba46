"""Lines that are the sum of components, given or fitted."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from portfolio.released import law, layer
from scipy import stats

import lossweave
from books import COLUMNS, marginal, monthly_claims, poisson_line, risk, statuses
from lossweave import InputError

QUICK = {"aggregation": {"years": 5000}}
YEARS, LARGE_LOSS = 20, 10.0
PARTS = {"small": {"total": law("normal", mean=20, std=3)}, "cat": {"total": law("normal", mean=5, std=4)}}


def component(run, name, measure, level=None, basis="gross"):
    rows = run.table("components").query("component == @name and measure == @measure and basis == @basis")
    (row,) = (rows if level is None else rows[rows["level"] == level]).itertuples()
    return row


def pareto_claims(line="fire"):
    rng = np.random.default_rng(3)
    return monthly_claims(
        rng, rng.poisson(20, 12 * YEARS), lambda month: 1 + rng.pareto(1.5, month.size), line
    )


def split(**lines):
    data = COLUMNS | {"threshold": 1, "large_loss": LARGE_LOSS, "trend": "none", "inflation": "none"}
    return QUICK | {"data": data, "lines": lines}


@pytest.mark.parametrize("rho", [0, 0.5])
def test_normal_components_add_up_to_a_normal_line(run, rho):
    group = {
        "name": "g",
        "on": "totals",
        "members": ["a/small", "a/cat"],
        "model": "gaussian",
        "parameters": {"rho": rho},
    }
    done = run(
        {
            "lines": {"a": {"components": PARTS}},
            "dependence": {"groups": [group]},
            "aggregation": {"years": 100_000},
        }
    )
    std, z = np.sqrt(9 + 16 + 24 * rho), stats.norm.ppf(0.99)
    for row, truth in (
        (risk(done, "VaR", 0.99, "a"), 25 + z * std),
        (component(done, "cat", "VaR", 0.99), 5 + 4 * z),
        (component(done, "cat", "allocated_VaR", 0.99), 5 + z * (16 + 12 * rho) / std),
        (
            component(done, "small", "allocated_TVaR", 0.99),
            20 + stats.norm.pdf(z) / 0.01 * (9 + 12 * rho) / std,
        ),
    ):
        assert abs(row.value - truth) <= row.upper - row.lower + 1e-6 < 0.04 * truth
    assert set(done.table("risk")["line"]) == set(done.table("distribution")["line"]) == {"a", "total"}
    assert "fail" not in statuses(done).values()


def test_a_large_loss_threshold_splits_the_claims_and_loses_none(run):
    claims, large = pareto_claims(), {"components": {"large": {"severity": "pareto", "frequency": "poisson"}}}
    done = run(split(fire=large), claims=claims)
    is_large = claims["amount"] >= LARGE_LOSS
    assert component(done, "attritional", "mean").value == pytest.approx(
        claims["amount"][~is_large].sum() / YEARS, rel=2e-3
    )
    assert marginal(done, "frequency", "mean", "fire/large").value == pytest.approx(
        is_large.sum() / YEARS, rel=2e-3
    )
    hill = 1 / np.log(claims["amount"][is_large] / LARGE_LOSS).mean()
    assert marginal(done, "severity", "shape", "fire/large").value == pytest.approx(hill, rel=1e-4)
    again = run(done.folder / "model.toml")
    pd.testing.assert_frame_equal(again.table("components"), done.table("components"))


def test_a_layer_above_the_threshold_takes_only_large_claims(run):
    model = split() | {"treaties": [layer(LARGE_LOSS, 20)]}
    done = run(model, claims=pareto_claims())
    assert component(done, "attritional", "mean", basis="ceded").value == 0
    assert component(done, "large", "mean", basis="ceded").value == pytest.approx(
        risk(done, "mean", basis="ceded").value
    )


def test_a_given_component_stands_beside_the_fitted_claims(run):
    claims, cat = pareto_claims(), {"total": law("lognormal", return_periods={"10": 50, "200": 400})}
    model = split(fire={"components": {"cat": cat}}) | {"risk": {"levels": [0.9, 0.995]}}
    done = run(model, claims=claims)
    assert set(done.table("components")["component"]) == {"attritional", "large", "cat"}
    assert [component(done, "cat", "VaR", level).value for level in (0.9, 0.995)] == pytest.approx([50, 400])
    resolved = tomllib.loads((done.folder / "model.toml").read_text())
    assert resolved["lines"]["fire"]["components"]["cat"] == cat


def test_claims_can_be_labelled_by_component():
    claims = pd.concat([pareto_claims("fire/homes"), pareto_claims("fire/shops").iloc[::2]])
    lines = {
        "fire": {
            "components": {
                name: {"frequency": "poisson", "severity": "pareto"} for name in ("homes", "shops")
            }
        }
    }
    model = {
        "data": COLUMNS | {"threshold": 1, "trend": "none"},
        "lines": lines,
        "dependence": {"totals": {"model": "independence"}},
    }
    means = lossweave.check(model, claims=claims, cache=False).table("marginals").query("part == 'frequency'")
    assert means.set_index("line")["value"].to_dict() == pytest.approx(
        (claims["line"].value_counts() / YEARS).to_dict(), rel=2e-3
    )


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"lines": {"a": poisson_line(1) | {"components": PARTS}}}, "is their sum, and has no `frequency`"),
        ({"lines": {"a": {"components": PARTS}, "a/cat": poisson_line(1)}}, "of a line and of a component"),
        ({"lines": {"a": {"components": {"x": {}}}}}, r"lines.a.components.x: give `frequency`"),
        ({"lines": {"a": poisson_line(1) | {"large_loss": 5}}}, "splits a line's claims, and it has none"),
        (
            {"lines": {"a": {"components": PARTS}}, "treaties": [layer(1, 2)]},
            "only the annual total is known of 'a/small'",
        ),
        (
            {
                "lines": {"a": {"components": PARTS}},
                "treaties": [{"type": "quota_share", "share": 0.5, "lines": ["a", "a/cat"]}],
            },
            "twice",
        ),
    ],
)
def test_mistakes_in_given_components_are_named(model, message):
    with pytest.raises(InputError, match=message):
        lossweave.check(model, cache=False)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ({"large_loss": 1e9}, "no restated claim is as large as"),
        ({"large_loss": 0.5}, "must be above the claims' threshold"),
        ({"components": {"attritional": {"severity": "lognormal"}}}, "count large claims twice"),
        ({"severity": "pareto"}, 'or set large_loss = "none"'),
    ],
)
def test_mistakes_in_a_split_are_named(line, message):
    with pytest.raises(InputError, match=message):
        lossweave.check(split(fire=line), claims=pareto_claims(), cache=False)


def test_a_ceded_gain_is_no_recovery(run):
    lines = {"a": {"total": {"family": "normal", "mean": -5, "std": 20}}}
    done = run(
        {"lines": lines, "treaties": [{"type": "quota_share", "share": 0.5}], "aggregation": {"years": 4000}}
    )
    (row,) = done.table("treaties").query("measure == 'attachment_probability'").itertuples()
    assert row.value == pytest.approx(stats.norm.sf(0, -5, 20), abs=4 * 0.5 / 4000**0.5)


@pytest.mark.parametrize("covered", ["a", "a/large"])
def test_another_component_can_hold_an_events_small_claims(run, covered):
    events = {"event_frequency": poisson_line(2)["frequency"], "claims_per_event": {"2": 1}}
    small = events | {"severity": poisson_line(1)["severity"]}
    lines = {"a": {"components": {"small": small, "large": small | {"threshold": 3}}}}
    treaty = {"type": "excess_of_loss", "per": "event", "attachment": 8, "lines": [covered]}
    done = run({"lines": lines, "treaties": [treaty], "aggregation": {"years": 2000}})
    assert any("lack their claims" in own for own in done.warnings) == (covered == "a/large")
