"""The books, against projections worked by hand and against a slow walk in exact fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lossweave._claim_list import ClaimList
from lossweave._projection import Accounts, Budget, Company, Dividend, Experience, Outcome, quantile
from lossweave._projection.outcome import Means, Ruins
from lossweave._reinsurance import Programme, RunningTerms


def year_of(*paths, returns=0.0):
    """Each path is a list of (time, amount) or (time, amount, line)."""
    claims = [(*claim, 0)[:3] for path in paths for claim in sorted(path)]
    time, gross, line = np.array(claims, float).reshape(-1, 3).T.copy()
    starts = np.cumsum([0, *map(len, paths)])
    listed = ClaimList(starts, line.astype(np.int32), np.zeros(line.size, np.int32), time, gross)
    returns = np.broadcast_to(returns, (len(paths), 12)).copy()
    return Experience.of(listed, returns, RunningTerms.of(Programme([])))


def project(capital, budget, years, payments=((1.0,),), accrues=(False,), **rules):
    company = Company(capital, (budget,) * len(years), np.array(payments), np.array(accrues), **rules)
    accounts = Accounts(company, years[0].claims.years)
    for year in years:
        accounts.trade(0, year)
        accounts.close_year()
    return accounts.outcome()


def means(outcome, item):
    return [statement[item].mean for statement in outcome.statements]


def test_a_path_ruined_in_mid_year_counts_though_it_recovers():
    outcome = project(10, Budget(100), [year_of([(0.25, 40)], [(0.75, 40)])])
    assert outcome.surplus[0] == pytest.approx([70, 70])
    assert outcome.ruins.times[:, 0].tolist() == [0.25, math.inf]
    assert outcome.ruins.deficits[0, 0] == pytest.approx(5)


def test_dearer_reinstatements_are_charged_with_their_claim():
    year = year_of([(0.5, 4)])._replace(reinstatement_premiums=np.array([5.0]))
    outcome = project(10, Budget(0, reinstatement_factor=1.5), [year])
    assert means(outcome, "reinstatement_premium") == [-7.5]
    assert (outcome.ruins.times[0, 0], outcome.ruins.deficits[0, 0]) == (0.5, 1.5)


def test_a_surplus_of_nothing_is_not_ruin():
    assert project(10, Budget(0), [year_of([(0.5, 10)])]).ruins.probability(1).value == 0


def test_the_claims_of_one_event_leave_one_deficit():
    assert project(10, Budget(0), [year_of([(0.5, 11), (0.5, 20)])]).ruins.deficits[0, 0] == 21


def test_expenses_above_premium_ruin_without_a_claim():
    outcome = project(10, Budget(5, 9, 3), [year_of([]), year_of([])])
    assert outcome.ruins.times[0, 0] == pytest.approx(10 / 7)
    assert outcome.ruins.deficits[0, 0] == 0


def test_a_fall_in_the_market_ruins_a_company_that_holds_reserves():
    returns = np.zeros(12)
    returns[[3, 4]] = -0.2, 0.5
    outcome = project(100, Budget(0), [year_of([(0.01, 90)], returns=returns)], payments=[[0, 1]])
    assert outcome.ruins.times[0, 0] == pytest.approx(4 / 12)
    assert outcome.ruins.deficits[0, 0] == pytest.approx(10)
    assert outcome.surplus[0, 0] == pytest.approx(30)


def test_the_payment_pattern_decides_the_assets_that_earn():
    july = np.where(np.arange(12) == 6, 0.1, 0.0)
    years = [year_of([(0.25, 100)], returns=july), year_of([], returns=july), year_of([], returns=july)]
    outcome = project(200, Budget(0), years, payments=[[0.5, 0.3, 0.2]])
    # In July the assets are 200 - 50, then 165 - 30 / 2, then 150 - 20 / 2.
    assert means(outcome, "investment_income") == pytest.approx([15, 15, 14])
    assert means(outcome, "unpaid_claims") == pytest.approx([50, 20, 0])
    assert means(outcome, "assets") == pytest.approx([165, 150, 144])
    assert means(outcome, "surplus") == pytest.approx([115, 130, 144])


def test_premium_earns_from_the_month_after_it_comes_in():
    outcome = project(100, Budget(120), [year_of([], returns=0.01)])
    assert outcome.surplus[0, 0] == pytest.approx(100 * 1.01**12 + 10 * (1.01**12 - 1) / 0.01)


def test_a_line_without_claim_times_accrues_evenly():
    outcome = project(10, Budget(100), [year_of([(0.01, 105)], [(0.9, 120)])], accrues=[True])
    assert outcome.ruins.times[:, 0] == pytest.approx([math.inf, 0.5])
    assert outcome.surplus[0] == pytest.approx([5, -10])


@pytest.mark.parametrize(
    ("rule", "paid"),
    [
        (Dividend(0.5), [20, 0, 0]),
        (Dividend(0.5, floor=130), [10, 0, 0]),
        (Dividend(0.5, ceiling=80), [60, 10, 0]),
    ],
)
def test_dividends_of_a_good_year_a_bad_one_and_a_ruined_path(rule, paid):
    year = year_of([(0.5, 160)], [(0.9, 210)], [(0.01, 160)])
    outcome = project(100, Budget(200), [year], dividend=rule)
    assert outcome.surplus[0] == pytest.approx(np.array([140, 90, 140]) - paid)


def test_each_initial_capital_has_its_own_ruin():
    years = [year_of([(0.5, 7)]), year_of([(0.5, 20)])]
    ruins = project(0, Budget(2), years, initial_capitals=(0, 5, 6, 30)).ruins
    assert ruins.times[0] == pytest.approx([0.5, 0.5, 1.5, math.inf])
    assert ruins.deficits[0] == pytest.approx([6, 1, 18, 0])


def test_recoveries_that_the_claims_do_not_show_unbalance_the_books():
    year = year_of([(0.5, 10)])
    assert (
        project(10, Budget(5), [year._replace(net=year.net - 4, recoveries=np.full(1, 4.0))]).imbalance
        < 1e-14
    )
    assert project(10, Budget(5), [year._replace(net=year.net - 4)]).imbalance > 0.1


def slow_walk(capital, margin, pattern, years):
    """Steps of a 48th of a year, in fractions. Yields the surplus at each year's end, and the lowest yet."""
    assets, lowest, due = Fraction(capital), capital, [Fraction(0)] * (len(years) + len(pattern))
    for year, (claims, returns) in enumerate(years):
        run_off = due[year] / 48
        for step in range(48):
            if step % 4 == 0:
                invested = max(assets, 0)
            assets, due[year] = assets + Fraction(margin, 48) - run_off, due[year] - run_off
            lowest = min(lowest, assets - sum(due))
            if step % 4 == 3:
                assets += invested * Fraction(returns[step // 4], 100)
            for amount in (amount for at, amount in claims if at == step + 1):
                assets -= amount * pattern[0]
                for later, share in enumerate(pattern[1:], 1):
                    due[year + later] += amount * share
            lowest = min(lowest, assets - sum(due))
        yield float(assets - sum(due)), float(lowest)


CLAIMS = st.lists(st.tuples(st.integers(1, 47).filter(lambda at: at % 4), st.integers(0, 100)), max_size=5)


@given(
    st.integers(0, 200),
    st.integers(-50, 150),
    st.lists(st.integers(1, 5), min_size=1, max_size=4),
    st.lists(
        st.tuples(CLAIMS, st.lists(st.integers(-20, 20), min_size=12, max_size=12)), min_size=1, max_size=3
    ),
)
def test_the_surplus_moves_by_exactly_its_cash_flows(capital, margin, weights, years):
    pattern = [Fraction(weight, sum(weights)) for weight in weights]
    experience = [
        year_of([(at / 48, amount) for at, amount in claims], returns=np.array(returns) / 100)
        for claims, returns in years
    ]
    outcome = project(capital, Budget(200, 150 - margin, 50), experience, [list(map(float, pattern))])
    surplus, lowest = np.array(list(slow_walk(capital, margin, pattern, years))).T
    assert outcome.surplus[:, 0] == pytest.approx(surplus, abs=1e-9)
    assert means(outcome, "profit") == pytest.approx(np.diff(surplus, prepend=capital), abs=1e-9)
    assert outcome.imbalance < 1e-12
    for year, least in enumerate(lowest, 1):
        if abs(least) > 1e-9:
            assert outcome.ruins.probability(year).value == (least < 0)


def test_parts_join_to_the_whole():
    paths = [[(0.5, amount)] for amount in np.random.default_rng(1).exponential(10, 100)]
    parts = ([project(10, Budget(5), [year_of(*part)])] for part in (paths[:64], paths[64:]))
    (joined,), amounts = Outcome.joined(parts, 100), np.array(paths)[:, 0, 1]
    assert joined.surplus[0] == pytest.approx(15 - amounts)
    assert joined.ruins.probability(1).value == (amounts > 12.5).mean()
    interval = stats.ttest_1samp(-amounts, 0).confidence_interval()
    assert joined.statements[0]["claims"].figure() == pytest.approx((-amounts.mean(), *interval))


def test_no_ruin_seen_is_not_no_chance_of_it():
    ruins = Ruins(np.full((1000, 1), np.inf), np.zeros((1000, 1)))
    assert ruins.probability(5) == pytest.approx((0, 0, 1 - 0.025 ** (1 / 1000)))
    assert np.isnan(ruins.means(5)).all()
    assert math.isnan(Means.of(np.arange(5.0)).figure().upper)


def test_quantiles_have_the_interval_of_order_statistics():
    ordered = np.arange(1.0, 1001)
    interval = stats.quantile_test(ordered, p=0.05).confidence_interval()
    assert quantile(ordered, 0.05) == (50, *interval)
    assert quantile(ordered, 0.001).lower == -math.inf
