"""Runs as of a day, their order, and their history."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

import lossweave
from books import CENTRAL, COLUMNS, mentions, monthly_claims, unreported
from lossweave import GateError

RNG = np.random.default_rng(1)
CLAIMS = monthly_claims(RNG, [10] * 72, lambda month: RNG.exponential(size=month.size) * 1.3 ** (month // 12))
LINES = {"a": {"frequency": "poisson", "severity": "exponential"}}
MODEL = {"name": "book", "data": COLUMNS | {"path": "claims.csv", "trend": "none"}, "lines": LINES}
MODEL |= {"aggregation": {"years": 1000, "tolerance": 1e-3}} | CENTRAL


@pytest.fixture(autouse=True)
def _with_claims(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CLAIMS.to_csv("claims.csv", index=False)


def used(claims):
    return claims.table("intake").query("status == 'used'")["amount"].sum()


def window(claims):
    return str(claims._link.preparation.claims.window.end)


def test_a_run_as_of_a_day_is_the_run_of_the_file_as_it_was(run):
    then = run(MODEL, claims=CLAIMS.query("date <= '2008-06-30'"))
    now = run(MODEL, as_of=datetime.date(2008, 6, 30))
    assert now.manifest["tables"]["risk"] == then.manifest["tables"]["risk"]
    assert (now.manifest["as_of"], now.manifest["window"]["end"]) == ("2008-06-30", "2008-06-30")
    assert now.table("intake").set_index("status")["rows"].to_dict() == {"used": 420, "after valuation": 300}
    assert mentions(now, "not yet known then")
    assert lossweave.verify(now, model=MODEL).passed


@pytest.mark.parametrize("cut", [{"as_of": "2008-12-31"}, {"valuation_date": datetime.date(2008, 12, 31)}])
@pytest.mark.parametrize("dates", [{"date": "date", "transaction_date": "paid"}, {"date": "paid"}])
def test_later_payments_are_cut_off(cut, dates):
    first = CLAIMS.rename_axis("claim").reset_index().assign(paid=CLAIMS["date"])
    payments = pd.concat([first, first.assign(paid=first["date"] + pd.Timedelta(days=400))])
    claims = lossweave.read_claims(payments, **COLUMNS | dates | cut, claim="claim")
    assert used(claims) == pytest.approx(payments.query("paid <= '2008-12-31'")["amount"].sum())
    assert window(claims) == "2008-12-31"


def test_claims_that_were_reported_later_are_cut_off():
    claims = CLAIMS.assign(told=CLAIMS["date"] + pd.Timedelta(days=90))
    found = lossweave.read_claims(claims, **COLUMNS, report_date="told", as_of="2008-12-31")
    assert used(found) == pytest.approx(claims.query("told <= '2008-12-31'")["amount"].sum())


def test_a_late_day_does_not_stretch_the_window_and_a_part_of_a_period_is_left_out():
    assert window(lossweave.read_claims(CLAIMS, **COLUMNS, as_of="2020-05-05")) == "2010-12-31"
    by_year = lossweave.read_claims(CLAIMS.assign(date=CLAIMS["date"].dt.year), **COLUMNS, as_of="2009-08-31")
    assert (window(by_year), used(by_year)) == ("2008-12-31", pytest.approx(CLAIMS["amount"][:480].sum()))
    totals = pd.DataFrame({"date": pd.date_range("2005", periods=24, freq="QS"), "line": "a", "amount": 1.0})
    by_quarter = lossweave.read_claims(totals, **COLUMNS, period_totals=True, as_of="2009-08-31")
    assert (window(by_quarter), used(by_quarter)) == ("2009-06-30", 18)


def test_a_fixed_end_that_leaves_newer_claims_out_is_warned_of():
    end = {"end": datetime.date(2009, 12, 31)}
    assert mentions(lossweave.read_claims(CLAIMS, **COLUMNS, **end), "leaves out 120 newer claims")
    assert not mentions(lossweave.read_claims(CLAIMS, **COLUMNS, **end, as_of="2009-12-31"), "newer")


@pytest.mark.parametrize("runs", ["runs", "memory://bucket/runs"])
def test_a_backfill_leaves_latest_alone_and_each_run_is_gated_on_the_one_before(cli, tmp_path, runs):
    runs = f"{runs}/{tmp_path.name}"
    model = MODEL | {"runs": runs, "gates": {"capital_change": 0.25}}
    today = unreported(model)
    done = cli(
        "backfill",
        "model.toml",
        "--from",
        "2007-01-01",
        "--to",
        "2009-12-31",
        "--every",
        "year",
        "--direct",
        model=model,
    )
    assert done.returncode == 0, done.stderr
    assert lossweave.load_run(f"{runs}/book").folder == today.folder
    found = lossweave.history(f"{runs}/book")
    assert found["date"].tolist() == [f"{year}-12-31" for year in range(2007, 2011)]
    assert found["latest"].tolist() == [False, False, False, True]
    compared = [lossweave.load_run(own).manifest["gates"][0]["earlier"] for own in found["folder"][:3]]
    assert [own and own["capital"] for own in compared] == [None, *found["capital"][:2]]

    assert unreported(model, None, ["as_of=2010-12-31"]).folder == lossweave.load_run(f"{runs}/book").folder
    assert not list(tmp_path.glob("memory*"))


def test_json_is_one_object_whatever_the_gates_say_and_history_charts_the_runs(cli):
    done = cli("run", "model.toml", "--direct", "--json", "--as-of", "2008-12-31", model=MODEL)
    first = json.loads(done.stdout)
    stored = lossweave.load_run(first["folder"])
    capital = stored.table("capital").query(
        "line == 'total' and kind == 'model' and measure == 'VaR' and level == 0.995"
    )
    assert (first["capital"], first["warnings"]) == (capital["value"].item(), list(stored.warnings))
    done = cli("run", "model.toml", "--direct", "--json", "--set", "gates.capital_change=0.01")
    assert (done.returncode, json.loads(done.stdout)["passed"]) == (1, False)

    rows = json.loads(cli("history", "runs/book", "--json").stdout)
    assert [(row["passed"], row["latest"]) for row in rows] == [(True, True), (False, False)]
    assert rows[0]["capital"] == rows[0]["capital: a"] == pytest.approx(first["capital"])
    done = cli("history", "runs/book", "--out", "history.html")
    assert f"{rows[1]['capital'] / rows[0]['capital'] - 1:+.1%}" in done.stdout
    with open("history.html", encoding="utf-8") as page:  # noqa: PTH123
        assert "The gate capital_change failed" in page.read()
    assert "name the folder above" in cli("history", first["folder"]).stderr


def test_a_run_that_fails_its_gate_is_no_standard_for_a_backfill():
    model = MODEL | {"gates": {"capital_change": 0.25}}
    unreported(model)
    good = unreported(model, None, ["as_of=2006-12-31"])
    with pytest.raises(GateError):
        unreported(model, None, ["as_of=2007-06-30", "lines.a.limit=0.1"])
    later = unreported(model, None, ["as_of=2007-12-31"])
    assert later.manifest["gates"][0]["earlier"]["run"].endswith(good.folder.name)


def test_amounts_that_were_not_known_then_and_a_feed_that_has_stopped_are_warned_of():
    claims = CLAIMS.assign(id=range(len(CLAIMS)))
    assert mentions(lossweave.read_claims(claims, as_of="2008-06-30", claim="id", **COLUMNS), "they have now")
    assert mentions(lossweave.read_claims(claims, as_of="2013-06-30", **COLUMNS), "still being delivered")


def test_latest_goes_by_the_runs_dates_and_a_day_far_ahead_is_refused():
    later, _ = lossweave.run(MODEL, as_of="2011-06-30"), lossweave.run(MODEL)
    assert lossweave.load_run("runs/book").folder.resolve() == later.folder.resolve()
    with pytest.raises(lossweave.InputError, match="would stay the latest"):
        lossweave.run(MODEL, as_of="2199-12-31")
