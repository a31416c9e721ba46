"""Treaties applied to claims: by hand, and against a plain reference."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reinsurance.programmes import claim_list, layer, one_line, programmes, quota, stop

from lossweave._reinsurance import ExcessOfLoss, Programme, QuotaShare
from lossweave.errors import InputError


def test_annual_terms_erode_in_the_order_of_time():
    # The layer takes 50, 100, 0, 100, 80. The first 70 are not recovered, and then 200 are.
    treaty = layer(100, 100, annual_deductible=70, reinstatements=1, reinstatement_rates=[0.5], premium=40)
    claims = one_line([150, 500, 60, 200, 180], [], [160], [190])
    found = Programme([treaty]).apply(claims, with_costs=True)
    assert found.net.tolist() == [150, 420, 60, 100, 160, 160, 170]
    assert found.recoveries.tolist() == [[200, 0, 0, 20]]
    assert found.attached.tolist() == [[True, False, False, True]]
    assert found.exhausted.tolist() == [[True, False, False, False]]
    assert_allclose(found.reinstatement_premiums, [[20, 0, 0, 4]])
    assert_allclose(found.reinstatement_costs, [0, 16, 0, 4, 0, 0, 4])


@pytest.mark.parametrize(("per", "first"), [("claim", [0.25, 0.25, 0]), ("event", [0.1875, 0.3125, 0])])
def test_reinstatement_premiums_by_treaty_need_no_premium(per, first):
    lower = layer(100, 100, per=per, reinstatements=1, reinstatement_rates=[0.5])
    upper = layer(10, 40, lines=(1,), reinstatement_rates=[2])
    programme = Programme([lower, layer(900, 100, reinstatements=1), upper])
    claims = claim_list([[(0, 0, 150), (0, 0, 250), (1, 1, 20)]])
    assert programme.reinstatable == [0, 2]
    assert_allclose(programme.apply(claims, by_treaty=True).reinstating, [first, [0, 0, 0.5]])
    assert programme.apply(claims).reinstating.size == 0


def test_a_tower_sees_one_loss_and_later_treaties_what_is_left():
    claims = one_line([450])
    tower = Programme([layer(100, 100), layer(200, 300, share=0.8, same_subject=True), quota(0.5)]).apply(
        claims
    )
    assert tower.recoveries[:, 0].tolist() == [100, 200, 75]
    in_turn = Programme([layer(100, 100), layer(200, 300, share=0.8)]).apply(claims)
    assert in_turn.recoveries[:, 0].tolist() == [100, 120]


@pytest.mark.parametrize(("as_incurred", "net"), [(False, [30, 70, 20, 500]), (True, [50, 50, 20, 500])])
def test_an_event_is_summed_over_the_covered_lines(as_incurred, net):
    claims = claim_list([[(0, 0, 60), (0, 1, 70), (1, 0, 40), (2, 0, 500)]])
    found = Programme([layer(50, lines=(0, 1), per="event", annual_limit=50)]).apply(claims, as_incurred)
    # As incurred, the second event takes 20 of the annual limit before the first is over.
    assert found.recoveries.tolist() == [[50]]
    assert found.net.tolist() == net


def test_a_stop_loss_is_split_pro_rata_or_as_incurred():
    programme, claims = Programme([stop(100, 50)]), one_line([80, 40, 80])
    assert programme.apply(claims).net.tolist() == [60, 30, 60]
    assert programme.apply(claims, as_incurred=True).net.tolist() == [80, 20, 50]


@pytest.mark.parametrize("huge", [1e200, math.inf])
@pytest.mark.parametrize("as_incurred", [False, True])
@pytest.mark.parametrize(
    "treaties",
    [
        [layer(100)],
        [layer(100, per="event")],
        [layer(100, 50), layer(150, same_subject=True)],
        [layer(150), layer(100, 50, same_subject=True)],
        [quota(0.5), layer(100)],
        [stop(200)],
    ],
)
def test_unlimited_cover_leaves_its_attachment_of_any_claim(treaties, as_incurred, huge):
    found = Programme(treaties).apply(one_line([huge, huge]), as_incurred)
    assert found.net.sum() == 200
    assert not np.isnan(found.recoveries).any()


def test_a_limited_layer_of_a_huge_claim_keeps_its_digits():
    found = Programme([layer(100, 50), stop(10, 5)]).apply(one_line([math.inf, 120]))
    assert_allclose(found.ceded, [55, 20])
    assert found.recoveries[:, 0].tolist() == [70, 5]


def test_limits_that_round_are_still_exhausted():
    found = Programme([layer(0.3, 0.1, reinstatements=9)]).apply(one_line([1] * 10))
    assert found.exhausted.all()


def test_prices():
    paid = layer(1, 2, reinstatements=1, reinstatement_rates=[1], loading=0.2)
    assert paid.price(10, 0.5) == pytest.approx(8)
    assert layer(1).price(10) == 10
    assert quota(0.5, premium=100, commission=0.25).price(10) == 75
    with pytest.raises(InputError, match="infinite"):
        layer(1).price(math.inf)

    programme, claims = Programme([paid]), one_line([2], [9, 9], [])
    with pytest.raises(InputError, match="need a premium"):
        programme.apply(claims, with_costs=True)
    first = programme.apply(claims)
    priced = programme.priced(first.recoveries.mean(axis=1), first.reinstated.mean(axis=1))
    expected_cost = priced.treaties[0].premium + priced.apply(claims).reinstatement_premiums.mean()
    assert expected_cost == pytest.approx(1.2 * 5 / 3)


@pytest.mark.parametrize(
    ("first", "second", "overlaps"),
    [
        (layer(100, 100), layer(199, 100, same_subject=True), True),
        (layer(0.1, 0.2), layer(0.3, 1, same_subject=True), False),
        (layer(100, 100, share=0.6), layer(100, 100, share=0.4, same_subject=True), False),
        (layer(100, 100), layer(100, 100, lines=(1,), same_subject=True), False),
        (layer(100, 100, reinstatements=1), layer(100, 100, annual_deductible=200, same_subject=True), False),
        (layer(100, 100, reinstatements=2), layer(100, 100, annual_deductible=200, same_subject=True), True),
        (quota(0.3), layer(100, same_subject=True), True),
        (layer(100, 100), layer(200, per="event", same_subject=True), True),
        (stop(100, 100), stop(200, lines=(0, 1), same_subject=True), True),
    ],
)
def test_a_group_cannot_cede_more_than_its_subject(first, second, overlaps):
    if overlaps:
        with pytest.raises(InputError, match="could cede"):
            Programme([first, second])
    else:
        assert len(Programme([first, second]).groups) == 1


@pytest.mark.parametrize(
    "make",
    [
        lambda: layer(-1),
        lambda: layer(1, 0),
        lambda: layer(1, reinstatements=1),
        lambda: layer(1, 1, reinstatements=3, reinstatement_rates=[1, 1]),
        lambda: layer(1, lines=(0, 0)),
        lambda: stop(math.nan),
        lambda: quota(30),
        lambda: quota(0.3, premium=1, loading=0.1),
        lambda: Programme([layer(1, same_subject=True)]),
    ],
)
def test_bad_terms_are_refused(make):
    with pytest.raises(InputError):
        make()


def by_hand(treaty, claims, as_incurred):
    """One year's recovery on each (line, event, loss), and the reinstatement premium."""
    losses = [loss * (line in treaty.lines) for line, _, loss in claims]
    if isinstance(treaty, QuotaShare):
        return [treaty.share * loss for loss in losses], 0
    is_layer = isinstance(treaty, ExcessOfLoss)
    pools = [
        (i if treaty.per == "claim" else event) if is_layer else 0 for i, (_, event, _) in enumerate(claims)
    ]

    def recovered(counted):
        """At 100%, if the year had only these claims."""
        sums = [sum(losses[i] for i in counted if pools[i] == pool) for pool in set(pools)]
        total = sum(min(max(each - treaty.attachment, 0), treaty.limit) for each in sums)
        if not is_layer:
            return total
        limits = math.inf if treaty.reinstatements is None else treaty.reinstatements + 1
        return min(max(total - treaty.annual_deductible, 0), treaty.annual_limit, limits * treaty.limit)

    places, parts = range(len(claims)), []
    for i in places:
        if as_incurred:
            parts.append(recovered(range(i + 1)) - recovered(range(i)))
        else:
            earlier, own = (
                [j for j in places if pools[j] < pools[i]],
                [j for j in places if pools[j] == pools[i]],
            )
            gain = recovered(earlier + own) - recovered(earlier)
            parts.append(losses[i] and gain * losses[i] / sum(losses[j] for j in own))

    premium, rates = 0, treaty.reinstatement_rates if is_layer else ()
    left = min(recovered(places), treaty.annual_limit - treaty.limit) if rates else 0
    for number in range(treaty.reinstatements or len(claims)) if rates else ():
        restored = min(max(left - number * treaty.limit, 0), treaty.limit)
        premium += treaty.premium * rates[min(number, len(rates) - 1)] * restored / treaty.limit
    return [treaty.share * part for part in parts], premium


