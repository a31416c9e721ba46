"""What every law of amounts must do. Integrals here use a rule and a mesh of their own."""

import math
import pickle
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from distributions.laws import ALL_AMOUNTS, FAMILY_AMOUNTS, seeded
from numpy.testing import assert_allclose, assert_array_equal

from lossweave.distributions import Amount

every_law = pytest.mark.parametrize("law", ALL_AMOUNTS.values(), ids=ALL_AMOUNTS)
every_family = pytest.mark.parametrize("law", FAMILY_AMOUNTS.values(), ids=FAMILY_AMOUNTS)

LEVELS = np.array([1e-30, 1e-15, 1e-9, 1e-4, 0.013, 0.11, 0.37, 0.5, 0.71, 0.97])
NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)


@cache
def landmarks(law):
    x = np.unique(np.append(law.ppf(LEVELS[2:]), law.isf(LEVELS)))
    return x[x < 1e90]


def components(law):
    return components(law.base) if hasattr(law, "base") else getattr(law, "components", ())


@cache
def mesh(law):
    """Points from 0 to the last landmark, between which the law is smooth."""
    levels = np.append(np.geomspace(1e-32, 0.05, 90), np.linspace(0.05, 0.5, 12))
    x = np.concatenate([law.ppf(levels[40:]), law.isf(levels), law.kinks(), law.ppf([0.0]), landmarks(law)])
    for part in components(law):
        quantiles = np.append(part.ppf(levels[40:]), part.isf(levels[40:]))
        x = np.append(x, quantiles - getattr(law, "deductible", 0))
    x = x[(x >= np.finfo(float).tiny) & (x <= landmarks(law)[-1])]
    doublings = 2.0 ** np.arange(math.log2(x.min()), math.log2(x.max())) if x.size else []
    return np.unique(np.concatenate([[0.0], x, doublings]))


def integrate(function, edges):
    halves = np.diff(edges) / 2
    return function(edges[:-1, None] + halves[:, None] * (1 + NODES)) @ WEIGHTS * halves


def nudged(x, direction):
    """x moved by a little more than the rounding error of a quantile."""
    return x * (1 + direction * 1e-12) + direction * 1e-300


def rounding_of_claim(law):
    """A payment is known no better than the claim from which the deductible was taken."""
    return 1e-12 * getattr(law, "deductible", 0.0)


@every_law
def test_the_two_tails_are_probabilities_that_add_up_to_one(law):
    x = np.concatenate([[-np.inf, -1.0], mesh(law), [1e300, np.inf]])
    cdf, sf = law.cdf(x), law.sf(x)
    assert_allclose(cdf + sf, 1, rtol=0, atol=1e-13)
    assert (cdf[:2].tolist(), sf[:2].tolist(), cdf[-1], sf[-1]) == ([0, 0], [1, 1], 1, 0)
    assert min(cdf.min(), sf.min()) >= 0
    assert np.all(np.diff(sf) <= 1e-13 * sf[1:])
    assert_allclose(np.exp(law.log_sf(x)), sf, rtol=1e-12, atol=1e-200)
    assert law.log_pdf([-1.0, np.inf]).tolist() == [-np.inf, -np.inf]
    assert not np.isnan(law.log_pdf(x)).any()


@every_law
def test_quantiles_are_the_least_values_that_reach_their_levels(law):
    x, margin = law.isf(LEVELS), rounding_of_claim(law)
    assert np.all(law.sf(nudged(x, 1) + margin) <= LEVELS * (1 + 1e-9))
    assert np.all(law.sf(nudged(x, -1) - margin) >= LEVELS * (1 - 1e-9))
    x = law.ppf(LEVELS)
    # A law that is cut from another knows its lower tail only to the rounding of what was cut off.
    floor = 1e-14 if hasattr(law, "base") else 0.0
    assert np.all(law.cdf(nudged(x, 1) + margin) >= LEVELS * (1 - 1e-9) - floor)
    assert np.all(law.cdf(nudged(x, -1) - margin) <= LEVELS * (1 + 1e-9) + floor)


@every_law
def test_levels_zero_and_one_give_the_ends_of_the_support(law):
    least, greatest = law.ppf([0.0, 1.0])
    assert_array_equal(law.isf([1.0, 0.0]), [least, greatest])
    assert 0 <= least <= landmarks(law)[0] <= landmarks(law)[-1] <= greatest
    assert law.cdf(nudged(least, -1)) == 0
    assert law.cdf(least + 1e-2 * (law.ppf(0.01) - least) + 1e-6 * least) > 0 or least == 0
    assert law.sf(nudged(greatest, 1)) == 0


@every_law
def test_atoms_are_the_jumps_and_their_own_quantiles(law):
    values, probabilities = law.atoms()
    assert np.all(np.diff(values) > 0)
    assert np.all(probabilities > 0)
    below = law.cdf(np.nextafter(values, -np.inf))
    assert_allclose(law.cdf(values) - below, probabilities, rtol=1e-9, atol=1e-12)
    assert_array_equal(law.ppf(below + probabilities / 2), values)
    assert_array_equal(law.ppf(law.cdf(values)), values)
    assert_array_equal(law.isf(law.sf(values)), values)


@every_law
def test_density_and_atoms_add_up_to_the_tail(law):
    edges = mesh(law)[mesh(law) >= law.ppf(0.01)]
    # Close to a largest value, a double no longer tells where on the density a point is.
    edges = edges[(edges < law.isf(0.0) * (1 - 1e-5)) & (edges > 0)]
    pieces = integrate(lambda x: np.exp(law.log_pdf(x)), edges)
    values, probabilities = law.atoms()
    jumps = [probabilities[(values > low) & (values <= high)].sum() for low, high in pairwise(edges)]
    sf = law.sf(edges)
    assert np.all(np.abs(pieces + jumps + np.diff(sf)) <= 1e-9 * sf[:-1])


