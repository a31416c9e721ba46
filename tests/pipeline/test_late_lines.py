"""A line that began after the others."""

import datetime
import tomllib

import numpy as np
import pandas as pd
import pytest

from books import CENTRAL, COLUMNS, marginal, mentions, monthly_claims, risk
from lossweave import InputError

SINCE = datetime.date(2012, 10, 1)


def exponential(rng):
    return lambda month: rng.exponential(1, month.size)


def book(new_from="2012-10", new_months=27):
    """Two lines of ten years with a shared monthly factor, and a new one of 240 claims a year."""
    rng = np.random.default_rng(1)
    factor = rng.gamma(4, 1 / 4, 120)
    old = [monthly_claims(rng, rng.poisson(20 * factor), exponential(rng), line) for line in "ab"]
    new = monthly_claims(rng, rng.poisson(20, new_months), exponential(rng), "new", new_from)
    return pd.concat([*old, new])


def model(**new):
    lines = {name: {"severity": "exponential"} for name in "ab"} | {"new": {"severity": "exponential"} | new}
    window = {"start": datetime.date(2005, 1, 1), "end": datetime.date(2014, 12, 31), "trend": "none"}
    return {"data": COLUMNS | window, "lines": lines, "aggregation": {"years": 1000}}


def taus(run):
    rows = run.table("dependence").query("on == 'totals' and measure == 'kendall' and period == 'year'")
    return rows.set_index(["line_a", "line_b"])


@pytest.mark.parametrize("exposure", [{}, {"exposure": {"2012": 0.25, "2013": 1, "2014": 1, "2015": 1}}])
def test_the_months_before_its_first_day_do_not_count(run, exposure):
    claims = book()
    done = run(model(since=SINCE, **exposure), claims=claims)
    assert marginal(done, "frequency", "mean", "new").value == pytest.approx(
        (claims["line"] == "new").sum() / 2.25
    )
    assert (
        done.table("fits").query("line == 'new' and part == 'frequency' and selected")["family"].item()
        == "poisson"
    )
    assert not mentions(done, "since")


def test_a_first_year_that_opens_empty_is_warned_of_and_years_of_no_exposure_are_not(run):
    exposure = {str(year): float(year > 2012) for year in range(2005, 2016)} | {"2012": 0.25}
    done = run(model(exposure=exposure), claims=book())
    assert mentions(done, "no claims before 2012-10", "`since`")
    assert not mentions(done, "no claim between")


def test_claims_before_the_first_day_are_refused(run):
    with pytest.raises(InputError, match="'new': `since` is 2013-01-01, but there are claims in 2012-10"):
        run(model(since=datetime.date(2013, 1, 1)), claims=book())


def test_the_older_lines_keep_their_whole_history(run):
    claims = book("2014-07", 6)
    with_new = taus(run(model(since=datetime.date(2014, 7, 1)), claims=claims))
    older = model()
    del older["lines"]["new"]
    alone = taus(run(older, claims=claims[claims["line"] != "new"]))
    assert with_new["n"].to_dict() == {("a", "b"): 120, ("a", "new"): 6, ("b", "new"): 6}
    assert with_new.loc["a", "b"]["estimate"] == alone.loc["a", "b"]["estimate"]


def test_one_claim_gives_no_relief(run):
    claims = book().query("line != 'new'")
    quietest = claims.groupby(claims["date"].dt.to_period("M"))["amount"].sum().idxmin().to_timestamp()
    done = run(
        model(),
        claims=pd.concat([claims, pd.DataFrame({"date": [quietest], "line": "new", "amount": 500.0})]),
    )
    assert taus(done).loc["a", "new"]["estimate"] < 0
    assert done.table("calibration").query("line_b == 'new'")["target"].tolist() == [0, 0]
    assert mentions(done, "say too little")


def test_totals_leave_out_a_year_that_was_written_in_part(run):
    """The years end in March, so that of the line's first quarter is not whole."""
    quarters = pd.date_range("2017-01-01", "2025-01-01", freq="QS")
    amounts = np.random.default_rng(1).gamma(50, 2, quarters.size)
    totals = pd.concat(pd.DataFrame({"date": quarters, "line": line, "amount": amounts}) for line in "ab")
    totals = totals[(totals["line"] == "a") | (totals["date"] >= "2021")]
    lines = {"b": {"total": "gamma", "since": datetime.date(2021, 1, 1)}}
    data = COLUMNS | {"period_totals": True, "trend": "none"}
    done = run(
        {"data": data, "lines": lines, "dependence": {"totals": {"matrix": 0}}} | CENTRAL, claims=totals
    )
    assert risk(done, "mean", line="b").value == pytest.approx(amounts[-16:].sum() / 4, rel=1e-5)
    assert not mentions(done, "no usable total")
    assert done.table("backtest").query("line == 'b'")["start"].min() == datetime.date(2021, 4, 1)


def test_a_quarters_total_may_hold_the_first_day(run):
    quarters = pd.period_range("2015Q4", "2020Q4", freq="Q").astype(str)
    totals = pd.DataFrame(
        {"date": quarters, "line": "a", "amount": np.random.default_rng(1).gamma(50, 2, 21)}
    )
    lines = {"a": {"total": "gamma", "since": datetime.date(2015, 11, 15)}}
    done = run(
        {"data": COLUMNS | {"period_totals": True, "trend": "none"}, "lines": lines} | CENTRAL, claims=totals
    )
    assert risk(done, "mean").value == pytest.approx(totals["amount"][1:].sum() / 5, rel=1e-5)


def test_a_whole_years_exposure_is_the_books_or_is_warned_of(run):
    claims, flat = book(), {str(year): 100 for year in range(2005, 2016)}
    shared = model(since=SINCE)
    shared["data"]["exposure"] = flat
    mean = marginal(run(shared, claims=claims), "frequency", "mean", "new")
    assert mean.value == pytest.approx((claims["line"] == "new").sum() / 2.25)
    assert mentions(run(model(since=SINCE, exposure=flat), claims=claims), "a whole year's rate")


def test_events_before_a_line_existed_did_not_spare_it(run):
    rng = np.random.default_rng(1)
    first = monthly_claims(rng, rng.poisson(5, 120), exponential(rng)).rename_axis("event").reset_index()
    late = first[first["date"] >= "2012-10"]
    second = late.assign(line="new", amount=rng.exponential(1, len(late)))[rng.random(len(late)) < 0.8]
    document = model(since=SINCE) | {"dependence": {"events": {"model": "independence"}}}
    del document["lines"]["b"]
    document["data"]["event"] = "event"
    done = run(document, claims=pd.concat([first, second]))
    events = tomllib.loads((done.folder / "model.toml").read_text())["dependence"]["events"]
    assert events["frequency"]["family"] == "poisson"
    assert mentions(done, "only the 27 months")
