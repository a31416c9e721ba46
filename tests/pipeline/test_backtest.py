import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from books import COLUMNS, mentions, poisson_line, statuses
from lossweave._aggregation.clusters import Cluster
from lossweave._experience.backtest import Curve, p_value, placed_years
from lossweave._experience.history import History
from lossweave._fitting import Calendar
from lossweave._portfolio.lines import ClusteredLine, Line
from lossweave._stages.backtest import FALSE_ALARMS
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.distributions.counts.poisson import Poisson

YEARS = 20
DATA = COLUMNS | {"trend": "none", "start": datetime.date(2000, 1, 1), "end": datetime.date(2019, 12, 31)}


def claims_of(rng, **counts):
    years = {line: np.repeat(2000 + np.arange(len(own)), own) for line, own in counts.items()}
    frames = (
        pd.DataFrame({"date": own, "line": line, "amount": rng.exponential(size=own.size)})
        for line, own in years.items()
    )
    return pd.concat(frames)


def model_of(lines, **data):
    return {
        "data": DATA | data,
        "lines": lines,
        "dependence": {"totals": {"model": "independence"}},
        "aggregation": {"years": 2000},
    }


def compound_cdf(total, mean, start=0.0):
    """Of Poisson many claims that are `start` plus a unit exponential. At 0, the middle of its jump."""
    n = np.arange(1, 3000)
    positive = stats.poisson.pmf(n, mean) @ special.gammainc(n, np.maximum(total - start * n, 0))
    return np.exp(-mean) + positive if total else np.exp(-mean) / 2


def percentiles(run, line):
    return run.table("backtest").query("line == @line")["percentile"].to_numpy()


def test_each_year_is_placed_in_the_distribution_that_its_own_exposure_gave_it(run):
    rng, volumes = np.random.default_rng(1), np.geomspace(0.2, 1.5, YEARS)
    means = {"sparse": 2.0, "dense": 600.0}
    claims = claims_of(rng, **{line: rng.poisson(mean * volumes) for line, mean in means.items()})
    exposure = dict(enumerate([*volumes.tolist(), 1.0], start=2000))
    result = run(
        model_of({line: poisson_line(m) for line, m in means.items()}, exposure=exposure), claims=claims
    )

    totals = claims.pivot_table("amount", "date", "line", "sum").reindex(range(2000, 2020)).fillna(0.0)
    assert (totals["sparse"] == 0).any()
    # The dense line's skewness is at most 0.2, and moves a percentile by a fifteenth of that.
    for line, tolerance in (("sparse", 2e-3), ("dense", 0.015)):
        exact = [
            compound_cdf(x, means[line] * volume) for x, volume in zip(totals[line], volumes, strict=True)
        ]
        assert percentiles(result, line) == pytest.approx(exact, abs=tolerance)
    losses = result.table("backtest").pivot(index="start", columns="line", values="loss")
    assert losses["total"].to_numpy() == pytest.approx(losses["sparse"] + losses["dense"])
    assert percentiles(result, "total") == pytest.approx(
        [compound_cdf(x, 602) for x in losses["total"]], abs=1e-3
    )
    assert statuses(result)["backtest"] == "pass"


def test_a_year_is_judged_on_the_claims_that_its_threshold_let_through(run):
    rng, prices = np.random.default_rng(2), 1.05 ** np.arange(YEARS, 0, -1)
    claims = claims_of(rng, a=rng.poisson(10 * np.e, YEARS))
    claims["amount"] /= prices[claims["date"] - 2000]
    seen = claims.query("amount >= 1")
    result = run(model_of({"a": poisson_line(10)}, threshold=1, inflation=0.05), claims=seen)

    totals = seen.groupby("date")["amount"].sum().reindex(range(2000, 2020), fill_value=0.0) * prices
    exact = [
        compound_cdf(x, 10 * np.exp(1 - price), start=price) for x, price in zip(totals, prices, strict=True)
    ]
    assert percentiles(result, "a") == pytest.approx(exact, abs=3e-3)


def test_it_warns_of_claim_numbers_that_vary_more_than_the_model_says(run):
    rng = np.random.default_rng(3)
    claims = claims_of(rng, a=rng.negative_binomial(5, 1 / 11, YEARS), b=rng.poisson(50, YEARS))
    result = run(
        model_of({"a": poisson_line(50), "b": poisson_line(50), "c": poisson_line(1)}), claims=claims
    )
    assert statuses(result)["backtest"] == "warn"
    assert mentions(result, "too narrow for 'a'.", "total is not tested", "'c'")
    assert set(result.table("backtest")["line"]) == {"a", "b"}


