"""Thinned counts, against the binomial mixture that defines them."""

import pytest
from distributions.laws import ALL_COUNTS, count
from numpy.testing import assert_allclose
from scipy import stats

from lossweave.distributions import COUNTS

every_count = pytest.mark.parametrize("law", ALL_COUNTS.values(), ids=ALL_COUNTS)


@every_count
@pytest.mark.parametrize("share", [1e-6, 0.3, 0.999])
def test_the_claims_kept_are_binomial_given_the_count(law, share):
    values, probabilities = law.atoms()
    thinned = law.thinned(share)
    kept = thinned.ppf([0.001, 0.3, 0.9, 0.9999])
    expected = [stats.binom.pmf(n, values, share) @ probabilities for n in kept]
    assert_allclose(thinned.pmf(kept), expected, rtol=1e-9)


@every_count
@pytest.mark.parametrize("share", [1e-18, 1e-9, 0.3])
def test_the_mean_and_variance_hold_at_any_share(law, share):
    mean, variance, _ = law.moments()
    expected = share * mean, share**2 * variance + share * (1 - share) * mean
    assert_allclose(law.thinned(share).moments()[:2], expected, rtol=1e-11)


@every_count
def test_all_claims_or_none_can_be_kept(law):
    assert law.thinned(1) is law
    assert law.thinned(0).pmf(0) == 1


@pytest.mark.parametrize("name", COUNTS)
def test_thinning_stays_in_the_family(name):
    assert ALL_COUNTS[f"{name}-0"].thinned(0.4).family == ("binomial" if name == "fixed" else name)


def test_thinning_twice_multiplies_the_shares():
    law = count("logarithmic", 0.5)
    assert law.thinned(1e-5).thinned(0.5) == law.thinned(5e-6)
