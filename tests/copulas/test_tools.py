"""Vines' pairs, the Schweizer-Wolff measure and reordering."""

import math

import numpy as np
import pytest
from copulas.cases import RHO, common, link
from scipy import stats

from lossweave.copulas import (
    Countermonotone,
    Frank,
    Frechet,
    Gaussian,
    Gumbel,
    Independence,
    Vine,
    iman_conover,
    schweizer_wolff,
)
from lossweave.errors import InadmissibleError, InputError


@pytest.mark.parametrize(("a", "b", "partial"), [(0.6, -0.5, 0.3), (0.95, 0.95, 0.8)])
def test_a_vine_of_normal_links_is_the_normal_copula(a, b, partial):
    trees = [[link("gaussian", [a]), link("gaussian", [b])], [link("gaussian", [partial])]]
    vine = Vine([[2, 3, 3], [3, 2, 0], [1, 0, 0]], trees)
    c = a * b + partial * math.sqrt((1 - a * a) * (1 - b * b))
    normal, u = Gaussian([[1, a, c], [a, 1, b], [c, b, 1]]), np.array([[0.5, 0.6, 0.4], [0.8, 0.7, 0.9]])
    assert vine.log_pdf(u) == pytest.approx(normal.log_pdf(u))
    assert vine.pair(1, 2).accuracy == 0
    pair = vine.pair(0, 2)
    assert pair.kendall() == pytest.approx(2 / math.pi * math.asin(c), abs=pair.accuracy)
    assert pair.spearman() == pytest.approx(6 / math.pi * math.asin(c / 2), abs=pair.accuracy)
    drawn = (pair.sample(20_000, seed=1) <= u[0, :2]).all(axis=1).mean()
    assert drawn == pytest.approx(normal.pair(0, 2).cdf(u[0, :2])[0], abs=4 * 0.5 / math.sqrt(20_000))


def test_schweizer_wolff_is_the_size_of_rho_where_dependence_has_one_sign():
    assert schweizer_wolff(Independence()) == 0
    assert schweizer_wolff(Countermonotone()) == pytest.approx(1)
    assert schweizer_wolff(Gaussian(common(-0.5))) == pytest.approx(6 / math.pi * math.asin(0.25))


def test_schweizer_wolff_sees_dependence_that_rho_misses():
    cross = Frechet(comonotone=0.5, countermonotone=0.5)
    assert cross.spearman() == 0
    # In the lowest of the square's eighths |C - uv| is v (1/2 - u), whose integral is 1/384.
    assert schweizer_wolff(cross) == pytest.approx(12 * 8 / 384, abs=2e-3)
    assert schweizer_wolff(cross.sample(40_000, seed=1)) == pytest.approx(0.25, abs=3 / math.sqrt(40_000))


def test_schweizer_wolff_of_a_monotone_sample_is_one():
    x = np.arange(7.0)
    assert schweizer_wolff(np.column_stack([x, -np.exp(x)])) == pytest.approx(1)


@pytest.fixture
def losses():
    return np.random.default_rng(1).lognormal(size=(5000, 3))


def test_reordering_meets_a_matrix_and_keeps_every_value(losses):
    reordered = iman_conover(losses, RHO, seed=1)
    assert np.array_equal(np.sort(reordered, axis=0), np.sort(losses, axis=0))
    assert stats.spearmanr(reordered).statistic == pytest.approx(RHO, abs=2e-4)
    assert np.array_equal(reordered, iman_conover(losses, RHO, seed=1))


def test_reordering_by_a_copula_takes_its_ranks(losses):
    reordered = iman_conover(losses, Gumbel(2, 3), seed=1)
    assert stats.kendalltau(*reordered.T[1:]).statistic == pytest.approx(0.5, abs=3 * math.sqrt(1.5 / 5000))


def test_reordering_refuses_what_it_cannot_give(losses):
    with pytest.raises(InadmissibleError, match="not positive semi-definite"):
        iman_conover(losses, -0.7, seed=1)
    with pytest.raises(InadmissibleError, match="misses"):
        iman_conover(losses, -0.5, seed=1)
    with pytest.raises(InputError, match="joins 2 lines"):
        iman_conover(losses, Frank(2), seed=1)