def test_it_warns_of_lines_that_move_together_more_than_the_model_says(run):
    rng = np.random.default_rng(4)
    levels = rng.gamma(4, 25, YEARS)
    line = poisson_line(100) | {"frequency": {"family": "negative_binomial", "mean": 100, "variance": 2600}}
    claims = claims_of(rng, **{name: rng.poisson(levels) for name in "abcde"})
    result = run(model_of(dict.fromkeys("abcde", line)), claims=claims)
    assert mentions(result, "too narrow for 'total'.", "move together")


def test_a_near_miss_passes_and_is_named(run):
    mean, p = 50, 0.03
    # Every year is the same number of standard deviations out, to one side or the other.
    level = stats.norm.cdf(np.sqrt(stats.chi2.isf(p, YEARS) / YEARS))
    totals = [optimize.brentq(lambda x, q=q: compound_cdf(x, mean) - q, 1, 200) for q in (level, 1 - level)]
    claims = pd.DataFrame({"date": 2000 + np.arange(YEARS), "line": "a", "amount": np.resize(totals, YEARS)})
    checks = run(model_of({"a": poisson_line(mean)}, inflation="none"), claims=claims).table("checks")
    (check,) = checks.query("check == 'backtest'").itertuples()
    assert check.status == "pass"
    assert f"'a' vary more than the model expects (p = {p}, where under {FALSE_ALARMS} would" in check.detail


def test_a_part_of_a_year_is_left_out_and_undated_claims_have_no_backtest(run):
    rng = np.random.default_rng(5)
    days = np.datetime64("2019-07-01") + rng.integers(0, 1280, 300)
    claims = pd.DataFrame({"date": days, "line": "a", "amount": rng.exponential(size=300)})
    window = {"start": datetime.date(2019, 7, 1), "end": datetime.date(2022, 12, 31)}
    rows = (
        run(model_of({"a": poisson_line(85)}, **window), claims=claims).table("backtest").query("line == 'a'")
    )
    assert [(str(row.start), str(row.end)) for row in rows.itertuples()] == [
        (f"{year}-01-01", f"{year}-12-31") for year in (2020, 2021, 2022)
    ]
    undated = model_of({"a": poisson_line(85)}) | {"data": {"line": "line", "amount": "amount", "years": 3}}
    assert "backtest" not in statuses(run(undated, claims=claims[["line", "amount"]]))


@pytest.mark.parametrize("mean", [0.7, 30.0])
def test_a_right_model_is_rarely_called_too_narrow(mean):
    """At ten times the product's rate, so that few books show it. Ties at 0 only lower it."""
    rng, books, rate = np.random.default_rng(6), 200, 10 * FALSE_ALARMS
    calendar = Calendar(datetime.date(2000, 1, 1), datetime.date(2009, 12, 31), monthly=False)
    line = Line(name="a", frequency=Poisson(mean), severity=Exponential(1.0))
    volumes = np.linspace(0.3, 1, 10)
    losses = np.unique(line.total.law.ppf(special.ndtr(np.linspace(-4, 4, 300))))
    curve, alarms = Curve(losses, line.total.law.cdf(losses)), 0
    for _ in range(books):
        month = np.repeat(np.arange(10) * 12, rng.poisson(mean * volumes))
        history = History(
            calendar,
            month,
            rng.exponential(size=month.size),
            np.repeat(volumes / 12, 12),
            np.full(12, 1 / 12),
        )
        alarms += p_value(placed_years(line, history, curve, True), 0) < rate
    low, high = stats.binom.interval(0.999, books, rate)
    assert (low if mean > 1 else 0) <= alarms <= high


def test_censored_claims_without_a_limit_are_completed_and_warned_of(run):
    claims = claims_of(np.random.default_rng(4), a=[200] * YEARS)
    claims = claims.assign(capped=claims["amount"] > 1, amount=claims["amount"].clip(upper=1))
    done = run(
        model_of({"a": {"severity": "exponential", "frequency": "poisson"}}, censored="capped"), claims=claims
    )
    assert mentions(done, "censored, but there is no `limit`")
    # As recorded, every year would lie 3.7 standard deviations under the model's mean.
    assert np.median(percentiles(done, "a")) == pytest.approx(0.5, abs=0.15)
    assert statuses(done)["backtest"] == "pass"


