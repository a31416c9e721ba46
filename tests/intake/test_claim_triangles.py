"""Triangles from a claims file, against sums that pandas takes of the same rows."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lossweave._cache.codec import Decoder, Encoder, fingerprint
from lossweave._intake.claim_triangles import triangles_of_claims
from lossweave._intake.frames import as_frame
from lossweave._intake.reader import read_claims
from lossweave._model.source import ClaimsSource
from lossweave.errors import InputError

PAYMENTS = {"claim": "id", "transaction_date": "on"}


def read(rows, as_of=None, **keys):
    source = ClaimsSource(**{"date": "loss", "amount": "amount"} | keys)
    return read_claims(source, Path(), as_frame(rows), as_of=as_of)


@pytest.fixture(scope="module")
def payments():
    rng, size = np.random.default_rng(1), 3000
    losses = pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(0, 2192, size), "D")
    rows = pd.DataFrame({"id": np.arange(size).repeat(3), "loss": losses.repeat(3)})
    rows["on"] = rows.loss + pd.to_timedelta(rng.exponential(400, len(rows)).astype(int), "D")
    rows["amount"] = rng.lognormal(6, 1, len(rows)).round(2) * rng.choice([1, -0.2], len(rows), p=[0.9, 0.1])
    return rows[rows.on <= "2020-12-31"]


def summed(rows, valuation, size, months=12):
    """The cumulative triangle, cell by cell."""
    following = pd.Timestamp(valuation) + pd.Timedelta(days=1)
    edges = [following - pd.DateOffset(months=months * back) for back in range(size, -1, -1)]
    grid = np.full((size, size), np.nan)
    for row in range(size):
        own = rows[(rows.loss >= edges[row]) & (rows.loss < edges[row + 1])]
        grid[row, : size - row] = [own.amount[own.on < edge].sum() for edge in edges[row + 1 :]]
    return grid


@pytest.mark.parametrize(
    ("as_of", "period", "size", "last", "start"),
    [
        (None, "year", 6, "2020", 2020),
        (None, "quarter", 24, "2020Q4", 2020.75),
        (datetime.date(2019, 3, 31), "year", 5, "2018-04", 2018.25),
        (datetime.date(2019, 6, 14), "year", 5, "2018-06-15", 2018.454),
    ],
)
def test_payments_give_paid_with_a_whole_last_diagonal(payments, as_of, period, size, last, start):
    found = triangles_of_claims(read(payments, as_of, threshold=500, **PAYMENTS), "amount", period)
    expected = summed(payments, as_of or "2020-12-31", size, 12 if period == "year" else 3)
    np.testing.assert_allclose(found.paid.cumulative, expected, atol=1e-3)
    assert (found.incurred, found.paid.origins[-1]) == (None, last)
    assert found.starts[-1] == pytest.approx(start, abs=1e-3)


@pytest.mark.parametrize("as_of", [None, datetime.date(2021, 5, 1)])
def test_rows_that_stop_within_a_year_are_valued_where_they_stop(payments, as_of):
    rows = payments[payments.on <= "2020-08-10"]
    found = triangles_of_claims(read(rows, as_of, **PAYMENTS), "amount")
    np.testing.assert_allclose(found.paid.cumulative, summed(rows, "2020-08-10", 6), atol=1e-3)


@pytest.mark.parametrize("strays", [0, 5])
def test_payments_that_begin_late_leave_a_missing_corner(payments, strays):
    rows = pd.concat([payments[payments.on >= "2017-07-01"], payments[payments.on < "2016"][:strays]])
    paid = triangles_of_claims(read(rows, **PAYMENTS), "amount").paid
    whole = summed(payments, "2020-12-31", 6)
    assert np.isnan(paid.cumulative[0, :2]).all()
    np.testing.assert_allclose(np.diff(paid.cumulative)[0, 2:], np.diff(whole)[0, 2:], atol=1e-3)
    np.testing.assert_allclose(paid.cumulative[3:], whole[3:], atol=1e-3)


def test_report_dates_give_incurred(payments):
    rows = payments[payments.amount > 0].drop(columns="id")
    found = triangles_of_claims(read(rows, report_date="on"), "amount")
    assert found.paid is None
    np.testing.assert_allclose(found.incurred.cumulative, summed(rows, "2020-12-31", 6), atol=1e-3)


def snapshots(payments, days):
    parts = (
        payments[payments.on <= day].groupby(["id", "loss"], as_index=False).amount.sum().assign(on=day)
        for day in days
    )
    return pd.concat(parts).assign(reserve=lambda rows: rows.amount / 2)


@pytest.mark.parametrize("written", ["{}-12-31", "{}-12", "{}Q4", "{}"])
def test_snapshots_give_incurred_and_paid_from_the_first_on(payments, written):
    rows = snapshots(payments, [f"{year}-12-31" for year in range(2017, 2021)])
    rows["on"] = rows.on.str[:4].map(written.format)
    # A claim that has moved takes its past with it.
    rows["line"] = np.where((rows.id % 7 == 0) & (rows.on < "2019"), "unsorted", "motor")
    keys = {"claim": "id", "snapshot": "on", "add": ["reserve"], "paid_to_date": "amount", "line": "line"}
    claims = read(rows, **keys)
    found, expected = triangles_of_claims(claims, "Motor"), summed(payments, "2020-12-31", 6)
    expected[0, :2] = expected[1, 0] = np.nan
    np.testing.assert_allclose(found.paid.cumulative, expected, atol=1e-3)
    np.testing.assert_allclose(found.incurred.cumulative, 1.5 * expected, atol=1e-3)
    with pytest.raises(InputError, match="steps of 12 months"):
        triangles_of_claims(claims, "motor", "quarter")


def test_a_log_of_valuations_is_carried_forward(payments):
    rows = payments.groupby(["id", "loss", "on"], as_index=False).amount.sum()
    rows["amount"] = rows.groupby("id").amount.cumsum()
    found = triangles_of_claims(read(rows, claim="id", snapshot="on"), "amount")
    np.testing.assert_allclose(found.incurred.cumulative, summed(payments, "2020-12-31", 6), atol=1e-3)


def test_the_run_off_is_cached_and_ignores_the_order_of_the_rows(payments):
    one, other = (read(rows, **PAYMENTS).lines[0].run_off for rows in (payments, payments[::-1]))
    tree = (encoder := Encoder()).tree(one)
    assert fingerprint(Decoder(encoder.arrays).value(tree)) == fingerprint(other)


def test_what_gives_no_triangle_is_refused(payments):
    uneven = snapshots(payments, ["2018-12-31", "2019-12-31", "2020-05-31"])
    first = np.arange(len(payments)) == 0
    for rows, keys, message in [
        (payments, {"claim": "id"}, "`transaction_date`.*`snapshot`.*`report_date`"),
        (payments.assign(on=payments.on.mask(first)), PAYMENTS, "row 1.*is no date"),
        (payments.assign(on=payments.on.mask(first, "2099-01-05")), PAYMENTS, "long after the rest"),
        (uneven, {"claim": "id", "snapshot": "on"}, "Set `valuation_date`"),
        (payments[payments.loss >= "2020"], PAYMENTS, "1 year of losses"),
    ]:
        claims = read(rows, **keys)
        with pytest.raises(InputError, match=message):
            triangles_of_claims(claims, "amount")


def test_australian_settlements(public_data):
    rows = pd.read_csv(public_data.parent / "reserving" / "aus_auto_bi_claims.csv")
    claims = read(rows, date="accident_date", claim="claim", transaction_date="settlement_date")
    paid = triangles_of_claims(claims, "amount").paid
    assert (paid.origins[0], paid.origins[-1]) == ("1989-04", "1998-04")
    assert np.isnan(paid.cumulative[0, :4]).all()
    assert paid.latest[-1] == pytest.approx(rows.amount[rows.accident_date >= "1998-04"].sum())
