"""Panjer's recursion, against published values, closed forms and the definition of a compound sum."""

import numpy as np
import pytest
from distributions.laws import ALL_COUNTS, count, seeded
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from lossweave._aggregation.panjer import compound_probabilities, sum_probabilities
from lossweave.distributions import from_scipy
from lossweave.errors import InputError

SMALL_COUNTS = {
    name: law for name, law in ALL_COUNTS.items() if law.recursion() is not None and law.moments().mean < 200
}
UNDERFLOW = 1e-290


def lattice(points, masses):
    result = np.zeros(points)
    result[list(masses)] = list(masses.values())
    return result


def by_definition(law, masses, most_claims):
    total, power = np.zeros(masses.size), lattice(masses.size, {0: 1.0})
    for probability in law.pmf(np.arange(most_claims + 1)):
        total += probability * power
        power = np.convolve(power, masses)[: masses.size]
    return total


def test_wangs_example_of_appendix_c():
    """The paper leaves the factor y out of its last two values. These have it."""
    found = compound_probabilities(count("poisson", 3), np.array([0, 0.5, 0.3, 0.2]))
    assert_allclose(found, [0.049787, 0.074681, 0.100819, 0.125090], rtol=0, atol=5e-7)


def test_it_starts_at_a_thousand_claims_of_one_or_two():
    """P(total = 0) underflows. The claims of each size are independent Poisson counts."""
    totals, twos = np.arange(4000), np.arange(2000)
    terms = stats.poisson.logpmf(twos, 500) + stats.poisson.logpmf(totals[:, None] - 2 * twos, 500)
    expected = np.exp(special.logsumexp(terms, axis=1))
    found = compound_probabilities(count("poisson", 1000), lattice(4000, {1: 0.5, 2: 0.5}))
    assert_allclose(found, expected, rtol=1e-10, atol=UNDERFLOW)
    assert np.searchsorted(found.cumsum(), 0.995) == np.searchsorted(expected.cumsum(), 0.995)


@pytest.mark.parametrize("law", SMALL_COUNTS.values(), ids=SMALL_COUNTS)
@pytest.mark.parametrize(
    "masses",
    [
        {0: 0.2, 1: 0.3, 2: 0.1, 7: 0.4},
        {3: 0.5, 5: 0.2},
        {0: 1e-20, 1: 1e-9, 39: 0.9},
        dict.fromkeys(range(80), 0.01),
        {0: 0.4},
        {},
    ],
    ids=["zeros", "gaps", "lopsided", "dense", "only-zeros", "none"],
)
def test_every_family_agrees_with_the_definition(law, masses):
    claims = lattice(80, masses)
    expected = by_definition(law, claims, 400)
    assert_allclose(compound_probabilities(law, claims), expected, rtol=1e-11, atol=UNDERFLOW)


@pytest.mark.parametrize(
    "law",
    [
        count("negative_binomial", 4, 30),
        count("poisson_inverse_gaussian", 4, 30),
        count("logarithmic", 0.9, 0.2),
        count("binomial", 40, 0.95),
        count("binomial", 5000, 0.001),
    ],
    ids=repr,
)
def test_a_long_ragged_lattice_agrees_with_the_definition(law):
    rng = seeded("ragged")
    claims = rng.random(1700) * (rng.random(1700) < 0.3) * 0.995 ** np.arange(1700)
    claims[:10] = 0.0
    claims /= claims.sum()
    assert_allclose(compound_probabilities(law, claims), by_definition(law, claims, 170), rtol=1e-11)


