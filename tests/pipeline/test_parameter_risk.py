"""Parameter risk as a part of the answer."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lossweave
from books import CENTRAL, COLUMNS, mentions, poisson_line, risk

LEVEL = 0.995
NAMED = {"frequency": "poisson", "severity": "exponential"}
CONSTANT = {"family": "discrete", "values": [1], "probabilities": [1]}


def claims_of(amounts, line="a"):
    return pd.DataFrame({"date": 2015 + np.arange(amounts.size) % 5, "line": line, "amount": amounts})


def model_of(**lines):
    return {"data": COLUMNS | {"trend": "none"}, "lines": lines, "aggregation": {"years": 20_000}}


def test_an_uncertain_poisson_mean_gives_the_negative_binomial_of_bayes(run):
    """Under Jeffreys' prior, n claims in t years foretell a negative binomial of size n + 1/2."""
    model = model_of(a={"frequency": "poisson", "severity": CONSTANT})
    found = run(model, claims=claims_of(np.ones(200)))
    expected = stats.nbinom(200.5, 5 / 6)
    assert risk(found, "mean").value == pytest.approx(expected.mean(), rel=0.003)
    assert risk(found, "std").value == pytest.approx(expected.std(), rel=0.003)
    assert risk(found, "VaR", LEVEL).value == pytest.approx(expected.ppf(LEVEL), abs=0.05)


@pytest.mark.parametrize("count", [25, 500])
def test_gross_and_net_are_those_of_drawing_the_parameters_anew_in_each_year(run, count):
    rng, years = np.random.default_rng(count), 200_000
    amounts = rng.exponential(size=count)
    treaty = {"treaties": [{"type": "excess_of_loss", "attachment": 2}]}
    found = run(model_of(a=NAMED) | treaty, claims=claims_of(amounts))
    year = np.repeat(np.arange(years), rng.poisson(rng.gamma(count + 0.5, 1 / 5, years)))
    paid = rng.exponential(amounts.sum() / rng.gamma(count, size=years)[year])
    for basis, own in (("gross", paid), ("net", paid.clip(max=2))):
        totals = np.bincount(year, own, years)
        # The documented accuracy of carrying a shared error in the number of claims.
        assert risk(found, "mean", basis=basis).value == pytest.approx(totals.mean(), rel=0.02)
        assert risk(found, "VaR", LEVEL, basis=basis).value == pytest.approx(
            np.quantile(totals, LEVEL), rel=0.07
        )


def test_without_it_a_named_family_is_its_maximum_likelihood_fit(run):
    amounts = np.random.default_rng(1).exponential(size=50)
    central, included = (run(model_of(a=NAMED) | own, claims=claims_of(amounts)) for own in (CENTRAL, {}))
    assert risk(central, "mean").value == pytest.approx(amounts.sum() / 5)
    assert risk(central, "std").value == pytest.approx(np.sqrt(10 * 2) * amounts.mean())
    assert "uncertainty" not in central.tables
    row = included.table("uncertainty").query("measure == 'VaR' and level == @LEVEL").iloc[0]
    assert row["value"] == pytest.approx(risk(central, "VaR", LEVEL).value, rel=1e-3)
    assert row["predictive"] == risk(included, "VaR", LEVEL).value > 1.05 * row["value"]


def test_the_stored_model_gives_the_same_figures_without_the_claims(run):
    rng = np.random.default_rng(2)
    claims = pd.concat([claims_of(rng.lognormal(0, 1.5, 80)), claims_of(rng.pareto(2, 60), "b")])
    first = run(model_of(), claims=claims)
    again = run(first.folder / "model.toml")
    pd.testing.assert_frame_equal(first.table("risk"), again.table("risk"))
    assert lossweave.verify(first.folder).passed


def test_it_lasts_along_a_path(run):
    """Two years under one factor are one year of twice the claims."""
    line = poisson_line(100) | {"parameter_risk": {"cv": 0.2}}
    paths = 20_000
    projection = {"years": 2, "paths": paths, "capital": 1000, "premium": 100}
    found = run({"lines": {"a": line}, "aggregation": {"years": 2000}, "projection": projection})
    surplus = found.table("projection").query("item == 'surplus' and year == 2")
    rng = np.random.default_rng(3)
    claims = rng.poisson(200 * rng.lognormal(-np.log(1.04) / 2, np.log(1.04) ** 0.5, 10**6))
    expected = 1200 - rng.gamma(claims)
    for row in surplus.query("measure == 'quantile' and 0.01 < level < 0.99").itertuples():
        error = np.sqrt(row.level * (1 - row.level) / paths)
        assert (expected < row.value).mean() == pytest.approx(row.level, abs=4 * error)
    assert len(surplus) > 3


def test_a_frequency_that_cannot_carry_it_says_what_is_left_out(run):
    line = poisson_line(100) | {"parameter_risk": {"cv": 0.2}}
    line["frequency"] = {"family": "fixed", "n": 100}
    assert mentions(run({"lines": {"a": line}, "aggregation": {"years": 2000}}), "uncertain by 20%")


def dated(rng, amounts, line="a", years=10):
    days = np.datetime64("2024-12-31") - rng.integers(int(365.25 * years), size=len(amounts))
    return pd.DataFrame({"date": days, "line": line, "amount": amounts})


def modelled_mean(claims, line="a", **data):
    marginals = lossweave.fit_marginals(lossweave.read_claims(claims, **COLUMNS, **data, cache=False))
    return marginals._frames()["For the coming year"].loc[line, "mean loss"]


def test_a_line_whose_claims_all_fall_in_one_year_stays_of_their_size():
    rng = np.random.default_rng(4)
    late = dated(rng, rng.lognormal(0, 1, 19), "b", years=1)
    mean = modelled_mean(pd.concat([dated(rng, rng.lognormal(0, 1, 150)), late]), "b")
    assert late["amount"].sum() / 10 < mean < 3 * late["amount"].sum()


@pytest.mark.parametrize("step", [1000, 5000])
def test_rounded_claims_that_heap_at_their_threshold_keep_their_cost(step):
    rng = np.random.default_rng(5)
    claims = dated(rng, (rng.lognormal(8, 1, 3000) / step).round() * step).query("amount >= 5000")
    # The error of a regression's forecast, which is 2.2 times that of the ten years' mean.
    error = 2.2 * np.sqrt((claims["amount"] ** 2).sum()) / claims["amount"].sum()
    for inflation in ("auto", 0.002):
        mean = modelled_mean(claims, threshold=5000, inflation=inflation)
        assert mean == pytest.approx(claims["amount"].sum() / 10, rel=2 * error)


@pytest.mark.parametrize("inflation", ["auto", 1e-5, 0.004])
def test_equal_amounts_keep_their_size(inflation):
    rng = np.random.default_rng(6)
    claims = pd.concat([dated(rng, np.full(217, 1000.0), line) for line in "ab"])
    assert modelled_mean(claims, inflation=inflation) == pytest.approx(21_700, rel=2 * 2.2 / np.sqrt(217))


def test_counts_that_follow_a_multiplier_stay_poisson_and_say_what_is_left_out(run):
    factor = {"distribution": {"family": "gamma", "shape": 100, "scale": 0.01}, "frequency_power": 1}
    model = model_of(a=NAMED) | {"dependence": {"multiplier": factor}}
    found = run(model, claims=claims_of(np.random.default_rng(7).exponential(size=50)))
    assert mentions(found, "frequency_power", "Capital leaves that out")
