"""The models of Wang, Aggregation of Correlated Risk Portfolios, 9.2 and 11.1, as copulas with marginals."""

import math
from decimal import Decimal, localcontext
from itertools import combinations

import numpy as np
import pytest
from scipy import integrate, special, stats

from lossweave._calibration.copula_tables import copula_from
from lossweave.copulas import GammaShock, InverseGaussianFrailty, SurvivalClayton
from lossweave.distributions.amounts.exponential_inverse_gaussian import ExponentialInverseGaussian
from lossweave.errors import InputError

SIZE = 50_000
SIGMAS = 4.5


def assert_shares(shares, chances):
    assert np.all(np.abs(shares - chances) <= SIGMAS * np.sqrt(chances * (1 - chances) / SIZE))


def test_lomax_claims_with_a_gamma_factor_add_up_to_a_beta_prime():
    count, shape, scale = 4, 2.5, 100
    claims = stats.lomax(shape, scale=scale).ppf(SurvivalClayton(1 / shape, count).sample(SIZE, seed=1))
    levels = np.array([0.01, 0.2, 0.5, 0.9, 0.995])
    quantiles = stats.betaprime(count, shape, scale=scale).ppf(levels)
    assert_shares((claims.sum(axis=1)[:, None] <= quantiles).mean(axis=0), levels)


@pytest.mark.parametrize("beta", [0.05, 2.0, 300.0])
def test_the_inverse_gaussian_factor_gives_the_joint_survival_function_of_example_9_4(beta):
    rates = np.array([0.5, 1.0, 4.0])
    lines = [ExponentialInverseGaussian(1 / beta, 1 / (2 * beta * rate)) for rate in rates]
    amounts = (1 + beta) * np.array([[0.1, 0.1, 0.1], [2.0, 0.3, 0.05], [3.0, 2.0, 0.5]])
    expected = np.exp((1 - np.sqrt(1 + 2 * beta * amounts @ rates)) / beta)
    u = np.column_stack([line.cdf(column) for line, column in zip(lines, amounts.T, strict=True)])
    copula = InverseGaussianFrailty(beta, 3)
    assert copula.survival().cdf(1 - u) == pytest.approx(expected, rel=1e-10)
    assert_shares((copula.sample(SIZE, seed=2)[:, None] > u).all(axis=2).mean(axis=0), expected)


@pytest.mark.parametrize("beta", [1e-3, 0.01, 0.011, 1.0, 50.0])
def test_the_inverse_gaussian_tau_is_the_integral_of_its_generator(beta):
    def integrand(t):
        root = math.sqrt(1 + 2 * beta * t)
        return t * (math.exp((1 - root) / beta) / root) ** 2

    tau = 1 - 4 * integrate.quad(integrand, 0, math.inf, epsabs=1e-13, epsrel=1e-13)[0]
    assert InverseGaussianFrailty(beta).kendall() == pytest.approx(tau, abs=1e-11)


def test_the_inverse_gaussian_factor_cannot_pass_a_tau_of_one_half():
    with pytest.raises(InputError, match=r"cannot be above 0\.5"):
        InverseGaussianFrailty.from_kendall(0.6)


def test_draws_of_the_gamma_shock_have_the_shared_shape_as_their_covariance():
    shapes, scales = np.array([2.0, 5.0, 0.8]), np.array([10.0, 1.0, 300.0])
    u = GammaShock(0.6, 3, tuple(shapes)).sample(SIZE, seed=3)
    deviations = stats.gamma(shapes, scale=scales).ppf(u) - shapes * scales
    for i, j in combinations(range(3), 2):
        products = deviations[:, i] * deviations[:, j]
        assert abs(products.mean() - 0.48 * scales[i] * scales[j]) <= SIGMAS * stats.sem(products)


def test_the_excess_of_each_pair_integrates_to_that_covariance():
    """Hoeffding's formula, by the trapezoidal rule in normal scores."""
    shapes, step = (9.0, 12.0, 5.0), 0.25
    scores = np.arange(-7, 7.1, step)
    amounts = [stats.gamma(shape).isf(special.ndtr(-scores)) for shape in shapes]
    widths = [step * stats.norm.pdf(scores) / stats.gamma.pdf(amounts[i], shapes[i]) for i in range(3)]
    for i, j in combinations(range(3), 2):
        excess = GammaShock(0.3, 3, shapes).pair(i, j).excess(scores, scores)
        assert widths[i] @ excess @ widths[j] == pytest.approx(0.3 * 5, rel=1e-7)


@pytest.mark.parametrize(
    ("copula", "tau", "rho"),
    [(GammaShock(0.5, 2, 2), 1 / 3, 17 / 36), (GammaShock(1, 2, (1, 2)), 1 / 2, 2 / 3)],
)
def test_exponential_parts_give_tau_and_rho_in_closed_form(copula, tau, rho):
    for pair in (copula, copula.pair(1, 0)):
        assert (pair.kendall(), pair.spearman()) == pytest.approx((tau, rho), abs=1e-12)


@pytest.mark.parametrize("part", [0.025, 0.4, 30, 5000])
def test_three_parts_of_one_shape_give_a_tau_of_one_third(part):
    # Tau is the chance that the shared part differs most between two draws.
    assert GammaShock(0.5, 2, 2 * part).kendall() == pytest.approx(1 / 3, abs=1e-9)


def test_exponential_parts_give_the_excess_in_every_corner():
    def exact(x, y):
        x, y = sorted(map(Decimal, (x, y)))
        with localcontext(prec=80):
            return float((-y).exp() * (2 + y - x - (-x).exp() * (1 + (1 + x) * (1 + y))))

    amounts, line = np.array([1e-12, 1e-3, 1.0, 6.0, 9.0, 40.0, 120.0]), stats.gamma(2)
    scores = np.where(amounts < 2, special.ndtri(line.cdf(amounts)), -special.ndtri(line.sf(amounts)))
    expected = np.array([[exact(x, y) for y in amounts] for x in amounts])
    copula = GammaShock(0.5, 2, 2)
    assert copula.excess(scores, scores) == pytest.approx(expected, rel=1e-9, abs=0)
    # Over a line's own tail, that formula falls as 2 / x above and as x below.
    assert copula.tail_coefficients() == (0, 0)
    assert GammaShock(1, 2, 2).tail_coefficients() == (1, 1)


@pytest.mark.parametrize("shape", [0.05, (0.2, 7.0), (400.0, 90.0)])
def test_the_gamma_shock_strengthens_with_theta_for_any_shapes(shape):
    copulas = [GammaShock(theta, 2, shape) for theta in (0, 1e-6, 0.1, 0.5, 0.9, 1 - 1e-6, 1)]
    assert np.all(np.diff([(c.kendall(), c.spearman()) for c in copulas], axis=0) > 0)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"theta": 0.5}, "needs shape"),
        ({"theta": 1.5, "shape": 1}, "between 0 and 1"),
        ({"theta": 0.5, "shape": [1, 2]}, "each of the 3 lines"),
        ({"theta": 0.5, "shape": [1, 2, 0]}, "between 0.05 and 10000, not 0"),
        ({"theta": 0.5, "shape": "2"}, "finite number"),
    ],
)
def test_a_bad_gamma_shock_is_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        copula_from({"model": "gamma_shock", "parameters": parameters}, ["motor", "fire", "storm"])
