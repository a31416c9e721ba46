"""The source papers' worked examples and closed forms, through the model file and the public packages."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from books import poisson_line
from lossweave.copulas import SurvivalClayton, schweizer_wolff
from lossweave.count_models import extreme_joint
from lossweave.distributions import AMOUNTS, COUNTS
from lossweave.exchangeable import ExponentialGamma
from lossweave.ruin import CramerLundberg, ExchangeableRuin, Level, Mixing, Pool

FEW_YEARS = {"years": 200, "keep_years": False}
Poisson = COUNTS["poisson"]


def total_cdf(run):
    return run.table("distribution").query("line == 'total'").set_index("loss")["cdf"]


def test_wangs_convolution_of_example_2_5(run):
    """The last probability is printed as 0.02, which would leave a hundredth missing."""
    lines = {
        "n": {"total": {"family": "discrete", "values": [0, 2, 5], "probabilities": [0.5, 0.4, 0.1]}},
        "k": {"total": {"family": "discrete", "values": [1, 2, 3], "probabilities": [0.4, 0.3, 0.3]}},
    }
    cdf = total_cdf(run({"lines": lines, "aggregation": FEW_YEARS | {"step": 1, "points": 16}}))
    expected = [0.20, 0.15, 0.31, 0.12, 0.12, 0.04, 0.03, 0.03]
    assert np.diff(cdf[np.arange(9)]) == pytest.approx(expected, abs=1e-9)


def test_wangs_rounding_method_of_equation_3_1(run):
    line = poisson_line(1) | {"frequency": {"family": "fixed", "n": 1}}
    lattice = {"step": 0.5, "points": 64, "discretization": "rounding"}
    cdf = total_cdf(run({"lines": {"a": line}, "aggregation": FEW_YEARS | lattice}))
    losses = np.arange(20) / 2
    assert cdf[losses].tolist() == pytest.approx(stats.expon.cdf(losses + 0.25), abs=1e-9)


def test_wangs_lognormal_pair_of_examples_5_1_and_5_2(run):
    sigmas = {"x": 1, "y": 0.5}
    lines = {name: {"total": {"family": "lognormal", "mu": 0, "sigma": s}} for name, s in sigmas.items()}
    totals = {"model": "gaussian", "measure": "covariance_coefficient", "matrix": 0.3}
    done = run({"lines": lines, "dependence": {"totals": totals}, "aggregation": FEW_YEARS})
    (pair,) = done.table("admissibility").itertuples()
    assert (pair.lower, pair.upper) == pytest.approx((math.expm1(-0.5), math.expm1(0.5)), abs=1e-4)
    # By appendix A.4.2, the coefficient is exp(rho × both sigmas) - 1.
    assert done.table("calibration")["parameter"].item() == pytest.approx(2 * math.log(1.3), abs=2e-4)


def least_correlation(first, second):
    support, probabilities = extreme_joint([Poisson(first), Poisson(second)], [1, -1])
    return (support.prod(axis=0) @ probabilities - first * second) / math.sqrt(first * second)


# Pfeifer and Nešlehová's table. Up to each mean m, the least E[XY] is c - exp(-m) × a polynomial in m.
PIECES = [
    (0.6931, 0, [0]),
    (1.1461, 1, [2]),
    (1.5681, 3, [6, 2]),
    (1.6783, 5, [10, 4, 1]),
    (1.9761, 6, [12, 6, 1]),
    (2.1559, 8, [16, 8, 2, 1 / 3]),
    (2.3761, 10, [20, 12, 3, 1 / 3]),
    (2.6082, 12, [24, 14, 4, 2 / 3, 1 / 12]),
]


@pytest.mark.parametrize("piece", range(len(PIECES)))
def test_pfeifer_and_neslehovas_table_of_least_correlations(piece):
    end, constant, coefficients = PIECES[piece]
    start = PIECES[piece - 1][0] if piece else 0
    for mean in np.linspace(start + 1e-4, end, 4):  # The ends are printed rounded down.
        product = constant - math.exp(-mean) * np.polynomial.polynomial.polyval(mean, coefficients)
        assert least_correlation(mean, mean) == pytest.approx(product / mean - mean, abs=1e-12)


def test_the_least_correlation_of_unequal_means():
    assert least_correlation(0.3, 1.2) == pytest.approx(-0.6)
    product = 1 - math.exp(-0.8) - math.exp(-1.25)
    assert least_correlation(0.8, 1.25) == pytest.approx(product - 1)


@pytest.mark.parametrize(("means", "pair"), [((1, 2), [0, 3]), ((3, 5), [2, 6])])
def test_the_antithetic_pairs_of_their_figure_1(means, pair):
    support, probabilities = extreme_joint([Poisson(mean) for mean in means], [1, -1])
    assert support[:, np.searchsorted(probabilities.cumsum(), 0.3)].tolist() == pair


def test_their_triangular_law_has_the_survival_clayton_copula():
    copula = SurvivalClayton(-0.5)
    u = np.array([[0.1, 0.2], [0.5, 0.6], [0.9, 0.3], [0.9, 0.8]])
    roots = np.sqrt(1 - u)
    inside = roots.sum(axis=1) >= 1
    assert copula.cdf(u) == pytest.approx(np.where(inside, 2 * (1 - roots).prod(axis=1), u.sum(axis=1) - 1))
    assert np.exp(copula.log_pdf(u)) == pytest.approx(inside / (2 * roots.prod(axis=1)))
    assert copula.spearman() == pytest.approx(-7 / 15)


def test_their_shifted_pair_has_the_same_rho_and_a_stronger_dependence():
    u, b = (np.arange(20_000) + 0.5) / 20_000, 0.574536
    shifted = np.column_stack([u, (u + b) % 1])
    assert stats.spearmanr(shifted).statistic == pytest.approx(SurvivalClayton(-0.5).spearman(), abs=5e-5)
    x, y = np.meshgrid(u[20::40], u[20::40])
    printed = np.clip(y - b, 0, np.minimum(x, 1 - b)) + np.clip(x + b - 1, 0, y)
    assert schweizer_wolff(shifted) == pytest.approx(12 * np.abs(printed - x * y).mean(), abs=5e-3)
    assert schweizer_wolff(shifted) > schweizer_wolff(SurvivalClayton(-0.5))


@pytest.mark.parametrize(("shape", "loading"), [(0.5, 0.2), (0.1, 0.1)])
def test_ruin_with_gamma_claims_follows_coens_section_2_7(shape, loading):
    """The integral's divisor is printed as phi, and is pi."""
    premium, angle = 1 + loading, shape * math.pi
    root = optimize.brentq(lambda r: (1 - r / shape) ** -shape - 1 - premium * r, 1e-6, shape * (1 - 1e-12))

    def exact(capital):
        def integrand(x):
            gap = x**shape * (1 + shape * premium * (x + 1)) - math.cos(angle)
            return x**shape * math.exp(-(x + 1) * shape * capital) / (gap**2 + math.sin(angle) ** 2)

        left = 1 - root / shape
        leading = loading * left * math.exp(-root * capital) / (1 + premium * root - premium * left)
        return leading + shape * loading * math.sin(angle) / math.pi * integrate.quad(integrand, 0, np.inf)[0]

    model = CramerLundberg(Pool.independent([1], [AMOUNTS["gamma"](shape, 1 / shape)]), premium)
    assert model.probability([1, 10, 50]) == pytest.approx([exact(u) for u in (1, 10, 50)], abs=2e-7)


def test_the_deficit_without_capital_follows_coens_theorem_10():
    model = CramerLundberg(Pool.independent([1], [AMOUNTS["lomax"](3, 2)]), premium=1.5)
    deficits = np.array([0.5, 2, 40])
    assert model.deficit_sf(0, deficits) == pytest.approx((1 + deficits / 2) ** -2)


@pytest.mark.parametrize(("shape", "rate", "claims", "premium"), [(4, 3, 2, 10), (43, 4, 7, 0.7)])
def test_a_shared_level_never_raises_ruin_without_capital(shape, rate, claims, premium):
    """Coen's Proposition 20. Section 3.9 says that the difference can be positive."""
    model = ExponentialGamma(shape, rate)
    ruin = ExchangeableRuin(
        Mixing((Pool.independent([claims], [model.marginal]),), {0: Level(model)}), premium
    )
    edge = rate * claims / premium
    difference = special.gammainc(shape, edge) - edge / (shape - 1) * special.gammainc(shape - 1, edge)
    assert difference < 0
    assert ruin.probability(0) - ruin.independent.probability(0) == pytest.approx(difference, abs=1e-7)
