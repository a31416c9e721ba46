"""Development that is estimated from the claims, on books whose truth is known."""

import datetime

import numpy as np
import pandas as pd
import pytest
from fitting import run_offs
from fitting.run_offs import PAYMENTS, part_payments, settlements, snapshots, true_mean

from lossweave import InputError
from lossweave._fitting import Calendar, maturity
from lossweave._fitting.development import pattern_of, reshaped
from lossweave._model.load import model_from_mapping
from lossweave._stages.fit import fit
from lossweave._stages.read import read, rows_of


def fitted(rows, lines=None, **keys):
    model = model_from_mapping(
        {"data": {"date": "loss", "amount": "amount"} | keys, "lines": lines or {}}, ()
    )
    return fit(model, read(model, rows_of(model, rows)))


def mean_of(found):
    return sum(own.central.expected_claims * own.central.claim.moments().mean for own in found.risks)


def doubts(found):
    return [own for own in found.findings.warnings if "CHECK THE DEVELOPMENT" in own]


@pytest.mark.parametrize("first", [None, 3])
def test_an_exact_pattern_is_recovered_also_without_its_corner(first):
    # Ages 4 and 5 are pooled, and each adds 5% of what is known after it.
    ages, parts = np.arange(8), np.array([0.2, 0.3, 0.25, 0.1525, 0.0475, 0.05, 0, 0])
    records = ages[:, None] - ages
    increments = np.outer(1e7 * 0.9**ages, parts) * (records >= 0) * (records <= (first or 8))
    pattern = pattern_of(increments[None], first, False, np.ones((1, 8)))
    np.testing.assert_allclose(pattern.shares[0, 0], parts.cumsum(), rtol=2e-4)


def test_reshaping_turns_one_lognormal_into_another():
    scores = np.random.default_rng(1).normal(size=5000)
    young, ultimate = np.exp(5 + scores), np.exp(7 + 1.4 * scores)
    typical = (np.mean(ultimate**0.1) / np.mean(young**0.1)) ** 10
    np.testing.assert_allclose(
        reshaped(young, ultimate.mean() / young.mean(), typical, 0.1), ultimate, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        (settlements, {"report_date": "on"}),
        (lambda seed, **book: settlements(seed, since=4, **book), PAYMENTS),
        (lambda seed, **book: part_payments(seed, since=4, **book), PAYMENTS),
        (snapshots, {"claim": "id", "snapshot": "on"}),
    ],
)
def test_the_coming_year_is_recovered(rows, keys):
    found = fitted(rows(7, yearly=3000), **keys)
    (risk,), rng = found.risks, np.random.default_rng(0)
    error = risk.origin.risk.cv
    assert error < 0.08
    assert mean_of(found) == pytest.approx(true_mean(3000), rel=3 * error)
    assert risk.central.expected_claims == pytest.approx(3000, rel=3 * error)
    truth = np.quantile(run_offs.sizes(rng, rng.gamma(2, 0.75, 10**6)), 0.99)
    assert risk.central.claim.isf(0.01) == pytest.approx(truth, rel=3 * error)
    assert not doubts(found)


def test_annual_totals_are_developed_from_the_middle_of_a_year():
    end = datetime.date(2024, 6, 30)
    lines = {"amount": {"total": "lognormal"}}
    found = fitted(
        part_payments(8, yearly=3000), lines, **PAYMENTS, inflation=0.04, valuation_date=end, end=end
    )
    assert mean_of(found) == pytest.approx(true_mean(3000) / 1.04**0.5, rel=3 * found.risks[0].origin.risk.cv)


def test_the_error_is_that_of_fresh_books_and_reaches_the_parameter_risk():
    keys = PAYMENTS | {
        "trend": "none",
        "inflation": 0.04,
        "season": "none",
        "end": datetime.date(2024, 12, 31),
    }
    fits = [
        fitted(settlements(seed), {"amount": {"severity": "lognormal"}}, **keys) for seed in range(20, 36)
    ]
    rows = pd.DataFrame([row for own in fits for row in own.findings.tables["adjustments"]])
    latest = rows.query("kind == 'count_development' and period == 2024")
    # The mean over a year of the gamma law's distribution function.
    truth = 1 / (1 - 1.5 + np.exp(-4 / 3) * 2.5)
    assert set(latest.source) == {"fitted"}
    assert latest.value.mean() == pytest.approx(truth, abs=3 * latest.std_error.mean() / 4)
    assert latest.std_error.mean() == pytest.approx(latest.value.std(), rel=3 / np.sqrt(2 * 15))
    final = fitted(run_offs.dated(run_offs.claims_of(20)[0].assign(delay=0)), **keys)
    developed, settled = (own.fits["amount"].dated for own in (fits[0], final))
    assert settled.level_error < 1e-9 < 0.001 < developed.level_error


def test_none_turns_it_off_and_estimate_needs_a_date():
    rows = settlements(1)
    assert mean_of(fitted(rows, **PAYMENTS, development="none")) == mean_of(fitted(rows, development="none"))
    with pytest.raises(InputError, match=r"`transaction_date`.*`snapshot`.*`report_date`"):
        fitted(rows, development="estimate")
    with pytest.raises(InputError, match=r'row 1.*is no date.*"none"'):
        fitted(rows.assign(on=rows.on.mask(rows.id == rows.id.iloc[0])), **PAYMENTS)


def test_one_snapshot_shows_no_development():
    rows, keys = snapshots(1).query("on == '2024-12-31'"), {"claim": "id", "snapshot": "on"}
    assert any("shows no development" in own for own in fitted(rows, **keys).findings.warnings)
    with pytest.raises(InputError, match="shows no development"):
        fitted(rows, **keys, development="estimate")


def test_an_unnamed_date_is_doubted_unless_open_claims_are_there_or_all_have_settled():
    rows = settlements(1).rename(columns={"on": "Date closed"})

    def is_doubted(rows, **keys):
        return any("'Date closed'" in own for own in doubts(fitted(rows, **keys)))

    assert is_doubted(rows)
    assert not is_doubted(rows, development="none")
    assert not is_doubted(rows, end=datetime.date(2019, 12, 31))
    assert not is_doubted(rows.assign(**{"Date closed": rows["Date closed"].mask(rows.id % 5 == 0)}))


def test_years_that_differ_by_chance_seldom_pass_for_shrinking():
    calendar, rng = (
        Calendar(datetime.date(2015, 1, 1), datetime.date(2024, 12, 31), True),
        np.random.default_rng(3),
    )
    counts = np.full(120, 10.0)
    alarms = [
        maturity.shrinking_amounts(calendar, counts, counts * rng.normal(0, 0.3, 10).repeat(12))
        for _ in range(1000)
    ]
    # Three tests at 0.25% each, and three standard errors.
    assert sum(map(bool, alarms)) <= 7.5 + 3 * 7.5**0.5


def test_australian_settlements(public_data):
    rows = pd.read_csv(public_data.parent / "reserving" / "aus_auto_bi_claims.csv")
    found = fitted(rows, date="accident_date", claim="claim", transaction_date="settlement_date")
    settled = rows.amount[rows.settlement_date.str.startswith("1998")].sum()
    assert settled < mean_of(found) < 3 * settled
    # With the column, and from the sizes alone.
    assert [own.share > 0.5 for own in doubts(fitted(rows, date="accident_date"))] == [True, True]
    assert doubts(fitted(rows[["accident_date", "amount"]], date="accident_date"))
