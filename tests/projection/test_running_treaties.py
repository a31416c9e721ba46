"""At any moment, the net loss is what the year's settlement would leave of the losses so far."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from reinsurance.programmes import layer, programmes, quota, stop

from lossweave._claim_list import ClaimList
from lossweave._projection import Accounts, Budget, Company, Experience
from lossweave._reinsurance import ExcessOfLoss, Programme, RunningTerms, steps_under
from lossweave.errors import InputError

LINES = 3
GRADUAL = np.array([False, False, True])
AT_ONCE = np.ones((LINES, 1))


def listed(*paths):
    """Each path is a list of (time, line, event, gross), in order of time."""
    time, line, event, gross = np.array([claim for path in paths for claim in path], float).reshape(-1, 4).T
    starts = np.cumsum([0, *map(len, paths)])
    return ClaimList(starts, line.astype(np.int32), event.astype(np.int32), time.copy(), gross.copy())


def traded(treaties, claims, premium=0.0, capitals=(0.0,), payments=AT_ONCE, capital=0.0, returns=0.0):
    company = Company(capital, (Budget(premium),), payments, GRADUAL, initial_capitals=capitals)
    accounts, terms = Accounts(company, claims.years), RunningTerms.of(Programme(treaties))
    accounts.trade(0, Experience.of(claims, np.full((claims.years, 12), returns), terms))
    accounts.close_year()
    outcome = accounts.outcome()
    assert outcome.imbalance < 1e-12
    return outcome


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_the_order_of_an_events_lines_does_not_matter(order):
    claims = listed([(0.5, line, 0, (60, 40)[line]) for line in order])
    outcome = traded([layer(50, lines=(0, 1), per="event"), quota(0.8)], claims)
    assert outcome.ruins.deficits[0, 0] == pytest.approx(0.2 * 30 + 20)


def test_a_delayed_claim_corrects_its_events_earlier_ones():
    claims = listed([(0.25, 1, 0, 60), (0.5, 0, 0, 40)])
    treaties, payments = (
        [layer(50, lines=(0, 1), per="event"), quota(0.8)],
        np.array([[1, 0], [0, 1], [1, 0]]),
    )
    outcome = traded(treaties, claims, payments=payments)
    assert (outcome.ruins.times[0, 0], outcome.ruins.deficits[0, 0]) == (0.25, 50)
    assert outcome.surplus[0, 0] == pytest.approx(-(30 + 0.2 * 20))
    assert outcome.statements[0]["unpaid_claims"].mean == pytest.approx(30)


def test_a_late_claim_of_an_uncovered_line_does_not_hold_the_correction_up():
    claims = listed([(0.25, 1, 0, 60), (0.5, 0, 0, 40), (0.75, 2, 0, 0)])
    outcome = traded([layer(50, lines=(0, 1), per="event"), quota(0.8)], claims, -10, (56.0,))
    # Outgoings of 10 a year on top of the first claim's 50 would ruin at 0.6, had 16 not come back at 0.5.
    assert outcome.ruins.times[0, 0] == math.inf


@pytest.mark.parametrize(
    ("lines", "later", "is_rough"),
    [((0, 1, 2), (0,), True), ((0, 1), (0,), False), ((0, 1, 2), (0, 1, 2), False)],
)
def test_a_split_that_can_lag_is_named_where_a_later_treaty_sees_it(lines, later, is_rough):
    terms = RunningTerms.of(Programme([layer(50, lines=lines, per="event"), quota(0.8, lines=later)]))
    assert bool(terms.roughly_followed()) == is_rough


def test_a_gradual_loss_recovers_nothing_until_it_reaches_the_stop_loss():
    # The surplus falls by 100 a year until 0.5, then rises by 100 until 0.75, and then falls again.
    treaties, claims = [stop(100, 50, lines=(2,))], listed([(0.9, 2, 0, 200)])
    outcome = traded(treaties, claims, 100, (49.99, 50.01))
    assert outcome.ruins.times[0] == pytest.approx([0.4999, math.inf])
    assert outcome.surplus[0, 0] == pytest.approx(-50)

    paid = np.minimum(200 * np.arange(12) / 12, 100) + np.maximum(200 * np.arange(12) / 12 - 150, 0)
    income = 0.0
    for before in paid:
        income += 0.01 * (1000 - before + income)
    found = traded(treaties, claims, capital=1000, returns=0.01).statements[0]["investment_income"]
    assert found.mean == pytest.approx(income)


@pytest.mark.parametrize("has_stop_loss", [False, True])
def test_the_books_balance_with_gradual_gains(has_stop_loss):
    rng, payments = np.random.default_rng(3), np.array([[0.5, 0.5], [1, 0], [0.25, 0.75]])
    claim, total = rng.exponential(30, 200), rng.normal(0, 30, 200)
    claims = listed(*([(0, 2, 0, own), (0.4, 0, 1, one)] for one, own in zip(claim, total, strict=True)))
    treaties = [quota(0.2, lines=(2,)), *[stop(10, 25, lines=(0, 2))] * has_stop_loss, quota(0.5, lines=(2,))]
    nets = np.array([claim, 0.8 * total])
    recovery = np.clip(nets.sum(axis=0) - 10, 0, 25) * has_stop_loss
    nets = (nets - recovery * nets.clip(0) / nets.clip(0).sum(axis=0)) * [[1], [0.5]]

    outcome = traded(treaties, claims, 20, payments=payments)
    assert outcome.surplus[0] == pytest.approx(20 - nets.sum(axis=0))
    assert outcome.statements[0]["unpaid_claims"].mean == pytest.approx(np.mean([0.5, 0.75] @ nets))
    traded(treaties, claims, 20, payments=payments, capital=100, returns=0.01)


def test_a_gain_takes_the_sum_out_of_the_stop_loss_after_every_claim():
    times = np.arange(1, 20) / 20
    claims = listed([(0, 2, 0, -200), *((time, 0, 1, 10 + 5 * (time == 0.05)) for time in times)])
    sudden, gradual = np.where(claims.line == 0, claims.gross, 0), np.array([[0, 0, -200.0]])
    steps, _ = steps_under(Programme([stop(1, lines=(0, 2))]), claims, sudden, gradual, np.ones(LINES))
    at = np.linspace(0.001, 0.999, 500)[:, None]
    spans = np.clip(at - steps.time, 0, np.diff(steps.time, append=1))
    booked = (at >= steps.time) @ steps.jumps[0] + spans @ steps.rates[0]
    assert booked == pytest.approx(np.minimum((at >= claims.time) @ sudden - 200 * at[:, 0], 1), abs=1e-9)


@pytest.mark.parametrize("huge", [1e200, math.inf])
@pytest.mark.parametrize("treaties", [[stop(100)], [stop(100, 50), stop(150, same_subject=True)]])
def test_an_unlimited_stop_loss_leaves_its_attachment_of_any_claim(treaties, huge):
    terms = RunningTerms.of(Programme(treaties))
    accounts = Accounts(Company(0, (Budget(0),), AT_ONCE, GRADUAL), 1)
    with np.errstate(invalid="ignore"):
        accounts.trade(
            0, Experience.of(listed([(0.2, 0, 0, 30), (0.5, 0, 1, huge)]), np.zeros((1, 12)), terms)
        )
        accounts.close_year()
    assert accounts.outcome().surplus[0, 0] == -100


def test_a_layer_after_a_stop_loss_is_refused_only_on_its_lines():
    RunningTerms.of(Programme([stop(10), quota(0.5, lines=(0, 1)), layer(5, lines=(1,))]))
    with pytest.raises(InputError, match="before the stop loss"):
        RunningTerms.of(Programme([stop(10), layer(5, lines=(0, 1))]))


def net_by_line(programme, path, time):
    """The annual settlement, with reinstatement premiums, of what has happened by then."""
    claims = [(at, line, event, gross * time if GRADUAL[line] else gross) for at, line, event, gross in path]
    so_far = listed([claim for claim in claims if GRADUAL[claim[1]] or claim[0] <= time])
    found = programme.apply(so_far)
    return np.bincount(so_far.line, found.net, LINES), found.reinstatement_premiums.sum()


@st.composite
def paths(draw):
    """A gradual loss or gain, and events that hit both other lines. Any delay ends before the next event."""
    amounts, path = st.integers(0, 12), [(0.0, 2, 0, draw(st.integers(-20, 20)))]
    for event in range(1, draw(st.integers(1, 5))):
        first, delay = draw(st.integers(0, 1)), draw(st.sampled_from([0, 1 / 16]))
        path += [
            (event / 8, first, event, draw(amounts)),
            (event / 8 + delay, 1 - first, event, draw(amounts)),
        ]
    return path


@settings(max_examples=200)
@given(programmes(LINES), st.lists(paths(), min_size=1, max_size=2), st.integers(0, 40))
def test_random_programmes_settle_the_losses_so_far(programme, years, premium):
    assume(not any(isinstance(own, ExcessOfLoss) and 2 in own.lines for own in programme.treaties))
    try:
        RunningTerms.of(programme)
    except InputError:
        assume(False)
    capitals, times = np.arange(0, 60, 0.25) + 1e-6, np.arange(65) / 64
    payments = np.array([[0.5, 0.5], [1, 0], [0.25, 0.75]])
    outcome = traded(programme.treaties, listed(*years), premium, tuple(capitals), payments)

    unpaid = []
    for column, path in enumerate(years):
        nets, costs = map(np.array, zip(*(net_by_line(programme, path, time) for time in times), strict=True))
        surplus = premium * times - nets.sum(axis=1) - costs
        unpaid.append(nets[-1] @ payments[:, 1])
        assert outcome.surplus[0, column] == pytest.approx(surplus[-1], abs=1e-9)
        # Between two of `times` the surplus can dip by no more than the gradual loss moves.
        deepest = 0.25 * np.isfinite(outcome.ruins.times[column]).sum()
        assert deepest - 0.25 - abs(path[0][3]) / 64 - 1e-5 <= -surplus.min() <= deepest + 1e-5
    assert outcome.statements[0]["unpaid_claims"].mean == pytest.approx(np.mean(unpaid), abs=1e-9)
