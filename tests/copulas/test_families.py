"""The families against their textbook formulas, SciPy and pyvinecopulib."""

import math
from decimal import Decimal, localcontext
from itertools import product

import numpy as np
import pytest
import pyvinecopulib as pv
from copulas.cases import ONE_PARAMETER, RHO, common
from scipy import integrate, special, stats

from lossweave.copulas import (
    Clayton,
    Comonotone,
    Countermonotone,
    FarlieGumbelMorgenstern,
    Frank,
    Frechet,
    Gaussian,
    Gumbel,
    Independence,
    Mardia,
    Mixture,
    Plackett,
    Student,
)
from lossweave.errors import InadmissibleError, InputError


def clayton(theta, *u):
    return max(sum(x**-theta - 1 for x in u) + 1, Decimal(0)) ** (-1 / theta)


def gumbel(theta, *u):
    return (-(sum((-x.ln()) ** theta for x in u) ** (1 / theta))).exp()


def frank(theta, *u):
    share = math.prod((-theta * x).exp() - 1 for x in u) / ((-theta).exp() - 1) ** (len(u) - 1)
    return -(1 + share).ln() / theta


def plackett(theta, u, v):
    total = 1 + (theta - 1) * (u + v)
    return (total - (total**2 - 4 * theta * (theta - 1) * u * v).sqrt()) / (2 * (theta - 1))


TEXTBOOK = {Clayton: clayton, Gumbel: gumbel, Frank: frank, Plackett: plackett}


def exact_probability(score):
    tail = Decimal(float(special.ndtr(-abs(score))))
    return 1 - tail if score > 0 else tail


@pytest.mark.parametrize(
    ("family", "theta"),
    [(Clayton, theta) for theta in (-0.7, -1e-9, 1e-9, 2, 200)]
    + [(Gumbel, theta) for theta in (1 + 1e-9, 1.5, 200)]
    + [(Frank, theta) for theta in (-200, -3, -9e-6, 2e-5, 3, 200)]
    + [(Plackett, theta) for theta in (1e-6, 1 + 1e-9, 5, 1e6)],
)
def test_the_excess_keeps_its_digits_in_every_corner(family, theta):
    scores = np.array([-12, -3, 0.4, 5, 12])
    with localcontext(prec=170):
        u = [exact_probability(score) for score in scores]
        expected = [[float(TEXTBOOK[family](Decimal(theta), a, b) - a * b) for b in u] for a in u]
    assert family(theta).excess(scores, scores) == pytest.approx(np.array(expected), rel=1e-9, abs=0)