def test_a_split_line_is_the_sum_of_its_components(run):
    """Above a threshold, exponential claims are that threshold plus an exponential."""
    rng, large = np.random.default_rng(7), 2.0
    claims = claims_of(rng, a=rng.poisson(40, YEARS), b=rng.poisson(10, YEARS))
    tail = poisson_line(40 * np.exp(-large))
    lines = {"a": {"large_loss": large, "components": {"large": tail}}, "b": poisson_line(10)}
    result = run(model_of(lines), claims=claims)

    losses = result.table("backtest").pivot(index="start", columns="line", values="loss")
    totals = claims.pivot_table("amount", "date", "line", "sum")
    assert list(losses) == ["a", "b", "total"]
    assert losses[["a", "b"]].to_numpy() == pytest.approx(totals.to_numpy())
    # The attritional mean is fitted, to within 1 / √20 of a year's deviation.
    scores = special.ndtri([percentiles(result, "a"), [compound_cdf(x, 40) for x in totals["a"]]])
    assert np.abs(np.diff(scores, axis=0)).max() < 3 / YEARS**0.5
    assert statuses(result)["backtest"] == "pass"


def test_a_line_with_an_unobserved_component_is_tested_by_the_others(run):
    rng = np.random.default_rng(3)
    claims = claims_of(rng, **{"a/usual": rng.negative_binomial(5, 1 / 11, YEARS)})
    result = run(
        model_of({"a": {"components": {"usual": poisson_line(50), "cat": poisson_line(1)}}}), claims=claims
    )
    assert mentions(result, "too narrow for 'a/usual'.", "no dated claims for 'a/cat'")


def test_a_normal_total_is_placed_on_its_own_law(run):
    claims = claims_of(np.random.default_rng(8), a=[5] * YEARS)
    result = run(model_of({"a": {"total": {"family": "normal", "mean": 4, "std": 3}}}), claims=claims)
    exact = stats.norm(4, 3).cdf(claims.groupby("date")["amount"].sum())
    assert percentiles(result, "a") == pytest.approx(exact, abs=1e-3)
    assert statuses(result)["backtest"] == "pass"


def test_the_total_is_placed_on_the_curve_that_its_groups_give_it(run):
    """Comonotone normal totals add their deviations, and the two groups their variances."""
    claims = claims_of(np.random.default_rng(9), **dict.fromkeys("abcd", [5] * YEARS))
    groups = [
        {"name": own, "on": "totals", "members": list(own), "model": "comonotone"} for own in ("ab", "cd")
    ]
    model = model_of({key: {"total": {"family": "normal", "mean": 5, "std": 2}} for key in "abcd"})
    result = run(model | {"dependence": {"groups": groups}, "aggregation": {"years": 10_000}}, claims=claims)
    exact = stats.norm(20, 32**0.5).cdf(claims.groupby("date")["amount"].sum())
    assert percentiles(result, "total") == pytest.approx(exact, abs=stats.kstwo.isf(1e-3, 10_000))


@pytest.mark.parametrize(("events", "correlation"), [(3, 0.0), (3, 0.6), (250, 0.6)])
def test_exposure_thins_the_events_of_a_clustered_line(events, correlation):
    rng, volumes, draws = np.random.default_rng(10), np.array([0.2, 0.5, 0.8]), 4000
    cluster = Cluster((1, 8), (0.5, 0.5), correlation)
    line = ClusteredLine(name="a", frequency=Poisson(events), severity=Exponential(1.0), cluster=cluster)

    def years(volume):
        year = np.repeat(np.arange(draws), rng.poisson(events * volume, draws))
        sizes = rng.choice(cluster.sizes, year.size)
        shared, own = rng.standard_normal(year.size).repeat(sizes), rng.standard_normal(sizes.sum())
        amounts = -special.log_ndtr(correlation**0.5 * shared + (1 - correlation) ** 0.5 * own)
        return np.bincount(year.repeat(sizes), amounts, draws)

    losses, repeats = np.unique(years(1.0), return_counts=True)
    curve = Curve(losses, np.cumsum(repeats) / draws)
    levels = np.array([0.9, 0.6, 0.85])
    totals = np.array(
        [np.quantile(years(volume), level) for volume, level in zip(volumes, levels, strict=True)]
    )
    calendar = Calendar(datetime.date(2000, 1, 1), datetime.date(2002, 12, 31), monthly=False)
    history = History(calendar, np.arange(3) * 12, totals, np.repeat(volumes / 12, 12), np.full(12, 1 / 12))
    found = np.array([year.percentile for year in placed_years(line, history, curve, True).values()])
    # Both the totals and the curve are simulated.
    assert (np.abs(found - levels) < 3 * np.sqrt(2 * levels * (1 - levels) / draws)).all()