@pytest.mark.parametrize(
    ("law", "kept"),
    [
        (count("poisson", 1e5), stats.poisson(6e4)),
        (count("poisson", 1e6), stats.poisson(6e5)),
        (count("negative_binomial", 1e5, 3e5), stats.nbinom(5e4, 1 / 2.2)),
        (count("zero_modified_poisson", 1e5, 0), stats.poisson(6e4)),
        (count("binomial", 10**7, 0.01), stats.binom(10**7, 0.006)),
        (count("binomial", 10**5, 0.9), stats.binom(10**5, 0.54)),
        (count("fixed", 10**5), stats.binom(10**5, 0.6)),
    ],
    ids=lambda each: getattr(each, "family", ""),
)
def test_many_claims_of_zero_or_one_are_a_thinned_count(law, kept):
    totals = np.arange(int(1.2 * kept.mean()))
    found = compound_probabilities(law, lattice(totals.size, {0: 0.4, 1: 0.6}))
    # SciPy's Poisson probabilities are exponentials of terms of size mean × log(mean) that cancel.
    assert_allclose(found, kept.pmf(totals), rtol=1e-14 * kept.mean(), atol=1e-200)


def test_many_poisson_inverse_gaussian_claims_of_one_are_the_count():
    law = count("poisson_inverse_gaussian", 1e4, 1e5)
    found = compound_probabilities(law, lattice(20_000, {1: 1.0}))
    assert_allclose(found, law.pmf(np.arange(20_000)), rtol=1e-10, atol=UNDERFLOW)


def test_rare_large_claims_survive_the_rescaling_for_many_small_ones():
    """Between the peaks the probabilities underflow, and each peak is built from those before it."""
    totals, large = np.arange(100_000), np.arange(5)[:, None]
    expected = (stats.poisson.pmf(large, 2) * stats.poisson.pmf(totals - 20_000 * large, 4998)).sum(axis=0)
    found = compound_probabilities(count("poisson", 5000), lattice(100_000, {1: 0.9996, 20_000: 0.0004}))
    assert_allclose(found, expected, rtol=1e-10, atol=1e-280)


def test_many_claims_of_many_sizes_have_the_exact_moments():
    totals = np.arange(2**16)
    found = compound_probabilities(count("poisson", 1e5), stats.poisson.pmf(totals, 0.5))
    assert found.sum() == pytest.approx(1, abs=1e-10)
    assert found @ totals == pytest.approx(5e4, rel=1e-10)
    assert found @ (totals - 5e4) ** 2 == pytest.approx(7.5e4, rel=1e-10)


def test_a_lattice_that_ends_before_the_total_begins_is_empty():
    for law in (count("poisson", 1e12), count("fixed", 500), count("poisson_inverse_gaussian", 1e9, 2e9)):
        assert not compound_probabilities(law, lattice(400, {1: 0.5, 2: 0.5})).any()


def test_a_lattice_of_one_point_holds_the_chance_of_no_loss():
    assert_allclose(compound_probabilities(count("poisson", 2), np.array([0.5])), [np.exp(-1)])


def test_a_count_without_a_recursion_is_sent_to_the_fft():
    with pytest.raises(InputError, match='method = "fft"'):
        compound_probabilities(from_scipy(stats.betabinom(12, 2, 3)), np.array([0.5, 0.5]))


@pytest.mark.parametrize("masses", [[], [0.5, 0.6], [0.5, -0.1], [np.nan], [[0.5]]])
def test_masses_that_are_not_probabilities_are_refused(masses):
    with pytest.raises(InputError, match="claim masses"):
        compound_probabilities(count("poisson", 2), np.array(masses))


def test_poisson_parts_add_up_to_a_poisson_total():
    totals = np.arange(3000)
    found = sum_probabilities([stats.poisson.pmf(totals, mean) for mean in (3, 900, 1897)])
    assert_allclose(found, stats.poisson.pmf(totals, 2800), rtol=1e-10, atol=UNDERFLOW)


def test_one_part_is_its_own_sum_and_an_empty_one_empties_it():
    part = np.array([0.25, 0.5])
    assert_array_equal(sum_probabilities([part]), part)
    assert_array_equal(sum_probabilities([np.zeros(2), part]), [0, 0])


@pytest.mark.parametrize("parts", [[], [np.ones(1), np.zeros(2)]])
def test_parts_must_share_a_lattice(parts):
    with pytest.raises(InputError, match="same lattice"):
        sum_probabilities(parts)
