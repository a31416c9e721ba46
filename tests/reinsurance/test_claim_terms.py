"""Terms on single claims, surplus treaties, covers of reserves and burning costs, against formulas."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lossweave
from lossweave import InputError
from lossweave._claim_list import ClaimList
from lossweave._reinsurance import ExcessOfLoss, Programme, QuotaShare, Surplus
from lossweave._reinsurance.risk_profile import RiskProfile

LINE = {"frequency": {"family": "poisson", "mean": 2}, "severity": {"family": "exponential", "mean": 10}}
LAYER = {"name": "layer", "type": "excess_of_loss", "attachment": 10, "limit": 20}
PROFILE = RiskProfile((10, 40, 100), (6, 3, 1))


def model(*treaties, line=LINE, **sections):
    return {"lines": {"a": line}, "treaties": list(treaties), "aggregation": {"years": 20_000}, **sections}


def rows(run, name="layer"):
    return run.table("treaties").query("treaty == @name and level != level").set_index("measure")


def a_year(amounts, events, hours):
    lines, time = np.zeros(len(amounts), np.int32), np.array(hours) / 8766
    return ClaimList(np.array([0, len(amounts)]), lines, np.int32(events), time, np.float64(amounts))


@pytest.mark.parametrize(
    ("kind", "keys", "ceded"),
    [
        (ExcessOfLoss, {"attachment": 0, "limit": 25, "franchise": 10}, [25, 0, 20, 25, 0]),
        (ExcessOfLoss, {"attachment": 10, "limit": 20, "event_limit": 25}, [10, 0, 5, 10, 0]),
        (ExcessOfLoss, {"attachment": 10, "limit": 20, "event_limit": 24, "hours": 72}, [16, 0, 8, 20, 0]),
        (ExcessOfLoss, {"attachment": 25, "per": "event", "hours": 72}, [15, 0, 10, 20, 5]),
        (
            ExcessOfLoss,
            {"attachment": 25, "per": "event", "hours": 72, "annual_limit": 30},
            [15, 0, 10, 5, 0],
        ),
        (QuotaShare, {"share": 0.5, "event_limit": 50}, [7.5, 2.5, 5, 10, 2.5]),
    ],
)
def test_a_year_worked_by_hand(kind, keys, ceded):
    claims = a_year([30, 5, 20, 40, 10], [0, 1, 0, 0, 0], [100, 110, 171, 173, 240])
    found = Programme([kind(name="t", lines=(0,), **keys)]).apply(claims)
    assert found.ceded == pytest.approx(ceded)
    assert found.net == pytest.approx(claims.gross - ceded)
    assert found.recoveries[0, 0] == pytest.approx(sum(ceded))


def test_a_claim_falls_on_the_bands_that_can_hold_it():
    times = np.random.default_rng(1).random(size := 40_000)
    for amount, chances in ((10, [0.6, 0.3, 0.1]), (11, [0, 0.75, 0.25]), (500, [0, 0, 1])):
        found = PROFILE.struck_by(times, np.full(size, float(amount)))
        shares = [(found == own).mean() for own in PROFILE.sums_insured]
        assert shares == pytest.approx(chances, abs=4 * 0.5 / math.sqrt(size))


def test_two_surplus_treaties_see_the_same_risk_and_leave_its_retention():
    keys = {"lines": (0,), "profile": PROFILE}
    first = Surplus(name="first", retention=10, capacity=20, **keys)
    second = Surplus(name="second", retention=30, capacity=70, same_subject=True, **keys)
    found = Programme([first, second]).apply(a_year([20] * 50, range(50), range(50)))
    assert set(found.net.round(9)) == {20 * 10 / 40, 20 * 10 / 100}


def test_a_franchise_has_its_mean_and_chance_of_a_total_loss(run):
    found = rows(run(model(LAYER | {"attachment": 0, "franchise": 5})))
    expected = {
        "expected_recovery": 2 * (15 * math.exp(-0.5) - 10 * math.exp(-2)),
        "total_loss_probability": 1 - math.exp(-2 * math.exp(-2)),
        "exhaustion_probability": 0,
    }
    for measure, value in expected.items():
        assert (
            abs(found.loc[measure, "value"] - value)
            <= found.loc[measure, "upper"] - found.loc[measure, "lower"]
        )


def test_ruin_theory_does_not_ignore_a_franchise(run):
    ruin = {"premium": 12, "capital": [10.0], "horizons": [1]}
    # The layer leaves the claims under the franchise, so they cost 2 × (10 - 20 / e) a year and not 0.
    treaty = {"type": "excess_of_loss", "attachment": 0, "franchise": 10}
    table = run(model(treaty, ruin=ruin)).table("ruin")
    assert (table["probability"] > 0).all()
    assert set(table["method"]) <= {"simulation"}


@pytest.mark.parametrize(
    ("clause", "indices"),
    [
        ({}, [1.1, 1.331]),
        ({"margin": 0.2}, [1, 1.331]),
        ({"margin": 0.21, "type": "severe_inflation"}, [1, 1.1]),
    ],
)
def test_an_index_clause_moves_the_layer_and_stays_exact(run, clause, indices):
    treaty = LAYER | {"index_clause": {"inflation": 0.21} | clause, "rate_on_line": 0.3}
    found = rows(run(model(treaty, line=LINE | {"payments": [0.4, 0.6]})))
    factor = 1 / (0.4 / indices[0] + 0.6 / indices[1])
    mean = 20 * (math.exp(-factor) - math.exp(-3 * factor))
    assert found.loc["expected_recovery", "value"] == pytest.approx(mean)
    assert found.loc[["premium", "rate_on_line"], "value"].tolist() == pytest.approx([6, 0.3])


def test_inuring_numbers_state_the_order(run):
    top, quota = LAYER | {"name": "top", "attachment": 30}, {"name": "q", "type": "quota_share", "share": 0.5}
    numbered = run(model(quota | {"inuring": 5}, LAYER | {"inuring": 1}, top | {"inuring": 1}))
    listed = run(model(LAYER, top | {"same_subject": True}, quota))
    pd.testing.assert_frame_equal(numbered.table("treaties"), listed.table("treaties"))
    assert lossweave.verify(numbered).passed


@pytest.mark.parametrize("ceded", [0, 0.25])
def test_an_adverse_development_cover_attaches_on_all_future_payments(run, ceded):
    kept, reserve = 1 - ceded, {"best_estimate": 200, "cv": 0.1, "family": "normal"}
    quota = {"type": "quota_share", "lines": ["reserves/old"], "share": ceded}
    cover = {"type": "adverse_development", "attachment": 210 * kept, "limit": 100, "rate_on_line": 0.05}
    sections = {"reserves": {"old": reserve}, "company": {"own_funds": 50}, "treaties": [quota, cover]}
    done = run(sections | {"aggregation": {"years": 20_000}})
    assert done.table("solvency").query("item == 'scr'")["value"].item() == pytest.approx(10 * kept + 5)
    mean = done.table("company").query("measure == 'mean' and category == line == 'total'").iloc[0]
    recovery = kept * 20 * (stats.norm.pdf(0.5) - 0.5 * stats.norm.sf(0.5))
    assert abs(mean["value"] - (5 - recovery)) <= mean["upper"] - mean["lower"]


def test_the_burning_cost_applies_annual_terms_to_each_observed_year(run):
    rng = np.random.default_rng(3)
    claims = pd.DataFrame({"year": np.repeat(np.arange(2010, 2020), 12), "amount": rng.lognormal(2, 1, 120)})
    data = {"date": "year", "amount": "amount", "inflation": "none", "trend": "none"}
    treaties = [LAYER | {"annual_deductible": 15}, {"name": "stop", "type": "stop_loss", "attachment": 120}]
    sections = {"data": data, "treaties": treaties, "uncertainty": {"include": False}}
    done = run(sections | {"aggregation": {"years": 2000}}, claims=claims)
    ceded = ((claims["amount"] - 10).clip(0, 20).groupby(claims["year"]).sum() - 15).clip(0)
    stopped = (claims.groupby("year")["amount"].sum() - ceded - 120).clip(0)
    assert stopped.any()
    assert rows(done).loc["burning_cost", "value"] == pytest.approx(ceded.mean())
    assert rows(done, "stop").loc["burning_cost", "value"] == pytest.approx(stopped.mean())


def test_the_burning_cost_is_on_level(run):
    rng = np.random.default_rng(4)
    claims = pd.DataFrame({"year": np.repeat(np.arange(2010, 2020), 30), "amount": rng.lognormal(2, 1, 300)})
    data = {"date": "year", "amount": "amount", "inflation": 0.05, "trend": 0.04}
    sections = {"data": data, "treaties": [LAYER], "uncertainty": {"include": False}}
    done = run(sections | {"aggregation": {"years": 2000}}, claims=claims)
    years = 2020 - claims["year"]
    cost = (claims["amount"] * 1.05**years - 10).clip(0, 20).sum() / (1.04 ** -np.arange(1.0, 11)).sum()
    assert rows(done).loc["burning_cost", "value"] == pytest.approx(cost, rel=2e-3)


@pytest.mark.parametrize(
    ("treaties", "message"),
    [
        ([LAYER | {"franchise": 5}], "no effect"),
        ([LAYER | {"hours": 72}], "what one event is"),
        ([LAYER | {"event_limit": 5}], "under the `limit`"),
        ([LAYER | {"index_clause": {"inflation": 0.03}}], "Give 'a' `payments`"),
        ([LAYER | {"inuring": 1}, LAYER | {"name": "other"}], "for all, or for none"),
        ([{"type": "surplus", "retention": 5, "surplus_lines": 2}], "needs `profile`"),
        ([{"type": "adverse_development", "attachment": 90, "premium": 1}], "under the 100 that is booked"),
        ([{"type": "adverse_development", "attachment": 120}], "Give its `premium`"),
        ([{"type": "adverse_development", "attachment": 120, "lines": ["a"]}], "it covers reserves"),
    ],
)
def test_bad_terms_are_refused(run, treaties, message):
    with pytest.raises(InputError, match=message):
        run(model(*treaties, reserves={"old": {"best_estimate": 100, "cv": 0.1}}))


def test_an_adverse_development_cover_holds_over_a_plan(run):
    reserve = {"best_estimate": 200, "cv": 0.1, "family": "normal", "payments": [0.5, 0.3, 0.2]}
    cover = {"type": "adverse_development", "attachment": 210, "premium": 5}
    sections = {"reserves": {"old": reserve}, "company": {"own_funds": 50}, "treaties": [cover]}
    done = run(sections | {"aggregation": {"years": 2000}, "projection": {"years": 3, "paths": 2000}})
    surplus = done.table("projection").query("item == 'surplus' and measure == 'quantile' and year > 0")
    assert surplus.groupby("year")["value"].min().tolist() == pytest.approx([50 - 5 - 10] * 3)
