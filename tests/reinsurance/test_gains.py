"""Treaties on annual totals that may be negative, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from reinsurance.programmes import claim_list, layer, one_line, programmes, quota, stop

from lossweave._claim_list import ClaimList
from lossweave._reinsurance import Programme, QuotaShare

TOTALS = np.random.default_rng(5).normal(2, 8, (3, 200))


def test_a_quota_share_cedes_its_share_of_a_gain():
    found = Programme([quota(0.25), quota(0.5, same_subject=True)]).apply(one_line([-40, 8], [-4]))
    assert found.net.tolist() == [-10, 2, -1]
    assert found.recoveries.tolist() == [[-8, -1], [-16, -2]]


def test_a_stop_loss_is_split_over_the_losses_where_a_gain_nearly_cancels_them():
    totals = np.array([[3e9], [1e9], [8 - 4e9]])
    found = Programme([stop(4, lines=(0, 1, 2))]).apply(ClaimList.of_totals(totals))
    assert found.ceded.tolist() == [3, 1, 0]
    assert found.net.tolist() == [3e9 - 3, 1e9 - 1, 8 - 4e9]


def test_as_incurred_a_gain_hands_a_recovery_back():
    found = Programme([stop(100, 50)]).apply(one_line([200, -70, 10], [120, -300]), as_incurred=True)
    assert found.ceded.tolist() == [50, -20, 10, 20, -20]
    assert found.net.tolist() == [150, -50, 0, 100, -280]
    assert found.recoveries.tolist() == [[40, 0]]
    assert not found.exhausted.any()


@pytest.mark.parametrize("per", ["claim", "event"])
def test_an_excess_of_loss_ignores_a_gain(per):
    found = Programme([layer(0, lines=(0, 1), per=per)]).apply(claim_list([[(0, 0, 30), (1, 0, -10)]]))
    assert (found.net.tolist(), found.recoveries.tolist()) == ([0, -10], [[30]])


@settings(max_examples=100)
@given(programmes(3, kinds=(quota, stop)))
def test_random_programmes_follow_the_reference(programme):
    net, recoveries = TOTALS, []
    for treaty in programme.treaties:
        if not treaty.same_subject:
            subject = net
        covered = subject * np.isin(range(3), treaty.lines)[:, None]
        ceded = treaty.share * covered
        if not isinstance(treaty, QuotaShare):
            recovery = treaty.share * np.clip(covered.sum(axis=0) - treaty.attachment, 0, treaty.limit)
            ceded = recovery * covered.clip(0) / covered.clip(0).sum(axis=0).clip(1e-300)
        net = net - ceded
        recoveries.append(ceded.sum(axis=0))

    found = programme.apply(ClaimList.of_totals(TOTALS))
    assert_allclose(found.net, net.T.ravel(), atol=1e-12)
    assert_allclose(found.ceded, (TOTALS - net).T.ravel(), atol=1e-12)
    assert_allclose(found.recoveries, recoveries, atol=1e-12)
