"""What every copula must satisfy. Each property checks one part of a copula against another."""

import math
import pickle
import tomllib
from functools import cache
from itertools import permutations, product

import numpy as np
import pytest
import tomli_w
from copulas.cases import EXTREME, SINGULAR, SMOOTH_AND_SINGULAR
from scipy import special, stats

from lossweave._calibration.copula_tables import copula_from, copula_table
from lossweave.copulas import COPULAS
from lossweave.errors import InputError

SIZE = 20_000
SIGMAS = 4.5
ALL = SMOOTH_AND_SINGULAR | EXTREME
every = pytest.mark.parametrize("name", ALL)
moderate = pytest.mark.parametrize("name", SMOOTH_AND_SINGULAR)
with_density = pytest.mark.parametrize("name", sorted(SMOOTH_AND_SINGULAR.keys() - SINGULAR))


def tails(copula, size):
    shared, *own = np.random.default_rng(7).spawn(copula.dimension + 1)
    return copula.sample_tails(own, shared, size)


@cache
def draws(name):
    return 1 - tails(ALL[name], SIZE).T


def points(copula, count):
    return np.random.default_rng(3).uniform(0.15, 0.95, (count, copula.dimension))


def assert_shares(shares, chances):
    assert np.all(np.abs(shares - chances) <= SIGMAS * np.sqrt(chances * (1 - chances) / SIZE) + 2 / SIZE)


def test_every_registered_family_is_covered():
    assert {copula.family for copula in SMOOTH_AND_SINGULAR.values()} >= set(COPULAS)


@every
def test_draws_are_uniform_and_tails_are_never_zero(name):
    levels = np.array([0.002, 0.1, 0.5, 0.9, 0.998])
    assert_shares((draws(name)[:, :, None] <= levels).mean(axis=0), levels)
    assert tails(ALL[name], 500).min() > 0


@every
def test_tabulated_draws_are_the_exact_ones_to_seven_digits(name):
    shared, *own = np.random.default_rng(7).spawn(ALL[name].dimension + 1)
    exact = -np.expm1(ALL[name].sample_logs(own, shared, 4000))
    np.testing.assert_allclose(tails(ALL[name], 4000), exact, rtol=1.5e-7, atol=1e-15)


@every
def test_draws_follow_the_cdf(name):
    u = points(ALL[name], 4)
    assert_shares((draws(name)[:, None] <= u).all(axis=2).mean(axis=0), ALL[name].cdf(u))


@moderate
def test_draws_follow_each_pair_in_either_order(name):
    for i, j in permutations(range(ALL[name].dimension), 2):
        u = np.array([[0.2, 0.7], [0.9, 0.4], [0.95, 0.95]])
        shares = (draws(name)[:, None, [i, j]] <= u).all(axis=2).mean(axis=0)
        assert_shares(shares, ALL[name].pair(i, j).cdf(u))


@every
def test_draws_have_the_tau_and_rho(name):
    copula, (u, v) = ALL[name], draws(name).T[:2]
    # Tau's variance is at most 2 (1 - tau²) / n, and rho's at most 3 (1 - rho²) / n.
    tau, rho = copula.kendall(), copula.spearman()
    assert abs(stats.kendalltau(u, v).statistic - tau) <= 3.5 * math.sqrt(2 * (1 - tau**2) / SIZE) + 1e-9
    assert abs(stats.spearmanr(u, v).statistic - rho) <= 3.5 * math.sqrt(3 * (1 - rho**2) / SIZE) + 1e-9


@moderate
def test_fewer_draws_are_the_first_of_more(name):
    assert np.array_equal(1 - tails(ALL[name], 3).T, draws(name)[:3])


@every
def test_the_excess_stays_within_the_frechet_bounds_in_every_corner(name):
    scores = np.linspace(-12, 12, 41)
    low, high = special.ndtr(scores), special.ndtr(-scores)
    most = np.minimum.outer(low, low) * np.minimum.outer(high, high)
    least = -np.minimum.outer(low, high) * np.minimum.outer(high, low)
    excess = ALL[name].excess(scores, scores)
    assert np.all((excess <= most * (1 + 1e-6)) & (excess >= least * (1 + 1e-6)))