@pytest.mark.parametrize("rho", [-0.9, 1e-6, 0.3, 0.94, 0.96, 0.999])
def test_the_normal_excess_keeps_its_digits_in_the_tails(rho):
    for x, y in [(12, 12), (8, 7.5), (-7, -7), (12, -7), (0.3, 0.31), (5, 0)]:

        def density(r, x=x, y=y):
            return math.exp(-(x * x - 2 * r * x * y + y * y) / (2 * (1 - r * r))) / math.sqrt(1 - r * r)

        expected = integrate.quad(density, 0, rho, epsabs=0, epsrel=1e-11)[0] / (2 * math.pi)
        excess = Gaussian(common(rho)).excess(np.array([x]), np.array([y]))
        assert excess[0, 0] == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("family", "theta"),
    [(Clayton, 0.01), (Clayton, 100), (Gumbel, 1.01), (Gumbel, 40), (Frank, 0.1), (Frank, 80)],
)
def test_archimedean_densities_in_five_dimensions(family, theta):
    """Peers get these wrong above two dimensions, and stop Clayton at 28."""
    u, step = [0.52, 0.5, 0.51, 0.49, 0.53], Decimal("1e-10")
    with localcontext(prec=110):
        mass = sum(
            math.prod(signs)
            * TEXTBOOK[family](
                Decimal(theta), *(Decimal(x) + s * step for x, s in zip(u, signs, strict=True))
            )
            for signs in product([-1, 1], repeat=5)
        )
        expected = float((mass / (2 * step) ** 5).ln())
    assert family(theta, 5).log_pdf(u)[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("copula", [Clayton(1e4, 200), Gumbel(1e3, 200), Frank(1e4, 200), Gumbel(1.001, 200)])
def test_the_density_is_finite_at_draws_of_many_lines(copula):
    assert np.isfinite(copula.log_pdf(copula.sample(20, seed=1))).all()


def test_elliptical_densities_are_scipys():
    u = np.random.default_rng(1).random((20, 3))
    z, x = stats.norm.ppf(u), stats.t.ppf(u, 3.5)
    normal = stats.multivariate_normal(cov=RHO).logpdf(z) - stats.norm.logpdf(z).sum(axis=1)
    student = stats.multivariate_t(shape=RHO, df=3.5).logpdf(x) - stats.t.logpdf(x, 3.5).sum(axis=1)
    assert Gaussian(RHO).log_pdf(u) == pytest.approx(normal)
    assert Student(RHO, 3.5).log_pdf(u) == pytest.approx(student)


@pytest.mark.parametrize(
    ("copula", "family", "parameters"),
    [
        (Frank(-3), "frank", [-3]),
        (Frank(1.5), "frank", [1.5]),
        (Clayton(4), "clayton", [4]),
        (Gumbel(2.5), "gumbel", [2.5]),
        (Student(common(0.6), 4), "student", [0.6, 4]),
    ],
)
def test_pairs_agree_with_pyvinecopulib(copula, family, parameters):
    peer = pv.Bicop(pv.BicopFamily[family], 0, np.array(parameters, dtype=float)[:, None])
    u = np.random.default_rng(2).random((50, 2))
    assert copula.cdf(u) == pytest.approx(peer.cdf(u), abs=1e-8)
    assert np.exp(copula.log_pdf(u)) == pytest.approx(peer.pdf(u))
    assert copula.kendall() == pytest.approx(peer.tau, abs=1e-6)


@pytest.mark.parametrize(
    "copula",
    [
        Clayton(-0.6),
        Clayton(-0.06),
        Clayton(3),
        Gumbel(2),
        Frank(1.9),
        Frank(-7),
        Plackett(1.02),
        Plackett(9),
        Student(common(0.6), 3),
    ],
)
def test_rho_and_tau_are_the_integrals_that_define_them(copula):
    edges = np.linspace(0, 1, 301)
    cdf = np.outer(edges, edges) + copula.excess(special.ndtri(edges), special.ndtri(edges))
    centres = (cdf[1:, 1:] + cdf[:-1, 1:] + cdf[1:, :-1] + cdf[:-1, :-1]) / 4
    # The grid's error is of the order of its squared step, 1e-5.
    assert copula.spearman() == pytest.approx(12 * centres.mean() - 3, abs=5e-5)
    assert copula.kendall() == pytest.approx(
        4 * (centres * np.diff(np.diff(cdf, axis=0))).sum() - 1, abs=1e-4
    )


def test_known_values_of_rho():
    assert Clayton(1).spearman() == pytest.approx(4 * math.pi**2 - 39, abs=1e-11)
    assert Clayton(-0.5).spearman() == pytest.approx(-7 / 15, abs=1e-11)
    by_pickands = integrate.quad(lambda t: (1 + (t**50 + (1 - t) ** 50) ** 0.02) ** -2, 0, 1, points=[0.5])[0]
    assert Gumbel(50).spearman() == pytest.approx(12 * by_pickands - 3, abs=1e-9)


@pytest.mark.parametrize("family", ONE_PARAMETER.values())
def test_tau_and_rho_are_inverted_over_their_whole_range(family):
    for dimension in (2,) if family.only_pairs else (2, 4):
        for end, share in product(family.kendall_range(dimension), [0, 1e-7, 0.4, 1 - 1e-6, 1]):
            copula = family.from_kendall(end * share, dimension)
            assert copula.dimension == dimension
            assert copula.kendall() == pytest.approx(end * share, abs=2e-9 if share == 1 else 1e-11)
            rho = copula.spearman()
            assert family.from_spearman(rho, dimension).spearman() == pytest.approx(rho, abs=1e-11)


def test_tau_is_not_linear_in_a_mixture():
    mixture = Mixture([Comonotone(), Independence()], [0.3, 0.7])
    assert mixture.spearman() == pytest.approx(0.3)
    assert mixture.kendall() == pytest.approx(0.3 * 2.3 / 3, abs=1e-8)
    assert Frechet.from_spearman(0.3).kendall() == pytest.approx(0.3 * 2.3 / 3)
    all_three = Mixture([Comonotone(), Countermonotone(), Independence()], [0.2, 0.5, 0.3])
    assert all_three.kendall() == pytest.approx((0.2 - 0.5) * (0.2 + 0.5 + 2) / 3, abs=1e-8)


def test_mardia_gives_the_larger_weight_to_the_bound_of_its_sign():
    assert Mardia(0.5).weights == (0.1875, 0.0625)
    assert Frechet.from_spearman(-0.4).parameters() == pytest.approx(
        {"comonotone": 0, "countermonotone": 0.4}
    )


@pytest.mark.parametrize(
    ("copula", "tau"), [(Frank(-3), -0.307247), (Clayton(-0.5), -1 / 3), (Clayton(98), 0.98)]
)
def test_copulas_that_peers_cannot_draw(copula, tau):
    drawn = stats.kendalltau(*copula.sample(40_000, seed=1).T).statistic
    assert drawn == pytest.approx(tau, abs=3 * math.sqrt(2 * (1 - tau**2) / 40_000))


@pytest.mark.parametrize("dimension", [2, 3, 4, 5])
def test_the_fgm_range_ends_where_its_density_touches_zero(dimension):
    corners = np.array(list(product([0, 1], repeat=dimension)))
    for theta in FarlieGumbelMorgenstern.theta_range(dimension):
        least = np.exp(FarlieGumbelMorgenstern(theta, dimension).log_pdf(corners)).min()
        assert least == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Gumbel(0.8), "at least 1.*cannot be negative"),
        (lambda: Gumbel.from_kendall(-0.2), "cannot be below 0.*reflect"),
        (lambda: Frank(-1, 3), "on 3 lines.*gaussian or t"),
        (lambda: Clayton(math.nan), "finite number"),
        (lambda: Clayton.from_spearman(1.2), "cannot be above 1"),
        (lambda: Plackett(2, 3), "joins two lines"),
        (lambda: Countermonotone(3), "joins two lines"),
        (lambda: FarlieGumbelMorgenstern.from_kendall(0.3), "above 0.222222.*stronger"),
        (lambda: FarlieGumbelMorgenstern.from_spearman(0.4), "above 0.333333"),
        (lambda: Frechet(dimension=3, comonotone=0.5, countermonotone=0.1), "cannot all be opposed"),
        (lambda: Frechet(0.2, comonotone=0.2), "either theta"),
        (lambda: Frechet(comonotone=0.7, countermonotone=0.4), "at most 1"),
        (lambda: Student(RHO, 0), "df of the t copula"),
        (lambda: Mixture([Frank(1), Frank(1, 3)], [0.5, 0.5]), "same number of lines"),
        (lambda: Frank(1).cdf([0.5, 1.5]), "between 0 and 1"),
        (lambda: Frank(1, 3).log_pdf([0.5, 0.5]), "rows of 3"),
        (lambda: Frank(1).pair(0, 2), "from 0 to 1"),
        (lambda: Gaussian(common(1.0)).log_pdf([0.5, 0.5]), "no density"),
    ],
)
def test_bad_input_is_refused_with_its_cure(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_an_impossible_matrix_is_not_drawn_from():
    with pytest.raises(InadmissibleError, match="not positive semi-definite"):
        Gaussian(common(-0.6, 3)).sample(10, seed=1)