def in_order_of_first_claims(claims):
    events = list(dict.fromkeys(event for _, event, _ in claims))
    return [(line, events.index(event), gross) for line, event, gross in claims]


AMOUNTS = st.one_of(st.integers(0, 12), st.floats(0, 30))
YEARS = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3), AMOUNTS), max_size=7)


@settings(max_examples=80)
@given(programmes(3), st.lists(YEARS.map(in_order_of_first_claims), min_size=1, max_size=3), st.booleans())
def test_random_programmes_follow_the_reference(programme, years, as_incurred):
    claims = claim_list(years)
    found = programme.apply(claims, as_incurred, with_costs=True, by_treaty=True)
    assert ((found.net >= 0) & (found.net <= claims.gross)).all()
    assert_array_equal(found.net[found.ceded == 0], claims.gross[found.ceded == 0])
    assert_allclose(found.net + found.ceded, claims.gross, atol=1e-12)
    assert_allclose(
        np.bincount(claims.year, found.ceded, claims.years), found.recoveries.sum(axis=0), atol=1e-12
    )
    costs = np.bincount(claims.year, found.reinstatement_costs, claims.years)
    assert_allclose(costs, found.reinstatement_premiums.sum(axis=0), atol=1e-12)
    for row, own in zip(programme.reinstatable, found.reinstating, strict=True):
        assert_allclose(np.bincount(claims.year, own, claims.years), found.reinstated[row], atol=1e-12)
    assert_allclose(3 * found.reinstating.sum(axis=0), found.reinstatement_costs, atol=1e-12)

    for year, net in enumerate(years):
        for row, treaty in enumerate(programme.treaties):
            if not treaty.same_subject:
                subject = net
            parts, premium = by_hand(treaty, subject, as_incurred)
            net = [(line, event, loss - part) for (line, event, loss), part in zip(net, parts, strict=True)]
            assert found.recoveries[row, year] == pytest.approx(sum(parts), abs=1e-9)
            assert found.recoveries[row, year] <= treaty.share * treaty.terms.annual_limit
            assert found.reinstatement_premiums[row, year] == pytest.approx(premium, abs=1e-9)
        assert_allclose(found.net[claims.year == year], [loss for *_, loss in net], atol=1e-9)