@every
def test_no_rectangle_has_negative_mass_and_the_margins_are_uniform(name):
    edges = np.linspace(0, 1, 21)
    cdf = ALL[name].pair(0, 1).cdf(list(product(edges, edges))).reshape(21, 21)
    assert np.diff(np.diff(cdf, axis=0)).min() > -1e-9
    scores = special.ndtri(edges)
    assert ALL[name].excess(scores, scores) == pytest.approx(cdf - np.outer(edges, edges), abs=1e-8)
    assert cdf[-1] == pytest.approx(edges, abs=1e-12)


@moderate
def test_the_joint_cdf_has_the_pair_as_its_margin(name):
    copula = ALL[name]
    u = np.column_stack([points(copula, 2)[:, :2], np.ones((2, copula.dimension - 2))])
    tolerance = 2e-4 if copula.family in ("gaussian", "t") else copula.accuracy + 1e-12
    assert copula.cdf(u) == pytest.approx(copula.pair(0, 1).cdf(u[:, :2]), abs=tolerance)


@with_density
def test_the_density_is_the_derivative_of_the_cdf(name):
    copula = ALL[name]
    if copula.family in ("gaussian", "t", "vine"):  # Their joint cdf is simulated.
        copula = copula.pair(0, 1)
    u, step = points(copula, 5), 2e-3
    signs = np.array(list(product([-1, 1], repeat=copula.dimension)))
    mass = sum(sign.prod() * copula.cdf(u + sign * step / 2) for sign in signs)
    assert np.exp(copula.log_pdf(u)) == pytest.approx(mass / step**copula.dimension, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize(
    "name", [n for n, c in SMOOTH_AND_SINGULAR.items() if n not in SINGULAR and c.family != "mixture"]
)
def test_the_conditional_law_is_the_slope_of_the_cdf(name):
    pair = ALL[name].pair(0, 1)
    u, step = points(pair, 5), np.array([1e-4, 0])
    slope = (pair.cdf(u + step) - pair.cdf(u - step)) / 2e-4
    assert pair.conditional_at(*special.ndtri(u).T) == pytest.approx(slope, abs=1e-5)


@pytest.mark.parametrize("name", sorted(SINGULAR))
def test_a_singular_copula_says_that_it_has_no_density(name):
    with pytest.raises(InputError, match="no density"):
        ALL[name].log_pdf(points(ALL[name], 1))


# The gamma shock nears its limits too slowly for any float; its own tests hold its corners to a formula.
@pytest.mark.parametrize("name", [n for n, c in SMOOTH_AND_SINGULAR.items() if c.family != "gamma_shock"])
def test_tail_coefficients_are_the_limits_of_the_excess(name):
    for copula in (ALL[name], ALL[name].reflected([1])):
        ends = np.array([-15.0, 15.0])
        limits = np.diag(copula.excess(ends, ends)) / special.ndtr(-15.0)
        assert copula.tail_coefficients() == pytest.approx(limits, abs=1e-5)


@moderate
def test_the_survival_form_is_the_law_of_one_minus_u(name):
    survival, u = ALL[name].survival(), points(ALL[name], 2)
    assert_shares((1 - draws(name)[:, None] <= u).all(axis=2).mean(axis=0), survival.cdf(u))
    assert survival.tail_coefficients() == pytest.approx(ALL[name].tail_coefficients()[::-1])
    assert np.array_equal(tails(survival.survival(), 50), tails(ALL[name], 50))


@every
def test_a_model_file_and_a_pickle_give_the_same_draws(name):
    copula = ALL[name]
    names = [f"line {i}" for i in range(copula.dimension)]
    read = copula_from(tomllib.loads(tomli_w.dumps(copula_table(copula, names))), names)
    assert np.array_equal(tails(read, 200), tails(copula, 200))
    assert np.array_equal(tails(pickle.loads(pickle.dumps(copula)), 200), tails(copula, 200))
