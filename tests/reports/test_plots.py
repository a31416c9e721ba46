"""The tables that are stored for the report's plots."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from books import COLUMNS, by_line, marginal, monthly_claims, poisson_model, risk

FAMILIES = {"frequency": "poisson", "severity": "lognormal"}
STEADY = {"trend": "none", "inflation": "none"}


def taus(run):
    """By source, with how many points it has. Tau's standard error is at most 2 / (3 √points)."""
    clouds = run.table("ranks").groupby(["line_a", "line_b", "source"], sort=False)
    return {key: (stats.kendalltau(own["rank_a"], own["rank_b"]).statistic, len(own)) for key, own in clouds}


def test_fitted_quantiles_are_those_above_the_threshold(run):
    amounts = np.random.default_rng(1).lognormal(0, 1, 400)
    data = {"amount": "a", "years": 4, "threshold": 1}
    result = run(
        {"data": data, "lines": {"a": FAMILIES}, "aggregation": {"years": 100}},
        claims=pd.DataFrame({"a": amounts}),
    )
    mu, sigma = (marginal(result, "severity", name).value for name in ("mu", "sigma"))
    law, points = stats.lognorm(sigma, scale=np.exp(mu)), result.table("severity_quantiles")
    kept = amounts[amounts >= 1]
    beyond = np.array([(np.sum(kept > own) + 0.5) / kept.size for own in points["observed"]])
    assert points["fitted"].to_numpy() == pytest.approx(law.isf(beyond * law.sf(1)), rel=1e-6)
    assert points["observed"].max() == kept.max()


def test_ranks_show_the_claims_and_the_model_each_with_their_own_dependence(run):
    rng = np.random.default_rng(2)
    shared = rng.poisson(30, 120)
    counts = {"a": shared, "b": rng.poisson(30, 120), "c": shared}
    claims = pd.concat(
        monthly_claims(rng, own, lambda month: rng.lognormal(0, 1, month.size), name)
        for name, own in counts.items()
    )
    matrix = [[1, 0, -0.5], [0, 1, 0], [-0.5, 0, 1]]
    model = {
        "data": COLUMNS | STEADY,
        "lines": dict.fromkeys("abc", FAMILIES),
        "dependence": {"counts": {"model": "gaussian", "measure": "kendall", "matrix": matrix}},
        "aggregation": {"years": 1000},
    }
    found = taus(run(model, claims=claims))
    assert next(iter(found)) == ("a", "c", "observed")
    assert found["a", "c", "observed"] > (0.9, 120)
    for pair, tau in ((("a", "c"), -0.5), (("a", "b"), 0)):
        assert found[*pair, "model"] == (pytest.approx(tau, abs=3 * 2 / 3 / 500**0.5), 500)


def test_ranks_within_events_are_of_the_events_that_hit_both(run):
    rng = np.random.default_rng(3)
    amounts = np.exp(rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 300))
    amounts[:100, 0] = 0
    model = {
        "data": {"amounts": ["a", "b"], "years": 10},
        "lines": {name: {"severity": "lognormal"} for name in "ab"},
        "dependence": {"events": {"model": "clayton", "parameters": {"theta": 6}}},
        "aggregation": {"years": 1000},
    }
    found = taus(run(model, claims=pd.DataFrame(amounts, columns=["a", "b"])))
    assert found["a", "b", "observed"] == (pytest.approx(stats.kendalltau(*amounts[100:].T).statistic), 200)
    assert found["a", "b", "model"][0] == pytest.approx(6 / 8, abs=3 * 2 / 3 / 500**0.5)


def test_convergence_follows_the_first_years_to_the_runs_own_figure(run):
    result = run(poisson_model([1, 2, 3], 8000, matrix=0.3))
    rows = result.table("convergence").query("level == 0.995").set_index(["measure", "years"])["value"]
    totals = by_line(result, "gross").sum(axis=1).to_numpy()
    assert list(rows["VaR"].index) == [2000, 4000, 8000]
    for years in (2000, 4000):
        worst = np.sort(totals[:years])[-years // 200 - 1 :]
        assert (rows["VaR", years], rows["TVaR", years]) == pytest.approx((worst[0], worst[1:].mean()))
    assert rows["TVaR", 8000] == risk(result, "TVaR", 0.995).value


def test_a_computed_book_without_claims_stores_no_points(run):
    assert not {"ranks", "convergence", "severity_quantiles"} & set(run(poisson_model([1, 2], 100)).tables)
