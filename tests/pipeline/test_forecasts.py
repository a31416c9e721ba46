"""`lossweave backtest`: each year forecast from those before it."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lossweave
from books import COLUMNS
from lossweave import InputError

LINES = {"a": {"frequency": "poisson", "severity": "exponential"}}
MODEL = {"data": COLUMNS | {"trend": "none"}, "lines": LINES, "uncertainty": {"include": False}}


def claims_of(counts, seed=1):
    years = np.repeat(2010 + np.arange(len(counts)), counts)
    amounts = np.random.default_rng(seed).exponential(size=years.size)
    return pd.DataFrame({"date": years, "line": "a", "amount": amounts})


def compound_cdf(x, claims, mean):
    numbers = np.arange(1, 300)
    return stats.poisson.pmf(numbers, claims) @ stats.gamma.cdf(x, numbers, scale=mean) + np.exp(-claims)


def test_each_forecast_rests_on_the_earlier_years_alone():
    claims = claims_of([20, 25, 18, 30, 22, 19])
    rows = lossweave.backtest(MODEL, claims=claims, cache=False).forecasts
    assert [own.year for own in rows["start"]] == [2013, 2014, 2015]
    for row in rows.itertuples():
        before = claims.query("date < @row.start.year")["amount"]
        fit = (len(before) / (row.start.year - 2010), before.mean())
        assert row.actual == pytest.approx(claims.query("date == @row.start.year")["amount"].sum())
        assert row.mean == pytest.approx(fit[0] * fit[1])
        assert row.percentile == pytest.approx(compound_cdf(row.actual, *fit), abs=2e-3)
        var = optimize.brentq(lambda x, fit=fit: compound_cdf(x, *fit) - 0.995, 1, 200)
        assert row.var == pytest.approx(var, rel=2e-3)
        below = integrate.quad(lambda x, fit=fit: compound_cdf(x, *fit) ** 2, 0, row.actual)[0]
        above = integrate.quad(lambda x, fit=fit: (1 - compound_cdf(x, *fit)) ** 2, row.actual, 200)[0]
        assert row.crps == pytest.approx(below + above, rel=0.01)


def test_the_command_scores_a_model_that_ignores_growth_as_too_narrow(cli):
    claims_of((40 * 1.4 ** np.arange(8)).astype(int)).to_csv("claims.csv", index=False)
    model = MODEL | {"data": MODEL["data"] | {"path": "claims.csv"}}
    done = cli("backtest", "model.toml", "--out", "scores.csv", model=model)
    assert done.returncode == 0
    assert "5 lay outside" in " ".join(done.stdout.split())
    assert "too narrow" in " ".join(done.stdout.split())
    assert (pd.read_csv("scores.csv")["percentile"] > 0.95).all()


def test_too_few_years_and_undated_claims_are_refused():
    with pytest.raises(InputError, match="Lower --fewest-years"):
        lossweave.backtest(MODEL, claims=claims_of([20, 20, 20]))
    with pytest.raises(InputError, match="needs dated claims"):
        lossweave.backtest({"data": {"amount": "amount", "years": 6}}, claims=claims_of([20] * 6))
