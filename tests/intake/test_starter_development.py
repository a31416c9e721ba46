import tomllib

import numpy as np
import pandas as pd
import pytest

import lossweave
from lossweave._starter import propose

KEYS = {"claim", "transaction_date", "report_date", "snapshot", "paid_to_date"}


@pytest.fixture
def claims():
    rng = np.random.default_rng(1)
    loss = np.datetime64("2018-01-01") + rng.integers(0, 6 * 365, 900)
    reported = loss + rng.integers(0, 200, loss.size)
    settled = reported + rng.integers(0, 700, loss.size)
    amounts = rng.lognormal(8, 1, loss.size).round(2)
    columns = {"accident date": loss, "report date": reported, "settlement date": settled, "amount": amounts}
    return pd.DataFrame(columns).rename_axis("claim").reset_index()[settled < np.datetime64("2024-01-01")]


def proposed(folder, rows, **given):
    rows.to_csv(folder / "claims.csv", index=False)
    text = propose(folder / "claims.csv", folder, given).text
    return {key: own for key, own in tomllib.loads(text)["data"].items() if key in KEYS}, text


def test_settled_claims_give_a_model_with_a_reserve(tmp_path, claims):
    keys, text = proposed(tmp_path, claims)
    assert keys == {"claim": "claim", "transaction_date": "settlement date"}
    (tmp_path / "m.toml").write_text(
        text.replace("# [reserves", "[reserves").replace("# triangle", "triangle")
    )
    reserves = lossweave.check(tmp_path / "m.toml").table("reserves")
    assert reserves.query("origin == 'total' and measure == 'latest'").value.item() == pytest.approx(
        claims.amount.sum()
    )


def test_the_report_date_stands_in_only_where_it_works(tmp_path, claims):
    assert proposed(tmp_path, claims, claim="")[0] == {"report_date": "report date"}
    claims.loc[claims.index[::4], "settlement date"] = pd.NaT
    assert proposed(tmp_path, claims)[0] == {"report_date": "report date"}
    unpriced = claims.assign(amount=claims.amount[claims["settlement date"].notna()])
    assert not proposed(tmp_path, unpriced)[0]
    claims.loc[claims.index[5], "report date"] = pd.NaT
    keys, text = proposed(tmp_path, claims)
    assert not keys
    assert "reserves" not in text


def test_a_payment_date_is_not_that_of_an_incurred_amount(tmp_path, claims):
    rows = claims.rename(columns={"settlement date": "last payment date", "amount": "incurred"})
    assert proposed(tmp_path, rows)[0] == {"report_date": "report date"}


def test_snapshots_have_their_paid_amounts(tmp_path, claims):
    rows = claims[["claim", "accident date", "amount"]].set_axis(
        ["claim id", "loss date", "incurred"], axis=1
    )
    rows = rows.merge(pd.DataFrame({"valued": pd.date_range("2018", "2024", freq="YE")}), how="cross")
    rows = rows[rows.valued >= rows["loss date"]]
    rows = rows.assign(paid=rows.incurred * ((rows.valued - rows["loss date"]).dt.days / 1500).clip(0, 1))
    assert proposed(tmp_path, rows)[0] == {"claim": "claim id", "snapshot": "valued", "paid_to_date": "paid"}