@every_law
def test_limited_mean_and_stop_loss_are_integrals_of_the_tail(law):
    edges, mean = mesh(law), law.moment(1)
    pieces = integrate(law.sf, edges)
    assert_allclose(law.limited_mean(edges), np.append(0, np.cumsum(pieces)), rtol=1e-11)
    stop_loss = law.stop_loss(edges)
    if math.isinf(mean):
        assert np.all(stop_loss == np.inf)
        return
    assert_allclose(law.limited_mean(edges) + stop_loss, mean, rtol=1e-11)
    resolved = edges[:-1] < law.isf(0.0) * (1 - 1e-5)
    expected = stop_loss[-1] + np.cumsum(pieces[::-1])[::-1]
    assert_allclose(stop_loss[:-1][resolved], expected[resolved], rtol=1e-9)


@every_law
def test_layer_means_are_exact_on_a_lattice(law):
    top = max(float(law.isf(1e-3)), 1e-3) * 1.3
    for edges in (np.linspace(0, top, 2001), np.array([0.3, 0.3, 0.6]) * top, np.array([top])):
        fine = np.union1d(edges, np.clip(mesh(law), edges[0], edges[-1]))
        layers = np.searchsorted(edges, fine[:-1], side="right") - 1
        expected = np.bincount(layers, integrate(law.sf, fine), minlength=edges.size - 1)
        size = law.moment(1) if law.tail_index > 1 else float(law.limited_mean(top))
        assert_allclose(law.layer_means(edges), expected, rtol=0, atol=1e-13 * size)
        assert np.all(law.layer_means(edges) >= 0)


@every_law
def test_layer_moments_are_integrals_of_the_tail(law):
    attachment, top = law.isf([0.6, 1e-4]).tolist()
    for start, order in ((0.0, 1), (0.0, 3), (attachment, 1), (attachment, 2)):
        edges = np.unique(np.clip(mesh(law), start, top)) - start
        expected = integrate(lambda y, a=start, k=order: k * y ** (k - 1) * law.sf(a + y), edges).sum()
        assert law.layer_moment(order, start, top - start) == pytest.approx(expected, rel=1e-10, abs=0)


@every_law
def test_moments_agree_with_quadrature_and_are_infinite_from_the_tail_index_on(law):
    raw = [law.moment(order) for order in (1, 2, 3)]
    assert [math.isinf(moment) for moment in raw] == [order >= law.tail_index for order in (1, 2, 3)]
    assert_allclose(raw, [Amount.layer_moment(law, order, 0.0, math.inf) for order in (1, 2, 3)], rtol=1e-9)
    mean, variance, third = law.moments()
    rebuilt = [mean, variance + mean**2, third + 3 * mean * variance + mean**3]
    assert_allclose(rebuilt, raw, rtol=1e-12)


@every_family
def test_the_tail_index_is_the_slope_of_the_far_tail(law):
    near, far = law.log_sf([1e150, 1e160])
    if math.isfinite(law.tail_index):
        assert (near - far) / math.log(1e10) == pytest.approx(law.tail_index, rel=1e-9)
    else:
        assert far < -1000


@every_family
def test_closed_forms_agree_with_the_general_quadrature(law):
    x = landmarks(law)[landmarks(law) < law.isf(0.0) * (1 - 1e-5)]
    assert_allclose(law.limited_mean(x), Amount.limited_mean(law, x), rtol=1e-11)
    assert_allclose(law.stop_loss(x), Amount.stop_loss(law, x), rtol=1e-9)


@every_family
def test_scaling_changes_only_the_unit(law):
    x, scaled = landmarks(law), law.scaled(1024.0)
    assert type(scaled) is type(law)
    assert_allclose(scaled.sf(1024 * x), law.sf(x), rtol=1e-10)
    assert scaled.moment(1) == pytest.approx(1024 * law.moment(1), rel=1e-12)


@every_family
def test_a_family_is_a_value(law):
    law.ppf(0.3)
    for copy in (type(law)(**law.parameters()), pickle.loads(pickle.dumps(law))):
        assert copy == law
        assert hash(copy) == hash(law)
    assert law.scaled(2.0) != law


@every_law
def test_draws_follow_the_law(law):
    size = 20_000
    draws = law.sample(seeded("draws"), size)
    assert (draws.shape, draws.dtype) == ((size,), np.float64)
    assert law.ppf(0.0) <= draws.min() <= draws.max() <= law.isf(0.0)
    x = law.ppf([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
    expected = law.cdf(x)
    standard_error = np.sqrt(expected * (1 - expected) / size)
    assert np.all(np.abs((draws[:, None] <= x).mean(axis=0) - expected) <= 4.5 * standard_error + 1e-12)
    assert_array_equal(law.sample(seeded("again"), 5), law.sample(seeded("again"), 5))
    assert law.sample(seeded("none"), 0).shape == (0,)


@every_law
def test_numbers_and_arrays_of_any_shape_are_taken(law):
    levels = np.array([[0.1, 0.4, 0.9], [0.7, 0.2, 0.4]])
    x = law.ppf(levels)
    methods = dict.fromkeys(["cdf", "sf", "log_sf", "log_pdf", "limited_mean", "stop_loss"], x)
    for name, at in (methods | {"ppf": levels, "isf": levels}).items():
        method = getattr(law, name)
        whole, single = method(at.tolist()), method(float(at[1, 0]))
        assert (whole.shape, np.shape(single), method(np.empty((0, 2))).shape) == ((2, 3), (), (0, 2)), name
        assert single == pytest.approx(whole[1, 0], rel=1e-11), name
