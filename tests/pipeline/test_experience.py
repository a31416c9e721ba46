"""The model beside experience, and the order of the warnings."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lossweave
from books import COLUMNS, mentions, monthly_claims, risk

QUICK = {"aggregation": {"years": 5000}, "uncertainty": {"include": False}}


def yearly(amounts, years=10):
    return pd.DataFrame({"date": 2010 + np.arange(amounts.size) % years, "line": "a", "amount": amounts})


def test_each_layer_has_its_burning_cost_and_its_modelled_cost(run):
    amounts = np.random.default_rng(1).exponential(100, 400)
    line = {"frequency": "poisson", "severity": "exponential"}
    found = run(QUICK | {"data": COLUMNS | {"trend": "none"}, "lines": {"a": line}}, claims=yearly(amounts))
    rows, mean = found.table("experience").query("line == 'a'"), amounts.mean()
    assert len(rows) > 3
    for row in rows.itertuples():
        assert row.observed == pytest.approx((amounts - row.attachment).clip(0, row.limit).sum() / 10)
        tails = np.exp(-np.array([row.attachment, row.attachment + row.limit]) / mean)
        assert row.modelled == pytest.approx(40 * mean * (tails[0] - tails[1]), rel=1e-5)
        assert row.claims == (amounts > row.attachment).sum()
    assert not mentions(found, "experience")


@pytest.fixture(scope="module")
def wisconsin(public_data):
    claims = pd.read_csv(public_data / "wisconsin_property.csv").eval("Net = Claim - Deduct").query("Net > 0")
    return claims, {"data": {"date": "Year", "amount": "Net", "trend": "none"}}


def above_a_million(run):
    rows = run.table("experience").query("line == 'Net' and attachment >= 1e6")
    return rows["observed"].sum(), rows["modelled"].sum()


def test_a_model_far_under_experience_leads_the_warnings(run, wisconsin):
    claims, model = wisconsin
    found = run(QUICK | model | {"lines": {"Net": {"severity": "lognormal"}}}, claims=claims)
    observed, modelled = above_a_million(found)
    assert observed == pytest.approx(4.9e6, abs=0.05e6)  # As the file's description has it.
    assert modelled < observed / 3
    assert "its burning cost above" in found.warnings[0]


def test_the_default_has_no_such_gap(run, wisconsin):
    claims, model = wisconsin
    observed, modelled = above_a_million(run(QUICK | model, claims=claims))
    # Its dozen claims above a million fix the cost to about half.
    assert 0.5 < modelled / observed < 2


def test_on_level_years_under_a_threshold_average_the_true_cost(run):
    rng, ages = np.random.default_rng(2), np.repeat(np.arange(20, 0, -1), 2000)
    claims = pd.DataFrame({"date": 2025 - ages, "amount": rng.lognormal(10, 1, ages.size) / 1.06**ages})
    claims = claims[claims["amount"] > 1e5]
    data = {"date": "date", "amount": "amount", "threshold": 1e5, "inflation": 0.06, "trend": "none"}
    found = run(QUICK | {"data": data, "lines": {"amount": {"severity": "lognormal"}}}, claims=claims)
    truth = 2000 * math.exp(10.5) * stats.norm.sf(math.log(1e5) - 11)
    error = math.sqrt(2 / len(claims)) * 2  # Of their number and sizes, doubled for the part that is unseen.
    assert found.table("history")["on_level"].mean() == pytest.approx(truth, rel=error)


def test_a_tail_that_runs_away_keeps_a_mean_and_is_set_beside_the_worst_year(run):
    amounts = 1e4 * np.random.default_rng(3).pareto(0.37, 58)
    claims = yearly(amounts, 25)
    found = run({"data": COLUMNS, "aggregation": {"years": 5000}}, claims=claims)
    worst = claims.groupby("date")["amount"].sum().max()
    assert math.isfinite(risk(found, "mean").value)
    assert risk(found, "VaR", 0.995).value < 30 * worst or mentions(found, "times its worst observed year")


@pytest.mark.parametrize("seed", range(4))
def test_no_warning_holds_a_figure_that_is_not_a_number(seed):
    amounts = np.random.default_rng(seed).pareto(0.8, 600).round(2) + 0.01
    claims = pd.DataFrame({"amount": amounts.clip(max=0.5), "capped": amounts > 0.5})
    preview = lossweave.check(
        {"data": {"amount": "amount", "censored": "capped", "years": 10}}, claims=claims
    )
    assert preview.warnings
    assert not [own for own in preview.warnings if re.search(r"\b(nan|inf)\b", own)]


def test_immature_data_comes_before_duplicate_rows_and_states_its_amount(run):
    rng = np.random.default_rng(4)
    counts = rng.poisson(np.append(np.full(90, 40), [30, 20, 12, 6, 3, 1]))
    claims = monthly_claims(rng, counts, lambda month: rng.exponential(100, month.size))
    found = run(QUICK | {"data": COLUMNS}, claims=pd.concat([claims, claims[:30]]))
    immature, repeated = (
        next(place for place, own in enumerate(found.warnings) if word in own)
        for word in ("reported", "repeat")
    )
    assert immature < repeated
    assert re.search(r"Capital could be about [\d,]+ higher \(\+", found.warnings[immature])
