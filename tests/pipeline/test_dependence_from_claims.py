"""Dependence estimated from claims whose truth is known, and from public data."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from books import CENTRAL, COLUMNS, DANISH, by_line, mentions, monthly_claims, risk, statuses


def measured(run, on, period, measure="kendall"):
    (row,) = (
        run.table("dependence")
        .query("on == @on and period == @period and measure == @measure")
        .head(1)
        .itertuples()
    )
    return row


def shared_event_claims(rng, years):
    """Two lines of 240 small claims a year, and an event in every other year that costs both alike."""
    months = 12 * years
    # The events' number and sizes are their expected ones, so that a miss is the method's and not the
    # sample's.
    sizes = stats.lognorm(0.5, scale=60).ppf((np.arange(years // 2) + 0.5) / (years // 2))
    when = np.bincount(rng.integers(months, size=sizes.size), minlength=months)
    shared = monthly_claims(rng, when, lambda _: rng.permutation(sizes), first="1925-01")
    parts = [
        monthly_claims(
            rng, rng.poisson(20, months), lambda month: rng.lognormal(0, 1, month.size), line, "1925-01"
        )
        for line in "ab"
    ]
    return pd.concat([*parts, shared.assign(line="a"), shared.assign(line="b")])


def true_totals(rng, years):
    def sums(mean, mu, sigma):
        counts = rng.poisson(mean, years)
        return np.bincount(np.repeat(np.arange(years), counts), rng.lognormal(mu, sigma, counts.sum()), years)

    shared = sums(0.5, math.log(60), 0.5)
    return sums(240, 0, 1) + shared, sums(240, 0, 1) + shared


def test_a_rare_shared_event_is_weak_by_month_but_decides_the_capital(run):
    first, second = true_totals(np.random.default_rng(0), 60_000)
    capital = np.quantile(first + second, 0.995) - np.mean(first + second)
    claims = shared_event_claims(np.random.default_rng(1), 100)
    exponential = {"tail_prior": {"xi": 0, "xi_std": 0.05}}
    model = {"data": COLUMNS | exponential, "aggregation": {"years": 200_000}} | CENTRAL
    result = run(model, claims=claims)
    month, year = measured(result, "totals", "month"), measured(result, "totals", "year")
    assert month.upper < 0.15 < year.lower < stats.kendalltau(first, second).statistic < year.upper

    def capital_of(run):
        return risk(run, "VaR", 0.995).value - risk(run, "mean").value

    # The exponential tail fitted to fifty events has a standard error of 14%, and bears half of the capital.
    assert capital_of(result) == pytest.approx(capital, rel=0.2)
    monthly = {"totals": {"model": "gaussian", "measure": "kendall", "matrix": month.estimate}}
    assert capital_of(run(model | {"dependence": monthly}, claims=claims)) < 0.9 * capital_of(result)


def test_a_latent_correlation_is_recovered_from_sparse_counts(run):
    rng, years, rho = np.random.default_rng(2), 250, 0.6
    ranks = special.ndtr(rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], years))
    counts = stats.poisson.ppf(ranks, [0.5, 0.8]).astype(int)
    parts = [
        pd.DataFrame({"date": 1775 + np.repeat(np.arange(years), own), "line": line})
        for line, own in zip("ab", counts.T, strict=True)
    ]
    claims = pd.concat(parts).assign(amount=lambda frame: rng.exponential(1, len(frame)))
    lines = {line: {"frequency": "poisson", "severity": "exponential"} for line in "ab"}
    result = run(
        {"data": COLUMNS, "lines": lines, "dependence": {"counts": {"model": "gaussian"}}}, claims=claims
    )
    # Counts this sparse tell a normal correlation about half as well as continuous values would.
    assert result.table("calibration")["parameter"].item() == pytest.approx(
        rho, abs=3 * (1 - rho**2) * math.sqrt(2 / years)
    )
    assert result.table("calibration")["achieved"].item() == pytest.approx(
        stats.kendalltau(*counts.T).statistic, abs=0.01
    )


def test_independent_lines_with_one_trend_and_season_come_out_independent(run):
    rng, months = np.random.default_rng(3), np.arange(180)
    level = 15 * 1.08 ** (months / 12) * (1 + 0.7 * np.sin(2 * np.pi * months / 12))
    claims = pd.concat(
        monthly_claims(rng, rng.poisson(level), lambda m: rng.lognormal(m / 200, 0.8), line) for line in "ab"
    )
    result = run({"data": COLUMNS, "aggregation": {"years": 2000}}, claims=claims)
    table = result.table("dependence").query("measure != 'tail_concentration'")
    assert set(table["period"]) == {"month", "year"}
    half_widths = (table["upper"] - table["lower"]) / 2
    assert (table["estimate"].abs() < 1.7 * half_widths).all()  # 3.3 standard errors, for 16 estimates
    assert half_widths.max() < 0.3


def test_a_line_without_claims_is_not_silently_independent(run):
    claims = shared_event_claims(np.random.default_rng(4), 6)
    cyber = {"cyber": {"total": {"family": "lognormal", "mu": 3, "sigma": 1}}}
    result = run({"data": COLUMNS, "lines": cyber, "aggregation": {"years": 2000}}, claims=claims)
    assert mentions(result, "say too little", "'cyber'")


def test_loss_and_expense_select_an_upper_tail_copula(run, public_data):
    data = {
        "path": public_data / "loss_alae.csv",
        "years": 15,
        "amounts": ["loss", "alae"],
        "censored": {"loss": "censored"},
    }
    result = run({"data": data, "aggregation": {"years": 2000}})
    (pair,) = result.table("calibration").itertuples()
    assert (pair.on, pair.model, pair.parameter) == ("events", "gumbel", pytest.approx(1.45, abs=0.02))
    theta = result.table("marginals").query("part == 'copula'")
    assert theta["value"].item() == pytest.approx(1.453, abs=theta["std_error"].item())
    assert measured(result, "events", "event").estimate == pytest.approx(0.315417, abs=1e-6)
    assert measured(result, "events", "event", "spearman").estimate == pytest.approx(0.451872, abs=1e-6)


def test_the_danish_event_model_gives_the_datas_mean_and_tail(run, public_data):
    data = DANISH | {"path": public_data / "danish_fire.csv", "trend": "none"}
    result = run({"data": data, "aggregation": {"years": 2000}} | CENTRAL)
    assert result.table("fits").query("part == 'copula' and selected")["family"].item() == "vine"
    assert risk(result, "mean").value == pytest.approx(667, abs=160 / math.sqrt(11))
    assert by_line(result, "count").mean().tolist() == pytest.approx(
        np.array([1990, 1679, 616]) / 11, abs=4 * 20 / math.sqrt(2000)
    )
    assert measured(result, "events", "event").estimate == pytest.approx(0.09, abs=0.005)
    assert statuses(result)["event totals"] == "pass"

    # With one event a year, a stored year is one fire.
    one_fire = ["dependence.events.frequency={family='fixed', n=1}", "aggregation.years=200000"]
    fires = by_line(run(result.folder / "model.toml", overrides=one_fire), "gross").sum(axis=1)
    observed = pd.read_csv(public_data / "danish_fire.csv")["Total"]
    for size in (5, 10, 20, 50, 100):
        assert (
            stats.binomtest(int((observed > size).sum()), len(observed), (fires > size).mean()).pvalue > 0.01
        )


def test_event_ids_tie_long_rows_together(run):
    rng = np.random.default_rng(5)
    events = monthly_claims(
        rng, rng.poisson(3, 120), lambda month: rng.lognormal(0, 1, month.size)
    ).reset_index(names="event")
    second = events.iloc[::2].assign(
        line="b", amount=lambda frame: frame["amount"] * rng.lognormal(0, 0.5, len(frame))
    )
    halves = pd.concat([second, second]).assign(amount=lambda frame: frame["amount"] / 2)
    result = run(
        {"data": COLUMNS | {"event": "event", "inflation": "none"}, "aggregation": {"years": 2000}},
        claims=pd.concat([events, halves]),
    )
    both = events.iloc[::2]["amount"], second["amount"]
    assert measured(result, "events", "event").estimate == pytest.approx(stats.kendalltau(*both).statistic)
    sizes = result.table("marginals").query("part == 'claims_per_event' and parameter == 'mean'")
    assert sizes.set_index("line")["value"].to_dict() == {"b": 2}


def test_inflation_through_a_threshold_is_no_dependence(run):
    rng = np.random.default_rng(6)
    parts = [
        monthly_claims(
            rng, rng.poisson(100, 240), lambda m: rng.lognormal(8, 1, m.size) * 1.06 ** (m // 12 - 20), line
        )
        for line in "ab"
    ]
    claims = pd.concat(parts).query("amount >= 2000")
    result = run(
        {"data": COLUMNS | {"threshold": 2000, "inflation": 0.06}, "aggregation": {"years": 2000}},
        claims=claims,
    )
    year = measured(result, "totals", "year")
    assert year.lower < 0 < year.upper < 0.3


def test_the_season_of_period_totals_is_no_dependence(run):
    rng, season = np.random.default_rng(7), np.tile(1 + 0.8 * np.sin(np.arange(12) / 2), 3)
    dates = np.arange(np.datetime64("2021-01"), np.datetime64("2024-01")).astype("datetime64[D]")
    totals = pd.concat(
        pd.DataFrame({"date": dates, "line": line, "amount": season * rng.lognormal(5, 0.1, 36)})
        for line in "ab"
    )
    result = run({"data": COLUMNS | {"period_totals": True}, "aggregation": {"years": 2000}}, claims=totals)
    assert all(
        row.lower < 0 < row.upper
        for row in (measured(result, "totals", period) for period in ("month", "year"))
    )


def test_a_deductible_does_not_change_an_events_copula(run):
    amounts = np.exp(np.random.default_rng(8).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 2000))
    lines = {line: {"severity": "lognormal", "deductible": 2} for line in "ab"}
    model = {"data": {"amounts": ["a", "b"], "years": 100}, "lines": lines, "aggregation": {"years": 2000}}
    found = (
        run(model, claims=pd.DataFrame(amounts, columns=["a", "b"])).table("calibration")["parameter"].item()
    )
    assert found == pytest.approx(0.6, abs=4 * (1 - 0.6**2) / math.sqrt(2000))


def test_a_limit_that_rises_in_two_lines_at_once_is_no_dependence(run):
    rng = np.random.default_rng(1)
    claims = pd.concat(
        monthly_claims(rng, rng.poisson(10, 240), lambda month: rng.lognormal(8, 1, month.size), line)
        for line in "ab"
    )
    limits = np.where(claims["date"] < "2015", 4000, 1e5)
    claims = claims.assign(capped=claims["amount"] > limits, amount=np.minimum(claims["amount"], limits))
    lines = {line: {"severity": "lognormal"} for line in "ab"}
    model = {"data": COLUMNS | {"censored": "capped"}, "lines": lines, "aggregation": {"years": 1000}}
    tau = (
        run(model, claims=claims)
        .table("dependence")
        .query("on == 'totals' and measure == 'kendall'")
        .iloc[-1]
    )
    assert abs(tau["estimate"]) < min(tau["upper"] - tau["lower"], 0.3)


def annual_totals(rho, years, seed):
    scores = np.random.default_rng(seed).multivariate_normal(np.zeros(len(rho)), rho, years)
    totals = pd.DataFrame(np.exp(0.3 * scores), columns=list("abcde"[: len(rho)]))
    data = {"date": "year", "amounts": list(totals), "period_totals": True, "trend": "none"}
    return {"data": data, "aggregation": {"years": 2000}} | CENTRAL, totals.assign(
        year=2024 - np.arange(years)
    )


@pytest.mark.parametrize("seed", range(3))
def test_one_strong_pair_among_weak_ones_is_not_flattened(run, seed):
    rho = np.full((5, 5), 0.3) + 0.7 * np.eye(5)
    rho[0, 1] = rho[1, 0] = 0.93
    model, totals = annual_totals(rho, 60, seed)
    row = run(model, claims=totals).table("calibration").query("line_a == 'a' and line_b == 'b'").iloc[0]
    assert row["achieved"] == pytest.approx(stats.kendalltau(totals["a"], totals["b"]).statistic, abs=0.01)


def test_a_matrix_from_few_years_is_shrunk_and_the_run_says_so(run):
    model, totals = annual_totals(np.full((4, 4), 0.3) + 0.7 * np.eye(4), 9, 1)
    result, pairs = run(model, claims=totals), np.triu_indices(4, 1)
    observed = totals[list("abcd")].corr("kendall").to_numpy()[pairs]
    assert result.table("calibration")["achieved"].std(ddof=0) < observed.std() / 1.5
    assert mentions(result, "Only 9 years", "shrunk")
