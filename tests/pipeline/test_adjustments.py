"""Past years restated for the coming one, on claims whose true model is known."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from books import CENTRAL, COLUMNS, marginal, mentions, monthly_claims, poisson_line, risk
from lossweave import InputError
from lossweave.data.synthetic import LINES, THRESHOLD, synthetic_claims

YEAR = np.arange(240) // 12
LOGNORMAL = {"a": {"severity": "lognormal"}}


@pytest.fixture
def fit(run):
    def fitted(claims, lines=LOGNORMAL, **data):
        model = {"data": COLUMNS | data, "lines": lines, "aggregation": {"years": 200}}
        return run(model | CENTRAL, claims=claims)

    return fitted


def claims_with(monthly_mean=20, factor=lambda year: 1.0, seed=1):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(np.broadcast_to(monthly_mean, 240))
    return monthly_claims(rng, counts, lambda month: rng.lognormal(8, 1, month.size) * factor(month // 12))


def assert_recovers(run, part, parameter, truth, line=None):
    row = marginal(run, part, parameter, line)
    assert row.value == pytest.approx(truth, abs=4 * row.std_error)


def test_steady_claims_raise_no_warning(fit):
    assert fit(claims_with()).warnings == ()


@pytest.mark.parametrize("inflation", [0.06, {str(2005 + k): 1.06**k for k in range(21)}])
def test_inflation_through_a_fixed_threshold_adds_claims(fit, inflation):
    claims = claims_with(60, lambda year: 1.06 ** (year - 20))
    run = fit(claims[claims["amount"] >= 2000], threshold=2000, inflation=inflation, trend="none")
    assert_recovers(run, "severity", "mu", 8)
    # The share that the threshold hid is estimated too, which about doubles the mean's error.
    row = marginal(run, "frequency", "mean")
    assert row.value == pytest.approx(720 * stats.lognorm(1, 0, math.exp(8)).sf(2000), abs=8 * row.std_error)


@pytest.mark.parametrize("threshold", [0, 1500])
def test_inflation_is_estimated_and_shown(fit, threshold):
    claims = claims_with(60, lambda year: 1.05 ** (year - 20))
    run = fit(claims[claims["amount"] >= threshold], threshold=threshold)
    (rate,) = run.table("adjustments").query("kind == 'inflation'").itertuples()
    assert rate.value == pytest.approx(0.05, abs=4 * rate.std_error)
    assert mentions(run, "severity trend is estimated")


def test_exposure_explains_growth_and_sets_the_coming_year(fit):
    exposure = {str(2005 + k): 100.0 + 20 * k for k in range(20)} | {"2025": 250.0}
    run = fit(claims_with((100 + 20 * YEAR) / 10), exposure=exposure)
    assert_recovers(run, "frequency", "mean", 300)
    assert not mentions(run, "frequency trend")


def test_a_trend_is_shown_and_can_be_switched_off(fit):
    claims = claims_with(10 * 1.05**YEAR)
    assert_recovers(run := fit(claims), "frequency", "mean", 120 * 1.05**20)
    assert mentions(run, "frequency trend is")
    assert marginal(fit(claims, trend="none"), "frequency", "mean").value == pytest.approx(len(claims) / 20)


def test_immature_years_are_noticed_and_developed(fit):
    reported, settled = np.array([1.0] * 18 + [0.9, 0.5]), np.array([1.0] * 19 + [0.6])
    claims = claims_with(50 * reported[YEAR], lambda year: settled[year])
    plain = fit(claims)
    assert mentions(plain, "not be fully reported")
    assert mentions(plain, "not be settled")
    factors = {"counts": [2, 1 / 0.9], "amounts": [1 / 0.6]}
    developed = fit(claims, development=factors, valuation_date=datetime.date(2024, 12, 31))
    assert_recovers(developed, "frequency", "mean", 600)
    assert_recovers(developed, "severity", "mu", 8)
    assert developed.warnings == ()


def test_a_line_that_began_late_is_noticed_and_exposure_cures_it(fit):
    claims = pd.concat([claims_with(np.where(YEAR < 12, 0, 20)), claims_with(seed=2).assign(line="b")])
    assert mentions(fit(claims), "'a'", "no claims before")
    exposure = {str(year): float(year >= 2017) for year in range(2005, 2026)}
    assert_recovers(fit(claims, {"a": {"exposure": exposure}}), "frequency", "mean", 240, "a")


def test_thresholds_that_rose_do_not_lower_the_frequency(fit):
    claims = claims_with(60)
    claims["from"] = np.where(claims["date"].dt.year < 2015, 500, 3000)
    run = fit(claims[claims["amount"] >= claims["from"]], threshold="from", trend="none")
    row = marginal(run, "frequency", "mean")
    assert row.value == pytest.approx(720 * stats.lognorm(1, 0, math.exp(8)).sf(500), abs=8 * row.std_error)


def test_years_without_claims_count_as_zero(fit):
    claims = pd.DataFrame({"date": [2001, 2001, 2004, 2010], "line": "a", "amount": [1.0, 2, 3, 4]})
    assert marginal(fit(claims, {}, trend="none"), "frequency", "mean").value == pytest.approx(0.4)


def test_period_totals_become_a_total_line(fit):
    totals = np.random.default_rng(3).lognormal(10, 0.3, 30)
    claims = pd.DataFrame({"date": np.arange(1995, 2025), "line": "a", "amount": totals})
    run = fit(claims, {"a": {"total": "lognormal"}}, period_totals=True, trend="none")
    assert marginal(run, "total", "mu").value == pytest.approx(np.log(totals).mean())
    claims.loc[[3, 7, 11], "amount"] = 0
    run = fit(claims, {"a": {"total": "gamma"}}, period_totals=True, trend="none")
    assert risk(run, "mean").value == pytest.approx(claims["amount"].mean())


def test_catastrophe_tables_are_lines(run, tmp_path):
    (tmp_path / "elt.csv").write_text("Event,Rate,Loss\n1,0.1,100\n2,0.02,1000\n")
    (tmp_path / "ylt.csv").write_text("Year,Loss\n1,50\n1,30\n7,400\n")
    lines = {
        "wind": {"table": {"path": tmp_path / "elt.csv", "loss": "Loss", "rate": "Rate"}},
        "quake": {"table": {"path": tmp_path / "ylt.csv", "loss": "Loss", "year": "Year", "years": 10}},
    }
    result = run({"lines": lines})
    twice = run({"lines": dict.fromkeys(["quake", "again"], lines["quake"])})
    assert risk(twice, "std").value == pytest.approx(2 * risk(result, "std", line="quake").value)
    with pytest.raises(InputError, match="`threshold` is for single claims"):
        run({"lines": {"wind": lines["wind"] | {"threshold": 500}}})
    assert risk(result, "mean", line="wind").value == pytest.approx(30)
    assert risk(result, "std", line="wind").value == pytest.approx(math.sqrt(0.1 * 100**2 + 0.02 * 1000**2))
    assert (
        risk(result, "mean", line="quake").value,
        risk(result, "VaR", 0.99, "quake").value,
    ) == pytest.approx((48, 400))


def test_scipy_distributions_are_accepted(run):
    result = run({"lines": {"a": {"frequency": stats.poisson(2), "severity": stats.uniform(0, 10)}}})
    assert (risk(result, "mean").value, risk(result, "std").value) == pytest.approx((10, math.sqrt(200 / 3)))
    assert mentions(result, "will not run by itself")


def test_adjustments_without_claims_are_refused(run):
    with pytest.raises(InputError, match="`inflation` restates past years"):
        run({"lines": {"a": poisson_line(1) | {"inflation": 0.03}}})


def test_the_synthetic_insurer_is_recovered(run):
    data = {"date": "Loss date", "line": "Line", "amount": "Incurred", "threshold": THRESHOLD}
    lines = {"Motor": {"severity": "lognormal"}, "Property": {"severity": LINES["Property"].severity.family}}
    model = {"data": data, "lines": lines, "aggregation": {"years": 200}}
    result = run(model | CENTRAL, claims=synthetic_claims())
    motor = LINES["Motor"]
    assert_recovers(result, "frequency", "mean", motor.claims * motor.severity.sf(THRESHOLD), "Motor")
    assert_recovers(result, "severity", "sigma", motor.severity.sigma, "Motor")
    assert_recovers(result, "severity", "shape", LINES["Property"].severity.shape, "Property")
    assert set(result.table("adjustments").query("kind == 'season'")["line"]) == {
        "Motor",
        "Property",
        "Storm",
    }


def test_growth_of_totals_is_not_counted_as_exposure_and_again_as_inflation(fit):
    level = np.random.default_rng(4).lognormal(0, 0.05, 20)
    claims = pd.DataFrame(
        {"date": np.arange(2005, 2025), "line": "a", "amount": level * 1.08 ** np.arange(20)}
    )
    run = fit(claims, {}, period_totals=True, exposure={str(2005 + k): 1.08**k for k in range(21)})
    assert risk(run, "mean").value == pytest.approx(1.08**20 * level.mean(), rel=1e-3)


def test_a_splice_has_the_claims_that_inflation_lifts_over_the_threshold(fit):
    rng = np.random.default_rng(5)
    claims = monthly_claims(
        rng, rng.poisson(400, 60), lambda m: 500 * rng.random(m.size) ** -0.5 * 1.1 ** (m // 12 - 5)
    )
    run = fit(
        claims[claims["amount"] >= 1000],
        {"a": {"severity": "spliced"}},
        threshold=1000,
        inflation=0.1,
        trend="none",
    )
    # The last year's thousand claims fix the share lifted over to about 2%.
    assert marginal(run, "frequency", "mean").value == pytest.approx(4800 / 4, rel=0.06)


def test_count_factors_already_hold_the_claims_that_grow_past_the_threshold(fit):
    claims = claims_with(100, lambda year: np.where(year == 19, 0.7, 1.0))
    above = stats.lognorm(1, 0, math.exp(8)).sf
    factors = {"counts": [float(above(3000) / above(3000 / 0.7))], "amounts": [1 / 0.7]}
    run = fit(claims[claims["amount"] >= 3000], threshold=3000, development=factors)
    last = run.table("history").iloc[-1]
    assert last["claims"] == pytest.approx(last["expected_claims"], abs=4 * math.sqrt(last["claims"]))


@pytest.mark.parametrize(
    ("data", "lines", "message"),
    [
        (
            {"amounts": ["amount", "other"], "threshold": 100, "inflation": 0.05},
            {},
            "threshold is on the event's sum",
        ),
        ({"amount": "amount", "censored": "cut"}, {"amount": {"total": "gamma"}}, "annual totals too low"),
        (
            {"amount": "amount", "threshold": 100, "inflation": 0.05},
            {"amount": {"total": "gamma"}},
            "totals do not show",
        ),
    ],
)
def test_restatements_that_would_mislead_are_refused(run, data, lines, message):
    claims = claims_with().assign(other=5.0, cut=lambda frame: frame["amount"] > 9000)
    with pytest.raises(InputError, match=message):
        run({"data": {"date": "date"} | data, "lines": lines}, claims=claims)


def test_falling_amounts_are_not_projected_unasked(fit):
    claims = claims_with(factor=lambda year: 0.95**year)
    assert mentions(run := fit(claims), "severity trend is -")
    assert marginal(run, "severity", "mu").value == pytest.approx(np.log(claims["amount"]).mean())


def test_growth_that_neither_test_proves_is_still_mentioned(fit):
    assert mentions(fit(claims_with(factor=lambda year: 1.05**year), inflation="none"), "still grow by")


def test_a_given_severity_is_held_against_the_claims(fit):
    given = {"a": {"severity": {"family": "pareto", "shape": 3, "minimum": 50_000}}}
    assert mentions(fit(claims_with(), given), "given severity is up to")


def test_a_deductible_above_every_claim_warns_and_fails_no_check(fit):
    run = fit(claims_with(), {"a": {"severity": "lognormal", "deductible": 1e12}})
    assert mentions(run, "no claim is ever paid")
    assert not mentions(run, "CHECK FAILED")


def test_a_given_season_weights_a_part_year(fit):
    """Eighteen months hold one busy half year of 15 claims a month, and two quiet ones of 1."""
    season, rng = [1] * 6 + [15] * 6, np.random.default_rng(1)
    claims = monthly_claims(rng, np.resize(season, 18), lambda month: rng.lognormal(8, 1, month.size))
    window = {"start": datetime.date(2005, 1, 1), "end": datetime.date(2006, 6, 30), "trend": "none"}
    run = fit(claims, {"a": {"severity": "lognormal", "frequency": "poisson"}}, season=season, **window)
    assert marginal(run, "frequency", "mean").value == pytest.approx(96)


@pytest.mark.parametrize("end", ["2006-07", "2025"])
def test_a_given_season_that_the_dates_reject_is_warned_of(fit, end):
    claims = claims_with()
    run = fit(claims[claims["date"] < end], season=[1] * 6 + [15] * 6)
    assert mentions(run, "`season` puts 4", "% of the claims in other months")


@pytest.mark.parametrize("column", ["threshold", "censored"])
def test_a_change_of_threshold_or_limit_is_no_inflation(fit, column):
    claims = claims_with(30)
    is_late = claims["date"] >= "2015"
    if column == "threshold":
        claims = claims.assign(threshold=np.where(is_late, 3000, 500)).query("amount >= threshold")
    else:
        limits = np.where(is_late, 1e6, 4000)
        claims = claims.assign(censored=claims["amount"] > limits, amount=claims["amount"].clip(upper=limits))
    run = fit(claims, **{column: column})
    assert not mentions(run, "still grow")
    assert not mentions(run, "severity trend is estimated")
    assert_recovers(run, "severity", "mu", 8)


@pytest.mark.parametrize(
    ("values", "words"),
    [((2.1, 3.4, 1.2), "yearly rates?"), ((1.021, 1.034, 1.025, 1.012), "yearly factors")],
)
def test_an_index_that_looks_like_rates_is_warned_of(fit, values, words):
    index = {str(2005 + k): values[k % len(values)] for k in range(21)}
    assert mentions(fit(claims_with(), inflation=index), "`inflation` is an index", words)


def test_other_slips_of_unit(fit):
    with pytest.raises(InputError, match="like yearly rates"):
        fit(claims_with(), inflation={str(year): 0.03 for year in range(2005, 2026)})
    assert mentions(fit(claims_with(), development={"counts": [0.8]}), "factor to ultimate is 1.25")
